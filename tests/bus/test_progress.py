"""What the bus says of how far it has got, and what it does when the broker fails it."""

import asyncio
import signal
from functools import partial

import psutil
import pytest

from heliowatch.bus import Bus, Session, create_session, inbox, link, sessions
from heliowatch.errors import UnavailableError
from heliowatch.runtime.clock import wall_clock
from tests.bus.running import TOPIC, TOPICS, listening, numbered, running, send
from tests.servers.brokers import mosquitto_broker
from tests.servers.process import free_port
from tests.waiting import eventually


async def test_progress_stops_short_of_a_message_that_is_not_handled(broker, monkeypatch):
    monkeypatch.setattr(link, "CHECK_S", 0.1)
    monkeypatch.setattr(link, "SILENT_CHECKS", 600)
    async with listening(broker.url) as listener:
        bus = listener.bus
        listener.open.clear()
        await send(broker, b"stuck")
        sent = wall_clock()
        await listener.has(b"stuck")
        await eventually(lambda: bus._inbox._marks, "the queue to be known as empty")
        assert bus.handled_through is None or bus.handled_through <= sent
        listener.open.set()
        await eventually(lambda: bus.handled_through and bus.handled_through > sent, "progress")


async def test_a_frozen_broker_is_reported_and_its_quiet_is_no_progress(mosquitto, monkeypatch):
    monkeypatch.setattr(link, "CHECK_S", 0.15)
    async with listening(mosquitto.url) as listener:
        await eventually(lambda: listener.bus.handled_through, "progress")
        mosquitto.popen.send_signal(signal.SIGSTOP)
        await eventually(lambda: psutil.Process(mosquitto.pid).status() == "stopped", "the freeze")
        await asyncio.sleep(0.01)  # Lets the bus read what it had sent.
        frozen = wall_clock()
        await eventually(lambda: "stopped answering" in str(listener.bus.problem), "the freeze to be noticed")
        assert listener.bus.handled_through <= frozen
        mosquitto.popen.send_signal(signal.SIGCONT)
        await eventually(lambda: listener.bus.problem is None, "the reconnection")


async def test_a_batch_that_is_done_early_is_not_acknowledged_before_the_one_ahead(
    shipped_mosquitto, monkeypatch
):
    monkeypatch.setattr(inbox, "MAX_BATCH_MESSAGES", 2)
    url, done = shipped_mosquitto.url, []

    async def finish(messages):
        if messages[0].payload == b"0":
            await asyncio.Future()
        done.append(messages)

    await create_session(url, "listener", TOPICS)
    await send(shipped_mosquitto, *numbered(4))
    bus = Bus(url, session="listener", topics=TOPICS)
    async with running(bus.run_overlapping(lambda messages: partial(finish, messages), at_once=2)):
        await eventually(lambda: done, "the second batch")
    async with listening(url) as listener:
        await listener.has(b"3")
    assert listener.payloads == numbered(4)


async def test_a_session_that_the_broker_forgot_is_made_again_before_anything_is_published(broker):
    bus = Bus(broker.url, needs=[Session("listener", TOPICS)])
    async with running(bus.run()):
        await eventually(lambda: bus.problem is None, "the connection")
        broker.kill()
        await eventually(lambda: bus.problem, "the loss to be noticed")
        broker.forget()
        broker.start()
        await eventually(lambda: bus.problem is None, "the reconnection")
        await bus.publish(TOPIC, b"kept")
    async with listening(broker.url) as listener:
        await listener.has(b"kept")


async def test_a_publisher_that_starts_does_not_throw_off_a_session_that_exists(broker, caplog):
    await create_session(broker.url, "listener", TOPICS)
    bus = Bus(broker.url, needs=[Session("listener", TOPICS)])
    async with listening(broker.url) as listener, running(bus.run()):
        await eventually(lambda: bus.problem is None, "the connection")
        await bus.publish(TOPIC, b"next")
        await listener.has(b"next")
    assert "was lost" not in caplog.text


async def test_sessions_are_made_and_the_bus_works_where_notes_and_echoes_are_forbidden(
    tmp_path, monkeypatch
):
    """With no limit on its queue, Mosquitto 2.0 hangs up on a publish that its rules forbid."""
    monkeypatch.setattr(sessions, "ANSWER_S", 0.3)
    (tmp_path / "acl").write_text("topic readwrite pv/farm/#\n")
    broker = mosquitto_broker(tmp_path, f"acl_file {tmp_path / 'acl'}").start()
    bus = Bus(broker.url, needs=[Session("listener", TOPICS)])
    try:
        async with running(bus.run()):
            await eventually(lambda: bus.problem is None, lambda: bus.problem)
            await bus.publish(TOPIC, b"kept")
        async with listening(broker.url) as listener:
            await listener.has(b"kept")
    finally:
        broker.kill()


async def test_a_node_that_is_down_is_passed_over(mosquitto):
    dead = ",".join(f"127.0.0.1:{free_port()}" for _ in range(4))
    async with listening(f"{mosquitto.url},{dead}") as listener:
        await listener.bus.publish(TOPIC, b"through")
        await listener.has(b"through")


async def test_a_hang_up_before_the_welcome_is_named():
    async with await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1") as proxy:
        with pytest.raises(UnavailableError, match=r"hung up|reset|pipe"):
            await create_session(f"mqtt://127.0.0.1:{proxy.sockets[0].getsockname()[1]}", "listener", TOPICS)
