"""`heliowatch serve ingest` as a real process, on a real broker, with a fresh site for each test."""

import itertools
import socket
from contextlib import contextmanager, suppress

import httpx
import yaml

from heliowatch.store import open_store
from tests.servers.brokers import nats_broker
from tests.servers.command import Command
from tests.servers.process import free_port
from tests.waiting import wait_until

SITES = 120


def _site(number):
    panel = {
        "id": "panel",
        "kind": "module",
        "key": f"SECRET+{number}KEY",
        "thingspeak": {"field1": "poa_global", "field2": "temp_module"},
        "thingspeak_channel": 1000 + number,
    }
    devices = [panel, {"id": "open", "kind": "inverter", "thingspeak_channel": 2000 + number}]
    return {
        "id": f"s{number}",
        "latitude": 40,
        "longitude": -3,
        "timezone": "Europe/Madrid",
        "devices": devices,
    }


class Site:
    """Has the devices `panel`, with `key` and `channel`, and `open`, with no key."""

    def __init__(self, gateway, number):
        self._store = gateway.store
        self.id, self.key, self.channel = f"s{number}", f"SECRET+{number}KEY", 1000 + number

    def path(self, device):
        return f"/api/v1/sites/{self.id}/devices/{device}/readings"

    def readings(self, device, count=1):
        """All of them, once there are that many."""
        wait_until(lambda: len(self._store.readings(self.id, device)) >= count, f"{count} stored readings")
        return self._store.readings(self.id, device)

    def fields(self, device, count=1):
        return [reading.fields for reading in self.readings(device, count)]

    def rejects(self):
        return self._store.rejects(self.id)


class Gateway:
    def __init__(self, folder, broker, plant=None, env=None):
        self.broker, self.port = broker, free_port()
        plant = plant or yaml.safe_dump({"sites": [_site(number) for number in range(SITES)]})
        (folder / "plant.yaml").write_text(plant)
        store_url = f"sqlite:///{folder / 'store.sqlite'}"
        self.store = open_store(store_url)
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", timeout=60, trust_env=False)
        self._numbers = itertools.count()
        env = {"HELIOWATCH_BROKER_URL": broker.url, "HELIOWATCH_STORE_URL": store_url, **(env or {})}
        self.process = Command(folder).start("serve", "ingest", "--http-port", self.port, env=env)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/readyz").is_success

    def wait_until_ready(self):
        self.process.wait_for(self.is_ready, "the gateway to be ready")

    def new_site(self):
        return Site(self, next(self._numbers))

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=60)


@contextmanager
def served_gateway(folder, **options):
    broker = nats_broker(folder)
    try:
        gateway = Gateway(folder, broker.start(), **options)
        try:
            gateway.wait_until_ready()
            yield gateway
        finally:
            gateway.process.kill()
            gateway.http.close()
            gateway.store.close()
    finally:
        broker.kill()
