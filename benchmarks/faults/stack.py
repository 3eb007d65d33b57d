"""The four services, a broker, a store and a webhook: each process with its own disk and its own relays."""

import getpass
import os
import re
import signal
import sys
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx

from benchmarks.faults.disks import disk_type
from benchmarks.faults.relay import HOST, Relay
from benchmarks.faults.workload import HELIOWATCH
from heliowatch.store import open_store
from tests.servers.brokers import mosquitto_broker, nats_broker
from tests.servers.influxdb import InfluxDB
from tests.servers.process import Process, free_port
from tests.servers.tuned_brokers import SHIPPED_CONFIG
from tests.servers.webhook import Webhook

SERVICES = ("api", "ingest", "analytics", "alerts")
BROKERS, STORES = ("nats", "mosquitto"), ("sqlite", "influxdb")
DISK_BYTES, DISK_BYTES_A_READING = 64 * 2**20, 1500


class Stack(ExitStack):
    """ingest: a Python module to run in place of the command, for that service.

    processes, disks: by part. relays: by (from, to). peak_mb: the most memory that each part has held.
    """

    def __init__(self, folder, plant_file, broker, store, *, readings=0, ingest=None):
        super().__init__()
        folder.mkdir()
        self.folder, self.broker, self.store_kind = folder, broker, store
        self.processes, self.disks, self.relays, self.peak_mb = {}, {}, {}, defaultdict(float)
        self.ports = {name: free_port() for name in SERVICES}
        self._plant_file, self._ingest = plant_file, ingest
        self._disk_bytes = DISK_BYTES + DISK_BYTES_A_READING * readings

    def __enter__(self):
        super().__enter__()
        try:
            self._build()
        except BaseException:
            self.close()
            raise
        return self

    def _build(self):
        for part in (*SERVICES, "broker", "store"):
            self.disks[part] = disk_type()(self.folder / part, self._disk_bytes)
            self.callback(self.disks[part].close)
        self.webhook = self.enter_context(Webhook())
        self._http = self.enter_context(httpx.Client(timeout=10, trust_env=False))
        self.ports["webhook"] = self.webhook.port
        self._add_server("broker", shipped_broker(self.broker, self.disks["broker"].folder))
        if self.store_kind == "influxdb":
            self._add_server("store", InfluxDB(self.disks["store"].folder))
        self.store = open_store(self._store_url(None))
        self.callback(self.store.close)
        for name in SERVICES:
            self.processes[name] = self._service(name)
        self.callback(lambda: [self.stop(part, signal.SIGKILL) for part in self.processes])

    @property
    def sqlite_file(self):
        return self.disks["store"].folder / "store.sqlite"

    def relay(self, source, target):
        """The port by which one part reaches another."""
        if (source, target) not in self.relays:
            self.relays[source, target] = Relay(self.ports[target])
            self.callback(self.relays[source, target].close)
        return self.relays[source, target].port

    def start(self, *parts):
        """Without waiting for any of them."""
        for part in parts:
            if not self.processes[part].running:
                Process.start(self.processes[part])

    def stop(self, part, how):
        self.note_memory()
        self.processes[part].stop(how)

    def note_memory(self):
        for part, process in self.processes.items():
            with suppress(OSError):
                status = Path(f"/proc/{process.pid}/status").read_text() if process.running else ""
                for peak_kb in re.findall(r"VmHWM:\s*(\d+)", status):
                    self.peak_mb[part] = max(self.peak_mb[part], int(peak_kb) / 1000)

    def get(self, service, path):
        """None if it does not answer."""
        with suppress(httpx.TransportError):
            return self._http.get(f"http://{HOST}:{self.ports[service]}{path}")

    def unready(self, services=SERVICES):
        """What `/readyz` says of each that is not ready."""
        replies = {name: self.get(name, "/readyz") for name in services}
        return {
            name: "no answer" if reply is None else reply.text
            for name, reply in replies.items()
            if reply is None or not reply.is_success
        }

    def _add_server(self, part, server):
        server.log = self.folder / f"{part}.log"
        self.processes[part], self.ports[part] = server, server.port

    def _store_url(self, service):
        if self.store_kind == "sqlite":
            return f"sqlite:///{self.sqlite_file}"
        return f"influxdb://{HOST}:{self.relay(service, 'store') if service else self.ports['store']}/pv"

    def _service(self, name):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("HELIOWATCH_")}
        environment["HELIOWATCH_BROKER_URL"] = f"mqtt://{HOST}:{self.relay(name, 'broker')}"
        environment["HELIOWATCH_STORE_URL"] = self._store_url(name)
        if name == "alerts":
            environment |= self.webhook.environment | {
                "HELIOWATCH_WEBHOOK_URL": f"http://{HOST}:{self.relay(name, 'webhook')}{self.webhook.path}",
                "HELIOWATCH_NOTIFY_HISTORY": "true",
            }
        program = [sys.executable, "-m", self._ingest] if name == "ingest" and self._ingest else [HELIOWATCH]
        flags = [
            "--plant",
            self._plant_file,
            "--data",
            self.disks[name].folder,
            "--http-port",
            self.ports[name],
        ]
        return Process([*program, "serve", name, *flags], self.folder / f"{name}.log", env=environment)


def shipped_broker(kind, folder):
    """Each with the settings that Heliowatch ships for it."""
    if kind == "nats":
        return nats_broker(folder)
    broker = mosquitto_broker(folder)
    shipped = SHIPPED_CONFIG.read_text().replace("listener 1883 ", f"listener {broker.port} ")
    local = f"user {getpass.getuser()}\npersistence_location {broker.state}/\n"
    (folder / "mosquitto.conf").write_text(shipped + local)
    # Or a file-size limit would end it, where a full disk only fails the write.
    broker.command = ["sh", "-c", 'trap "" XFSZ; exec "$@"', "sh", *broker.command]
    return broker
