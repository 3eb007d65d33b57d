"""Records what this release stores, for later ones to open: `python -m tests.releases.record`.

It runs a small plant, and stops it with a reading still at the broker and a notification still in the outbox.
The folder keeps its broker's random login, since the queues are named after it. It opens nothing else.
"""

import importlib.metadata
import json
import os
import signal
import tarfile
import tempfile
from pathlib import Path

from tests.command.running import Running, publish
from tests.releases.stored import QUEUED, SITE, answers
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
CURVE = {"v": [0, 8, 16, 24, 28, 30, 32, 34, 35], "i": [8.6, 8.6, 8.5, 8.4, 7.9, 7.1, 5.3, 2.1, 0]}
REMADE_AT_START = ("run", "nats.conf", "broker.log")
"""These hold this machine's paths and process ids."""


def record(heliowatch, webhook, out):
    def run(*arguments):
        result = heliowatch(*arguments)
        assert result.returncode == 0, result.stderr

    work = heliowatch.folder
    (work / "scenario.yaml").write_text(SCENARIO)
    run("simulate", "scenario.yaml")
    (work / "plant.yaml").write_bytes((work / "simulation/plant.yaml").read_bytes())
    run("import", "simulation/readings.csv.gz")
    run("log", "wash", "--at", "2024-05-03T07:30", "--cost", "90", "--note", 'Año "nuevo", 洗')
    run("keys", "make", "device", f"{SITE}/inv-4")
    (out / "keys.txt").write_text(heliowatch("keys", "list").stdout, encoding="utf-8")

    webhook.stop()
    up = Running(heliowatch, "up", env=webhook.environment | {"HELIOWATCH_NOTIFY_HISTORY": "true"}).greeted()
    publish(up.mqtt_port, "inv-1", "not JSON", SITE)
    curve = {"file": ("curve.json", json.dumps(CURVE))}
    up.request("POST", f"/api/v1/sites/{SITE}/devices/inv-1/curves", files=curve).raise_for_status()
    up.process.wait_for(lambda: all(answers(up).values()), "something of every kind", 110)
    found = answers(up)
    run("backup", out / "backup.zip")

    ingest = up.children()["ingest"]
    os.kill(ingest, signal.SIGSTOP)
    publish(up.mqtt_port, "late", json.dumps(QUEUED), SITE)
    up.process.stop()

    (out / "answers.json").write_text(json.dumps(found, ensure_ascii=False) + "\n", encoding="utf-8")
    with tarfile.open(out / "folder.tar.xz", "w:xz") as archive:
        for name in ("plant.yaml", "heliowatch-data"):
            archive.add(work / name, name, filter=_impersonal)


def _impersonal(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return None if Path(entry.name).name in REMADE_AT_START else entry


if __name__ == "__main__":
    folder = Path(__file__).parent.resolve() / importlib.metadata.version("heliowatch")
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, Webhook() as receiver:
        command = Command(Path(scratch))
        try:
            record(command, receiver, folder)
        finally:
            command.close()
    print(f"Recorded in {folder}.")
