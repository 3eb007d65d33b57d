"""`heliowatch up` on a real broker and store, with a webhook that notes when it is called."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.latency.fleet import Fleet
from tests.servers.influxdb import InfluxDB
from tests.servers.process import Process, free_port
from tests.servers.webhook import Webhook

SERVICES = ("ingest", "analytics", "alerts", "api")


class TimedWebhook(Webhook):
    """heard: when each unit was first named in a call, by site, device and string."""

    def __init__(self):
        super().__init__()
        self.heard = {}

    def answer(self, request):
        now, reply = time.time(), super().answer(request)
        for finding in json.loads(request.body)["findings"]:
            self.heard.setdefault((finding["site"], finding["device"], finding["string"]), (now, finding))
        return reply


@contextmanager
def running_store(kind: str, folder: Path) -> Iterator[tuple[str, int | None]]:
    """Its URL, and its process if it has one."""
    if kind == "sqlite":
        yield f"sqlite:///{folder}/store.sqlite", None
        return
    server = InfluxDB(folder)
    try:
        yield server.start().url("latency"), server.pid
    finally:
        server.kill()


@dataclass
class Stack:
    up: Process
    http: httpx.Client
    broker_url: str
    webhook: TimedWebhook
    store_pid: int | None

    def metrics(self) -> dict[str, float]:
        """By name, with the lane after it where there is one."""
        found: dict[str, float] = {}
        for family in text_string_to_metric_families(self.http.get("/metrics").text):
            for sample in family.samples:
                name = f"{sample.name} {sample.labels.get('lane', '')}".strip()
                found[name] = found.get(name, 0.0) + sample.value
        return found

    def usage(self) -> dict[str, tuple[float, int]]:
        """Each process's CPU seconds so far, and its resident bytes."""
        marks = {"nats-server": "broker"} | {f"worker {name}": name for name in SERVICES}
        processes = {
            name: child
            for child in psutil.Process(self.up.pid).children()
            for mark, name in marks.items()
            if mark in " ".join(child.cmdline())
        }
        if self.store_pid:
            processes["InfluxDB"] = psutil.Process(self.store_pid)
        return {name: (sum(one.cpu_times()[:2]), one.memory_info().rss) for name, one in processes.items()}


@contextmanager
def running_stack(fleet: Fleet, folder: Path, store_url: str, store_pid: int | None) -> Iterator[Stack]:
    plant = {"sites": [site.model_dump(mode="json", exclude_defaults=True) for site in fleet.sites]}
    (folder / "plant.yaml").write_text(json.dumps(plant, indent=1))
    http_port, mqtt_port = free_port(), free_port()
    command = [
        Path(sys.executable).with_name("heliowatch"),
        "up",
        "--http-port",
        http_port,
        "--mqtt-port",
        mqtt_port,
    ]
    with ExitStack() as stack:
        webhook = stack.enter_context(TimedWebhook())
        http = stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{http_port}", timeout=60, trust_env=False)
        )
        env = {name: value for name, value in os.environ.items() if not name.startswith("HELIOWATCH_")}
        env |= webhook.environment | {"HELIOWATCH_STORE_URL": store_url}
        up = Process(command, folder / "up.log", env=env, cwd=folder).start()
        stack.callback(up.stop)
        up.wait_for(lambda: "Heliowatch is ready" in up.output, "the greeting", 300)
        yield Stack(up, http, f"mqtt://127.0.0.1:{mqtt_port}", webhook, store_pid)
