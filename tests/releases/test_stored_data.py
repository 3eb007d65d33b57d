"""What each release stored opens, whole, in this one. CONTRIBUTING.md says how a release is recorded."""

import importlib.metadata
import json
import re
import tarfile
from pathlib import Path

import pytest

from tests.command.running import Running
from tests.releases.stored import QUEUED, SITE, answers, results

HERE = Path(__file__).parent
FOLDERS = sorted(path.parent.name for path in HERE.glob("*/folder.tar.xz"))
BACKUPS = sorted(path.parent.name for path in HERE.glob("*/backup.zip"))
RETAINED = sorted(path.parent.name for path in HERE.glob("*/retention.tar.xz"))

# Results are worked out again by each release, which may correct their figures.
KEPT = {
    "samples": ("ts", "device", "power_w"),
    "daily": ("date", "device", "energy_kwh"),
    "findings": ("id", "kind", "device", "status", "start", "end"),
    "deliveries": ("id", "destination", "type", "findings"),
}


def wait_for_analysis(up, reading):
    up.request("POST", f"/api/v1/sites/{SITE}/devices/inv-1/readings", json=reading).raise_for_status()
    up.process.wait_for(lambda: reading["ts"] in [one["ts"] for one in answers(up)["samples"]], "its sample")


def assert_has_all_of(release, up, webhook):
    recorded = json.loads((HERE / release / "answers.json").read_text(encoding="utf-8"))
    owed = {delivery["id"] for delivery in recorded["deliveries"]}
    up.process.wait_for(lambda: owed <= {call.id for call in webhook.calls}, "the outbox to be sent")
    # The second can be analysed only once this release has been through the whole site.
    for ts in ("2024-05-01T23:15:00+02:00", "2024-05-01T23:45:00+02:00"):
        wait_for_analysis(up, {"ts": ts, "p_ac": 0, "p_dc": 0})
    found = answers(up)
    for name, items in recorded.items():
        keys = KEPT.get(name, items[0])
        now = [{key: item[key] for key in keys} for item in found[name]]
        assert [item for item in items if {key: item[key] for key in keys} not in now] == [], name
    assert len(found["findings"]) == len(recorded["findings"])
    assert webhook.told(recorded["findings"][0]["id"]) == ["finding.closed"]


def assert_has_keys_of(release, heliowatch, env=None):
    for listing in (HERE / release).glob("keys.txt"):
        [key_id] = re.findall(r"hw[0-9a-f]{10}", listing.read_text(encoding="utf-8"))
        assert key_id in heliowatch("keys", "list", env=env).stdout


def test_this_release_is_recorded():
    version = importlib.metadata.version("heliowatch")
    assert version in FOLDERS
    assert version in BACKUPS
    assert version in RETAINED


@pytest.mark.parametrize("release", FOLDERS)
def test_a_data_folder_opens_with_what_waited_at_the_broker_and_in_the_outbox(release, heliowatch, webhook):
    with tarfile.open(HERE / release / "folder.tar.xz") as archive:
        archive.extractall(heliowatch.folder, filter="data")
    up = Running(heliowatch, "up", env=webhook.environment).greeted()
    assert [reading["battery_v"] for reading in up.stored("late", SITE)] == [QUEUED["battery_v"]]
    assert_has_all_of(release, up, webhook)
    assert_has_keys_of(release, heliowatch)


@pytest.mark.parametrize("release", BACKUPS)
def test_a_backup_is_restored_into_the_other_kind_of_store(release, heliowatch, webhook, influxdb_url):
    store = {"HELIOWATCH_STORE_URL": influxdb_url}
    assert heliowatch("restore", HERE / release / "backup.zip", env=store).returncode == 0
    assert_has_all_of(release, Running(heliowatch, "up", env=store | webhook.environment).greeted(), webhook)
    assert_has_keys_of(release, heliowatch, store)


@pytest.mark.parametrize("release", RETAINED)
def test_what_was_learned_from_expired_readings_carries_on(release, heliowatch):
    with tarfile.open(HERE / release / "retention.tar.xz") as archive:
        archive.extractall(heliowatch.folder, filter="data")
    recorded = json.loads((HERE / release / "retention.json").read_text(encoding="utf-8"))
    up = Running(heliowatch, "up").greeted()
    night = {"ts": "2024-05-25T23:45:00-04:00", "p_ac": 0, "p_dc": 0}
    up.request("POST", f"/api/v1/sites/{SITE}/devices/inv-1/readings", json=night).raise_for_status()
    samples = f"/api/v1/sites/{SITE}/samples?device=inv-1&start=2024-05-25T23:40"
    up.process.wait_for(lambda: up.get(samples).json()["items"], "the whole site to be analysed again", 300)

    found = results(up)
    now = {finding["id"]: finding for finding in found["findings"]}
    for was in recorded["findings"]:
        assert {key: now[was["id"]][key] for key in KEPT["findings"]} == {k: was[k] for k in KEPT["findings"]}
    # Only a baseline from before the fuse blew can go on pricing it.
    (fuse,) = [finding for finding in recorded["findings"] if finding["device"] == "inv-1"]
    assert now[fuse["id"]]["loss_kwh"] == pytest.approx(fuse["loss_kwh"], rel=0.02)
    assert not now[fuse["id"]]["evidence"].get("from_the_start")
    for name in ("energy_kwh", "expected_kwh"):
        assert [row[name] for row in found["daily"]] == pytest.approx(
            [row[name] for row in recorded["daily"]], rel=0.01
        )
    assert "learned anew" not in up.process.output
