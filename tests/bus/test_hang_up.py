import asyncio
import threading
from contextlib import closing

import aiomqtt
import pytest

from heliowatch.bus import connected
from heliowatch.errors import UnavailableError
from tests.waiting import wait_until


async def test_a_broker_that_hangs_up_while_the_greeting_is_being_queued_is_only_unavailable(monkeypatch):
    register = aiomqtt.Client._on_socket_register_write

    def late(self, client, userdata, _):
        """paho connects on a thread, which the event loop can overtake."""
        if threading.current_thread() is not threading.main_thread():
            wait_until(lambda: client.socket() is None, "the hang-up to be noticed")
        register(self, client, userdata, client.socket())

    monkeypatch.setattr(aiomqtt.Client, "_on_socket_register_write", late)
    server = await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1", 0)
    with closing(server), pytest.raises(UnavailableError, match="hung up"):
        async with connected(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"):
            pass
