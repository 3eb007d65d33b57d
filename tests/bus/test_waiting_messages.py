import pytest

from heliowatch.bus import backlog, create_session
from tests.bus.running import TOPICS, listening, numbered, send
from tests.servers.brokers import mosquitto_broker
from tests.waiting import eventually


async def until_live(broker, listener, topic="pv/farm/inv-1/telemetry"):
    async def arrives_live():
        await send(broker, b"live?", topic=topic)
        return any(message.payload == b"live?" and not message.waited for message in listener.messages)

    await eventually(arrives_live, "a message that did not wait")


async def test_a_queue_of_several_windows_has_waited_and_what_follows_has_not(broker):
    await create_session(broker.url, "listener", TOPICS)
    await send(broker, *numbered(2200))
    async with listening(broker.url) as listener:
        await listener.has(b"2199")
        assert [message.waited for message in listener.messages] == [True] * 2200
        await until_live(broker, listener)


async def test_a_message_sent_once_the_bus_is_ready_is_live(broker):
    await create_session(broker.url, "listener", TOPICS)
    await send(broker, b"queued")
    async with listening(broker.url) as listener:
        await send(broker, b"live")
        await listener.has(b"live")
    assert [(message.payload, message.waited) for message in listener.messages] == [
        (b"queued", True),
        (b"live", False),
    ]


async def test_the_silence_before_nats_resends_a_window_is_not_taken_for_an_empty_queue(
    quick_nats, monkeypatch
):
    monkeypatch.setattr(backlog, "ECHO_LOST_S", 0.1)
    async with listening(quick_nats.url) as first:
        first.open.clear()
        await send(quick_nats, *numbered(1300))
    async with listening(quick_nats.url) as second:
        await eventually(lambda: len(set(second.payloads)) == 1300, "every message")
    assert all(message.waited for message in second.messages)


async def test_a_gateways_queue_on_nats_has_waited_though_the_echo_overtakes_it(quick_nats):
    topics = [*TOPICS, "meter/+"]
    await create_session(quick_nats.url, "listener", topics)
    await send(quick_nats, *numbered(2200), topic="meter/power")
    async with listening(quick_nats.url, topics=topics) as listener:
        await eventually(lambda: len(set(listener.payloads)) == 2200, "every message")
        assert all(message.waited for message in listener.messages)
        await until_live(quick_nats, listener, "meter/power")


async def test_messages_held_back_while_the_handler_stalls_have_waited(mosquitto, monkeypatch):
    monkeypatch.setattr(backlog, "LIVE_S", 1)
    monkeypatch.setattr(backlog, "ECHO_EVERY_S", 0.3)
    async with listening(mosquitto.url) as listener:
        listener.open.clear()
        await send(mosquitto, *numbered(100))  # Its window is 20.
        sent = backlog.monotonic()
        await eventually(lambda: backlog.monotonic() > sent + backlog.LIVE_S, "the messages to grow old")
        arrived = listener.bus.held
        listener.open.set()
        await listener.has(b"99")
        assert {message.waited for message in listener.messages[arrived:]} == {True}
        await until_live(mosquitto, listener)


@pytest.mark.parametrize(
    "echo_rule", ["", f"topic write {backlog.ECHO_TOPIC}"], ids=["forbidden", "unreadable"]
)
async def test_messages_become_live_where_access_rules_stop_the_echo(tmp_path, monkeypatch, echo_rule):
    monkeypatch.setattr(backlog, "ECHO_LOST_S", 0.1)
    (tmp_path / "acl").write_text(f"topic readwrite pv/farm/#\n{echo_rule}\n")
    broker = mosquitto_broker(tmp_path, f"acl_file {tmp_path / 'acl'}").start()
    try:
        async with listening(broker.url) as listener:
            await until_live(broker, listener)
    finally:
        broker.kill()


@pytest.mark.parametrize("qos", [0, 1])
async def test_only_the_copy_that_subscribing_brings_is_retained(broker, qos):
    async with listening(broker.url, session=None) as early:
        await send(broker, b"noon", retain=True, qos=qos)
        assert not (await early.has(b"noon")).retained
    async with listening(broker.url, session=None) as late:
        assert (await late.has(b"noon")).retained
