"""A new Mosquitto and InfluxDB for each contestant, and the contestants between them."""

import getpass
import json
import os
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from benchmarks.ingest import fleet
from tests.servers.brokers import Broker, mosquitto_broker
from tests.servers.influxdb import InfluxDB
from tests.servers.process import Process, Server, free_port
from tests.servers.tuned_brokers import SHIPPED_CONFIG

DATABASE = "pv"
PACKAGES = ("node-red@4", "node-red-contrib-influxdb")


@dataclass
class Rig:
    folder: Path
    broker: Broker
    influxdb: InfluxDB
    ending: ExitStack

    def written(self) -> int:
        """Points of any kind. Asking is cheap, whereas counting would slow the store."""
        return sum(row["pointsWrittenOK"] for row in self.influxdb.query("SHOW STATS FOR 'httpd'"))

    def count(self, measurement: str, where: str = "") -> int:
        rows = self.influxdb.query(f"SELECT count(p_ac) FROM {measurement} {where}", DATABASE)
        return sum(row["count"] for row in rows)

    def heliowatch(self) -> Process:
        (self.folder / "plant.yaml").write_text(fleet.plant_file())
        port, command = free_port(), Path(sysconfig.get_path("scripts")) / "heliowatch"
        env = {name: value for name, value in os.environ.items() if not name.startswith("HELIOWATCH_")}
        env |= {"HELIOWATCH_BROKER_URL": self.broker.url, "HELIOWATCH_STORE_URL": self.influxdb.url(DATABASE)}
        arguments = [command, "serve", "ingest", "--http-port", port]
        ingest = Server(arguments, self.folder / "ingest.log", port, env=env, cwd=self.folder)
        self.ending.callback(ingest.kill)
        url = f"http://127.0.0.1:{port}/readyz"
        ingest.start().wait_for(lambda: httpx.get(url, timeout=60, trust_env=False).is_success, "readiness")
        return ingest

    def node_red(self, packages: Path, flow: Path) -> Process:
        nodes = json.loads(flow.read_text())
        for node in nodes:
            if node["type"] == "mqtt-broker":
                node["port"] = str(self.broker.port)
            elif node["type"] == "influxdb":
                node |= {"port": str(self.influxdb.port), "database": DATABASE}
        home = self.folder / "node-red"
        home.mkdir()
        (home / "flows.json").write_text(json.dumps(nodes))
        (home / "settings.js").write_text(
            "module.exports = {uiHost: '127.0.0.1', telemetry: {enabled: false}}"
        )
        (home / "node_modules").symlink_to(packages.resolve() / "node_modules")
        program = packages / "node_modules/node-red/red.js"
        arguments = ["node", program, "--userDir", home, "--port", free_port(), "flows.json"]
        peer = Process(arguments, self.folder / "node-red.log")
        self.ending.callback(peer.kill)
        peer.start().wait_for(lambda: "Connected to broker" in peer.output, "its connection")
        return peer


@contextmanager
def new_rig() -> Iterator[Rig]:
    with ExitStack() as ending:
        folder = Path(ending.enter_context(tempfile.TemporaryDirectory()))
        broker, influxdb = mosquitto_broker(folder), InfluxDB(folder)
        config = SHIPPED_CONFIG.read_text().replace("listener 1883 ", f"listener {broker.port} ")
        local = f"user {getpass.getuser()}\npersistence_location {broker.state}/\n"
        (folder / "mosquitto.conf").write_text(config + local)
        for server in (broker, influxdb):
            ending.callback(server.kill)
            server.start()
        influxdb.query(f"CREATE DATABASE {DATABASE}")
        yield Rig(folder, broker, influxdb, ending)


def install_node_red(folder: Path) -> None:
    if not (folder / "node_modules/node-red-contrib-influxdb").exists():
        print(f"Installing {' and '.join(PACKAGES)} into {folder}.", flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        command = [
            "npm",
            "install",
            "--prefix",
            str(folder),
            "--silent",
            "--no-audit",
            "--no-fund",
            *PACKAGES,
        ]
        subprocess.run(command, check=True)
