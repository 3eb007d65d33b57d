"""Records what this release stores, for later ones to open: `python -m tests.releases.record`.

It runs a small plant, and stops it with a reading still at the broker and a notification still in the outbox.
A second plant runs with retention until its first weeks have expired, with findings open from before then.
A folder keeps its broker's random login, since the queues are named after it. It opens nothing else.
"""

import importlib.metadata
import json
import os
import signal
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from tests.command.running import Running, publish
from tests.releases.stored import QUEUED, SITE, answers, results
from tests.servers.command import Command
from tests.servers.webhook import Webhook

SCENARIO = f"""\
site: {SITE}
start: 2024-05-01
days: 6
interval_s: 1800
dust_per_day: 0
weather: {{sensors: [poa_global]}}
inverters: [{{count: 4}}]
faults: [{{type: inverter_stop, device: inv-2, start: 2024-05-05 10:00, end: 2024-05-05 14:00}}]
"""
RETENTION_SCENARIO = f"""\
site: {SITE}
climate: desert
start: 2024-03-01
days: 86
interval_s: 1800
dust_per_day: 0.002
weather: {{sensors: [poa_global, temp_air]}}
inverters: [{{count: 3}}, {{strings: 3, string_currents: true}}]
panels: [{{id: panel, probe_grid: [2, 2], sensors: [poa_global]}}]
soiling_stations: [{{id: station}}]
faults:
  - {{type: blown_fuse, device: inv-1, start: 2024-03-14 10:00}}
  - {{type: tree_shadow, device: inv-2}}
  - {{type: blown_fuse, device: inv-4, string: 2, start: 2024-03-20 11:00}}
  - {{type: hot_spot, device: panel, start: 2024-03-18 09:00}}
  - {{type: silence, device: inv-3, start: 2024-03-24 12:00, end: 2024-03-28 12:00}}
"""
CURVE = {"v": [0, 8, 16, 24, 28, 30, 32, 34, 35], "i": [8.6, 8.6, 8.5, 8.4, 7.9, 7.1, 5.3, 2.1, 0]}
REMADE_AT_START = ("run", "nats.conf", "broker.log")
"""These hold this machine's paths and process ids."""


def record(heliowatch, webhook, out):
    _import_scenario(heliowatch, SCENARIO)
    _run(heliowatch, "log", "wash", "--at", "2024-05-03T07:30", "--cost", "90", "--note", 'Año "nuevo", 洗')
    _run(heliowatch, "keys", "make", "device", f"{SITE}/inv-4")
    (out / "keys.txt").write_text(heliowatch("keys", "list").stdout, encoding="utf-8")

    webhook.stop()
    up = Running(heliowatch, "up", env=webhook.environment | {"HELIOWATCH_NOTIFY_HISTORY": "true"}).greeted()
    publish(up.mqtt_port, "inv-1", "not JSON", SITE)
    curve = {"file": ("curve.json", json.dumps(CURVE))}
    up.request("POST", f"/api/v1/sites/{SITE}/devices/inv-1/curves", files=curve).raise_for_status()
    up.process.wait_for(lambda: all(answers(up).values()), "something of every kind", 110)
    found = answers(up)
    _run(heliowatch, "backup", out / "backup.zip")

    ingest = up.children()["ingest"]
    os.kill(ingest, signal.SIGSTOP)
    publish(up.mqtt_port, "late", json.dumps(QUEUED), SITE)
    up.process.stop()

    (out / "answers.json").write_text(json.dumps(found, ensure_ascii=False) + "\n", encoding="utf-8")
    _pack(heliowatch.folder, out / "folder.tar.xz")


def record_retention(heliowatch, out):
    _import_scenario(heliowatch, RETENTION_SCENARIO)
    _run(heliowatch, "log", "wash", "--at", "2024-03-02T05:00")
    up = Running(heliowatch, "up", env={"HELIOWATCH_RETENTION_DAYS": 60}).greeted()

    def has_expired():
        (oldest,) = up.get(f"/api/v1/sites/{SITE}/devices/inv-1/readings?limit=1").json()["items"]
        return oldest["ts"] > "2024-03-20"

    up.process.wait_for(has_expired, "the first weeks to expire", 900)
    found = results(up)
    up.process.stop()
    (out / "retention.json").write_text(json.dumps(found, ensure_ascii=False) + "\n", encoding="utf-8")
    _pack(heliowatch.folder, out / "retention.tar.xz")


def _run(heliowatch, *arguments):
    result = heliowatch(*arguments)
    assert result.returncode == 0, result.stderr


def _import_scenario(heliowatch, scenario):
    work = heliowatch.folder
    (work / "scenario.yaml").write_text(scenario)
    _run(heliowatch, "simulate", "scenario.yaml")
    (work / "plant.yaml").write_bytes((work / "simulation/plant.yaml").read_bytes())
    _run(heliowatch, "import", "simulation/readings.csv.gz")


def _pack(work, path):
    with tarfile.open(path, "w:xz") as archive:
        for name in ("plant.yaml", "heliowatch-data"):
            archive.add(work / name, name, filter=_impersonal)


def _impersonal(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return None if Path(entry.name).name in REMADE_AT_START else entry


if __name__ == "__main__":
    folder = Path(__file__).parent.resolve() / importlib.metadata.version("heliowatch")
    folder.mkdir()
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Command(Path(scratch))) as command,
        Webhook() as receiver,
    ):
        record(command, receiver, folder)
    with tempfile.TemporaryDirectory() as scratch, closing(Command(Path(scratch))) as command:
        record_retention(command, folder)
    print(f"Recorded in {folder}.")
