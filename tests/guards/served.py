"""The API's whole server on a thread, on a real broker, so that a test can shorten its waits."""

import asyncio
import socket
import threading
from contextlib import ExitStack, closing, contextmanager, suppress

import httpx

from heliowatch.access.keys import Key, write_keys
from heliowatch.model.plant import Plant
from heliowatch.settings import Settings
from heliowatch_cli.running.serving import Gateway, serve_http
from tests.store.records import NOON
from tests.waiting import wait_until

PANEL_KEY = "SECRET-of-the-panel"
PLANT = Plant.model_validate(
    {
        "sites": [
            {
                "id": "north",
                "name": "North field",
                "latitude": 40.4,
                "longitude": -3.7,
                "timezone": "Europe/Madrid",
                "devices": [
                    {"id": "inv-1", "kind": "inverter", "peak_w": 100_000, "thingspeak_channel": 1},
                    {"id": "inv-2", "kind": "inverter", "thingspeak_channel": 2},
                    {"id": "panel", "kind": "module", "key": PANEL_KEY, "thingspeak_channel": 3},
                ],
            }
        ]
    }
)


def readings_path(device, site="north"):
    return f"/api/v1/sites/{site}/devices/{device}/readings"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Served:
    def __init__(self, settings, store, port, plain_port):
        self.settings, self.store, self.port, self.plain_port = settings, store, port, plain_port
        self.url = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        self._keys = {}

    def make(self, role, site="", name="ana"):
        key, secret = Key.make(role, site, name, NOON)
        write_keys(self.store, [key])
        self._keys[secret] = key
        return secret

    def revoke(self, secret):
        write_keys(self.store, [self._keys[secret].model_copy(update={"revoked": NOON})])

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=60)


@contextmanager
def served(folder, broker, store=None, **given):
    """given: settings. Whatever `host` says, it listens on loopback."""
    settings = Settings.load(data=folder, broker_url=broker.url, **given)
    with ExitStack() as stack:
        store = store or stack.enter_context(closing(settings.open_store()))
        listener, plain = (stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2))
        for port in (listener, plain):
            port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server = Served(settings, store, listener.getsockname()[1], plain.getsockname()[1])
        stack.enter_context(server.http)

        gateway = Gateway(settings, PLANT, store)

        async def work():
            parts = {"settings": settings, "plant": PLANT, "store": store, "others": {}}
            with suppress(asyncio.CancelledError):
                await serve_http(
                    "api", gateway, gateway.router, listener=listener, plain_listener=plain, **parts
                )

        loop = stack.enter_context(closing(asyncio.new_event_loop()))
        task = loop.create_task(work())
        thread = threading.Thread(target=loop.run_until_complete, args=(task,))
        thread.start()
        try:
            wait_until(lambda: not gateway.problems(), "the server to reach the broker")
            yield server
        finally:
            loop.call_soon_threadsafe(task.cancel)
            thread.join()


def reply_to(link):
    """All that comes until the server closes."""
    with link.makefile("rb") as stream:
        return stream.read()


def status_of(reply):
    return int(reply.split()[1])
