"""A short fault run, and proof that its checks can fail."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from benchmarks.faults import checks
from benchmarks.faults.faults import PARTS, Fault, schedule
from benchmarks.faults.stack import Stack
from benchmarks.faults.trial import Trial
from heliowatch.model.reading import Reading
from heliowatch.runtime.clock import wall_clock
from tests.alerts.findings import closed, outage
from tests.servers.stand_in import Request
from tests.servers.webhook import Call

FAULTS = "kill:ingest kill:broker kill:alerts freeze:analytics cut:api fill:store fill:analytics"


def test_nothing_is_lost_in_a_short_fault_run():
    size = [
        "--faults",
        "14",
        "--readings",
        "16000",
        "--pairing",
        "nats+sqlite",
        "--pairing",
        "mosquitto+influxdb",
    ]
    command = [sys.executable, "-m", "benchmarks.faults", *size, *(f"--only={one}" for one in FAULTS.split())]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("| 7 |") == 2
    assert run.stdout.count("| passed |") == 3


def test_the_run_fails_when_ingest_acknowledges_early(tmp_path, workload):
    faults, hasty = [Fault("kill", "ingest", 0.1, sly=True)] * 3, "benchmarks.faults.hasty_ingest"
    with Stack(tmp_path / "run", workload.plant_file, "mosquitto", "sqlite", ingest=hasty) as stack:
        outcome = Trial(stack, workload, 180, print).run(faults, workload.analysed, 1)
    assert outcome.acknowledged == workload.size
    assert outcome.complaints
    assert all("acknowledged and lost" in complaint for complaint in outcome.complaints)


def test_the_seed_fixes_the_faults_and_every_part_meets_every_kind():
    faults = schedule(24, 5, "influxdb", None, 12)
    assert faults == schedule(24, 5, "influxdb", None, 12) != schedule(24, 6, "influxdb", None, 12)
    assert len({(fault.kind, fault.part) for fault in faults}) == 4 * len(PARTS)


def test_an_altered_or_a_foreign_reading_is_noticed(store):
    now = wall_clock().replace(microsecond=0)
    sent = [("a", now.timestamp(), {"p_ac": 1.0})]
    store.write_readings([Reading("s", "a", now, {"p_ac": 1.5}), Reading("s", "b", now, {"p_ac": 1.0})])
    foreign, altered = checks.readings_are_stored_once(
        store, [SimpleNamespace(site="s", readings=sent, acknowledged=sent)]
    )
    assert ("never sent" in foreign, "altered" in altered) == (True, True)


def test_a_different_finding_or_an_unsound_notification_is_noticed(store):
    stop = outage()
    store.write_findings([closed(stop)])
    assert checks.findings_are_equal(store, [closed(stop)]) == []
    assert len(checks.findings_are_equal(store, [stop])) == 2

    told = [{"id": "f1", "revision": 1, "status": "open"}]
    calls = [Call(id_, "finding.opened", told[0], told, []) for id_ in ("msg_1", "msg_2")]
    requests = [
        Request("POST", "/", {}, {"webhook-id": "msg_1", "content-length": 1}, one) for one in (b"a", b"b")
    ]
    webhook = SimpleNamespace(calls=calls, events=calls, requests=requests)
    bodies, ids, untold = checks.notifications_have_arrived(store, webhook, wall_clock())
    assert ("2 bodies" in bodies, "2 ids" in ids, "last heard: open" in untold) == (True, True, True)
