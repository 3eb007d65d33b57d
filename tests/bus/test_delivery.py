import asyncio

import pytest

from heliowatch.bus import Bus, connected, create_session, inbox, wire
from heliowatch.errors import UnavailableError
from tests.bus.running import TOPIC, TOPICS, listening, numbered, running, send
from tests.waiting import eventually


async def test_a_message_whose_handler_never_returned_comes_again(tuned_broker):
    async with listening(tuned_broker.url) as first:
        first.open.clear()
        await send(tuned_broker, b"unfinished")
        assert not (await first.has(b"unfinished")).waited
    async with listening(tuned_broker.url) as second:
        assert (await second.has(b"unfinished")).waited


async def test_a_handled_message_does_not_come_again(shipped_mosquitto):
    async with listening(shipped_mosquitto.url) as first:
        await send(shipped_mosquitto, b"done")
        await first.has(b"done")
    async with listening(shipped_mosquitto.url) as second:
        await send(shipped_mosquitto, b"next")
        await second.has(b"next")
        assert second.payloads == [b"next"]


async def test_creating_a_session_keeps_messages_and_takes_none(tuned_broker):
    await create_session(tuned_broker.url, "listener", TOPICS)
    await send(tuned_broker, *numbered(3))
    await create_session(tuned_broker.url, "listener", TOPICS)
    async with listening(tuned_broker.url) as listener:
        await eventually(lambda: set(listener.payloads) == set(numbered(3)), "all three messages")


async def test_a_batch_is_tried_again_while_its_handler_cannot_work(shipped_mosquitto):
    tries = []

    async def handle(messages):
        tries.append(messages)
        if len(tries) < 3:
            raise UnavailableError("The store is away.")

    await create_session(shipped_mosquitto.url, "retrying", TOPICS)
    await send(shipped_mosquitto, b"kept")
    async with running(Bus(shipped_mosquitto.url, session="retrying", topics=TOPICS).run(handle)):
        await eventually(lambda: len(tries) == 3, "three tries")
    assert tries[0] is tries[2]
    assert [message.payload for message in tries[0]] == [b"kept"]


async def test_a_fault_in_the_handler_ends_the_run_and_loses_nothing(shipped_mosquitto):
    async def handle(messages):
        raise ZeroDivisionError

    await create_session(shipped_mosquitto.url, "listener", TOPICS)
    await send(shipped_mosquitto, b"kept")
    with pytest.raises(ZeroDivisionError):
        await Bus(shipped_mosquitto.url, session="listener", topics=TOPICS).run(handle)
    async with listening(shipped_mosquitto.url) as listener:
        await listener.has(b"kept")


async def test_what_nats_resends_to_a_slow_handler_is_handled_once(quick_nats, monkeypatch):
    redeliveries = []
    add = inbox.Inbox.add

    def watch(self, delivery, *, redelivered):
        redeliveries.append(redelivered)
        add(self, delivery, redelivered=redelivered)

    monkeypatch.setattr(inbox.Inbox, "add", watch)
    async with listening(quick_nats.url) as listener:
        listener.open.clear()
        await send(quick_nats, b"slow")
        await eventually(lambda: any(redeliveries), "a redelivery")
        listener.open.set()
        await send(quick_nats, b"next")
        await listener.has(b"next")
    assert listener.payloads.count(b"slow") == 1


async def test_messages_in_hand_outlive_the_connection(shipped_mosquitto):
    async with listening(shipped_mosquitto.url) as listener:
        listener.open.clear()
        await send(shipped_mosquitto, b"in hand")
        await listener.has(b"in hand")
        shipped_mosquitto.stop()
        await eventually(lambda: listener.bus.problem, "the loss to be noticed")
        shipped_mosquitto.start()
        await eventually(lambda: listener.bus.problem is None, "the reconnection")
        listener.open.set()
        await send(shipped_mosquitto, b"next")
        await listener.has(b"next")
    assert listener.payloads == [b"in hand", b"next"]


@pytest.mark.parametrize(("limit", "value"), [("MAX_HELD_MESSAGES", 50), ("MAX_HELD_BYTES", 5000)])
async def test_a_flood_at_qos_0_is_slowed_and_not_dropped(nats, monkeypatch, limit, value):
    monkeypatch.setattr(inbox, limit, value)
    monkeypatch.setattr(wire, "READ_BYTES", 1000)
    flood = [payload.ljust(100) for payload in numbered(1000)]
    async with listening(nats.url) as listener:
        listener.open.clear()
        await send(nats, *flood, qos=0)
        await eventually(lambda: listener.bus.held >= 40, "a full inbox")
        await listener.bus.publish("heliowatch/stored/farm", b"gets through all the same")
        assert listener.bus.held < 60
        listener.open.set()
        await listener.has(flood[-1])
    assert listener.payloads == flood


async def test_the_shipped_mosquitto_keeps_a_long_queue_and_qos_0_through_a_restart(shipped_mosquitto):
    await create_session(shipped_mosquitto.url, "listener", TOPICS)
    async with connected(shipped_mosquitto.url) as bus:
        await asyncio.gather(*(bus.publish(TOPIC, payload, qos=0) for payload in numbered(6500)))
        await bus.publish(TOPIC, b"last")
    shipped_mosquitto.stop()
    shipped_mosquitto.start()
    async with listening(shipped_mosquitto.url) as listener:
        await listener.has(b"last")
    assert listener.payloads == [*numbered(6500), b"last"]
    assert all(message.waited for message in listener.messages)
