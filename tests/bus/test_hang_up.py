import asyncio
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from heliowatch.bus import BrokerAddress, Bus, connected
from heliowatch.bus.link import open_link
from heliowatch.errors import UnavailableError
from tests.waiting import eventually


async def test_a_broker_that_hangs_up_before_it_answers_is_only_unavailable():
    server = await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1", 0)
    with closing(server), pytest.raises(UnavailableError, match="hung up"):
        async with connected(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"):
            pass


@pytest.fixture
async def complaints():
    """What asyncio would log with a traceback."""
    found = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: found.append(context))
    return found


@pytest.mark.parametrize("socket_opens", ["before the task hears of it", "after the task has ended"])
async def test_stopping_while_connecting_logs_nothing_and_leaves_no_socket(
    monkeypatch, complaints, socket_opens
):
    worker, dialling, go_on = ThreadPoolExecutor(1), threading.Event(), threading.Event()
    asyncio.get_running_loop().set_default_executor(worker)
    create_connection, sockets = socket.create_connection, []

    def slow(*arguments, **options):
        dialling.set()
        go_on.wait(60)
        sockets.append(create_connection(*arguments, **options))
        return sockets[0]

    monkeypatch.setattr(socket, "create_connection", slow)
    with socket.create_server(("127.0.0.1", 0)) as server:
        task = asyncio.create_task(Bus(f"mqtt://127.0.0.1:{server.getsockname()[1]}").run())
        await eventually(dialling.is_set, "the bus to connect")
        task.cancel()
        if socket_opens == "after the task has ended":
            await asyncio.wait([task])
        go_on.set()
        worker.submit(lambda: None).result()  # The event loop stands still meanwhile, as under load.
        await asyncio.wait([task])
        await eventually(lambda: sockets[0].fileno() == -1, "the socket to be closed", timeout=10)
    assert complaints == []


async def test_a_connection_that_ends_just_after_a_packet_was_queued_logs_nothing(nats, complaints):
    async with open_link(BrokerAddress.parse(nats.url)) as link:
        link.wire.ping()
        link.wire.close()
        await asyncio.sleep(0)
    assert complaints == []


async def test_stopping_just_as_the_broker_lets_us_in_logs_nothing(complaints):
    async def accept(reader, writer):
        with closing(writer), suppress(ConnectionResetError):
            await reader.read(1)
            writer.write(b"\x20\x02\x00\x00")
            task.cancel()
            await reader.read()

    with closing(await asyncio.start_server(accept, "127.0.0.1", 0)) as server:
        task = asyncio.create_task(Bus(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}").run())
        await eventually(task.cancelled, "the bus to stop")
    assert complaints == []


async def test_a_stop_that_comes_while_a_connection_is_closing_is_never_lost(nats):
    async def visit(leaving):
        async with open_link(BrokerAddress.parse(nats.url)):
            leaving.set()

    for turns in range(12):
        leaving = asyncio.Event()
        task = asyncio.create_task(visit(leaving))
        await leaving.wait()
        for _ in range(turns):
            await asyncio.sleep(0)
        asked = task.cancel()
        await asyncio.wait([task])
        assert task.cancelled() == asked, f"after {turns} turns of the event loop"
