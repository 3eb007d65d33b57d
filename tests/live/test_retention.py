"""Results outlive their readings, and a restore from files of different moments ends right."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date

import pytest

from heliowatch.errors import UserError
from heliowatch.model.economics import Economics
from heliowatch.store import retention
from heliowatch.store.retention import retention_watermark
from heliowatch_analytics.baseline.learned import Baseline
from heliowatch_analytics.baseline.pce import Models
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.inputs.readings import from_frame
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.service import day_task, retained_memory, scheduler
from heliowatch_analytics.service.catch_up import advance_watermark
from heliowatch_analytics.service.context import SiteContext
from heliowatch_analytics.service.day_task import View
from heliowatch_analytics.service.ledger import Ledger
from heliowatch_analytics.stored_names import from_plain, stored, to_plain
from heliowatch_simulator.equipment import Inverter, Panel, SoilingStation
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate
from tests.analytics.bench import at, named
from tests.analytics.test_any_order import Live
from tests.live.plant import END, Clock, agrees, serving, troubled
from tests.waiting import eventually

KEPT_DAYS, SEAL = 3, date(2025, 6, 5)


def expire(live, days=KEPT_DAYS, **keys):
    (context := SiteContext(live.site, live.store, live.ledger)).open()
    return advance_watermark(context, days, View(END.timestamp()), **keys)


def analysed(folder, store=None):
    site, readings, _ = troubled()
    live = Live(folder, site, store)
    live.receive(readings)
    live.run(END)
    return live


def identities(findings):
    return {(f.id, f.kind, f.device, f.start, f.status) for f in findings}


def drop_snapshots(path):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM snapshots")


@pytest.mark.parametrize("store", ["sqlite", "influxdb1"], indirect=True)
def test_sealed_results_survive_all_that_recomputes_a_site(tmp_path, store, monkeypatch):
    monkeypatch.setattr(retained_memory, "PART_CHARACTERS", 5000)
    live, (site, readings, analysis) = analysed(tmp_path, store), troubled()
    before = identities(store.findings("site"))
    assert {kind for _, kind, _, start, status in before if status == "open" and start < at("6 00:00")} == {
        "outage",
        "string_loss",
        "underperformance",
    }
    assert expire(live, KEPT_DAYS + 2)
    assert expire(live)
    assert retention_watermark(store, "site") == SEAL
    assert store.readings("site", limit=1)[0].ts == at("6 00:00")

    def unchanged():
        assert identities(live.run(END)) == before
        assert agrees(store, analysis)
        assert store.daily("site") == analysis.daily

    live.receive([replace(readings[200], fields={"p_ac": 1.0})])
    unchanged()
    monkeypatch.setattr(day_task, "_CODE", "the next version")
    live.site = site.model_copy(update={"name": "Renamed"})
    unchanged()
    live.ledger = Ledger(tmp_path / "another.db")
    unchanged()


@pytest.mark.parametrize("ledger", ["kept", "lost"])
def test_old_faults_keep_their_ids_and_starts_when_all_is_learned_anew(tmp_path, ledger, caplog):
    live = analysed(tmp_path)
    before, rows = live.store.findings("site"), live.store.daily("site", end=date(2025, 6, 6))
    expire(live)
    live.site = live.site.model_copy(update={"tilt": 26.0})
    if ledger == "lost":
        live.ledger = Ledger(tmp_path / "another.db")

    after = live.run(END)

    assert "whose baselines are learned anew" in caplog.text
    assert {(f.id, f.start) for f in before} <= {(f.id, f.start) for f in after}
    assert named(f for f in after if f.kind == "outage") == [("outage", "inv-1", 0), ("outage", "inv-4", 0)]
    assert live.store.findings("site", "inv-4", kind="outage")[0].status == "open"
    assert live.store.daily("site", end=date(2025, 6, 6)) == rows
    assert live.run(END) == after


def test_late_readings_hold_the_seal_back_until_they_are_analysed_or_have_done_so_for_too_long(tmp_path):
    live = analysed(tmp_path)
    live.ledger.note_changes({"site": at("3 12:00").timestamp()})
    assert not expire(live)
    assert retention_watermark(live.store, "site") == date(2025, 6, 2)
    assert expire(live, despite_changes=True)
    assert retention_watermark(live.store, "site") == SEAL


async def test_the_service_expires_what_it_has_analysed(sqlite, mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "SHORTEST_DAYS", 1)
    monkeypatch.setattr(scheduler, "LOADED_S", 0.0)
    monkeypatch.setenv("HELIOWATCH_RETENTION_DAYS", str(KEPT_DAYS))
    site, readings, analysis = troubled()
    sqlite.write_readings(readings)
    async with serving([site], sqlite, mosquitto, tmp_path, Clock(END)):
        await eventually(lambda: sqlite.readings("site", limit=1)[0].ts == at("6 00:00"), "the expiry")
    assert agrees(sqlite, analysis)
    assert len(sqlite.daily("site")) == len(analysis.daily)


def test_a_ledger_older_than_its_store_and_without_snapshots_ends_with_the_same_ids(tmp_path):
    site, readings, analysis = troubled()
    late = [one for one in readings if one.device == "inv-4" and at("5 11:00") <= one.ts <= at("5 17:00")]
    live = Live(tmp_path, site)
    live.receive([one for one in readings if one not in late])
    live.run(at("2 13:00"))
    with (
        closing(sqlite3.connect(tmp_path / "ledger.db")) as source,
        closing(sqlite3.connect(tmp_path / "copy")) as copy,
    ):
        source.backup(copy)
    drop_snapshots(tmp_path / "copy")
    # The stop gets its id from a time that the late readings then move, so only the store knows that id.
    live.run(END)
    live.receive(late)
    before = {finding.id: finding for finding in live.run(END)}
    assert before.keys() != {finding.id for finding in analysis.findings}

    live.ledger, live.announced = Ledger(tmp_path / "copy"), []
    after = live.run(END)

    assert agrees(live.store, analysis)
    assert {finding.id for finding in after} == before.keys()
    assert all(finding.revision >= before[finding.id].revision for finding in after)
    assert ("outage", "inv-1", "closed") in [(f.kind, f.device, f.status) for f in live.announced]


def test_a_store_older_than_its_ledger_gets_its_findings_back(tmp_path, sqlite):
    (tmp_path / "first").mkdir()
    live = analysed(tmp_path / "first")
    before = live.store.findings("site")
    sqlite.write_readings(troubled()[1])
    live.store = sqlite
    assert live.run(END) == before


@dataclass
class Foreign:
    command: str = ""


@pytest.mark.parametrize(
    ("module", "name"),
    [("subprocess", "Popen"), (__name__, "Foreign"), ("heliowatch_analytics.service.ledger", "Ledger")],
)
def test_a_kept_memory_builds_nothing_but_the_engines_records(module, name):
    with pytest.raises(ValueError, match="knows no record"):
        from_plain(["record", ["class", module, name], {}])


def test_a_stored_record_may_move_and_gain_fields_but_none_is_dropped_unawares():
    kind = ["class", "heliowatch_analytics.elsewhere", "Peak"]
    peak = from_plain(["record", kind, {"highest": 5.0}])
    assert (peak.highest, peak.limit) == (5.0, float("inf"))
    assert from_plain(json.loads(json.dumps(to_plain(peak)))) == peak
    with pytest.raises(ValueError, match="no field gone of Peak"):
        from_plain(["record", kind, {"highest": 5.0, "gone": 1}])


def test_a_state_must_have_a_stored_name_for_itself_and_for_each_field():
    with pytest.raises(TypeError, match="no stored name"):
        Memory().table(Foreign)
    with pytest.raises(TypeError, match="has the fields"):
        stored("Foreign", "command=renamed")(Foreign)


@pytest.mark.parametrize("damage", ["cut", "gone"])
def test_memory_that_cannot_be_read_stops_the_site_until_a_person_decides(tmp_path, damage, monkeypatch):
    live = analysed(tmp_path)
    expire(live)
    before = live.store.findings("site")
    part, *_ = map(retained_memory.Part.read, live.store.documents("site", "memory"))
    broken = {"text": part.text[:400]} if damage == "cut" else {"through": date(2020, 1, 1)}
    live.store.write_documents([part.model_copy(update=broken).document("site", "0-0")])
    monkeypatch.setattr(day_task, "_CODE", "the next version")

    with pytest.raises(UserError, match=r"learned of site up to 2025-06-05.*HELIOWATCH_RELEARN_SITE=site"):
        live.run(END)
    assert live.store.findings("site") == before

    monkeypatch.setenv("HELIOWATCH_RELEARN_SITE", "site")
    assert {f.id for f in before} <= {f.id for f in live.run(END)}


def changed(site, device, **keys):
    devices = tuple(d.model_copy(update=keys) if d.id == device else d for d in site.devices)
    return site.model_copy(update={"devices": devices})


INVERTERS = {f"inv-{n}" for n in range(1, 6)}


@pytest.mark.parametrize(
    ("device", "keys", "relearned"),
    [
        ("inv-5", {"area_m2": 480.0}, set()),
        ("inv-5", {"name": "East", "aliases": ("e",)}, set()),
        ("inv-5", {"peak_w": 123_000.0}, {"inv-5"}),
        ("inv-5", {"azimuth": 90.0}, {"inv-5"}),
        ("meteo", {"tilt": 5.0}, INVERTERS),
    ],
)
def test_a_change_to_the_plant_file_costs_only_the_baselines_that_it_touches(
    tmp_path, device, keys, relearned
):
    live = analysed(tmp_path)
    expire(live)
    site = changed(live.site, device, **keys)
    memory = retained_memory.recall(live.store, site, SEAL)
    assert {
        name for name in INVERTERS if not memory.table(Baseline).of(name, None, "power").healthy
    } == relearned
    assert memory.table(Models).of().of_device.keys() == INVERTERS - relearned

    live.site, before = site, identities(live.store.findings("site"))
    after = identities(live.run(END))
    assert {one for one in before if one[2] not in relearned} <= after


def test_the_memory_of_every_kind_of_device_comes_back_from_the_store_as_it_was(sqlite):
    simulation = simulate(
        Scenario(
            start=date(2024, 4, 1),
            days=6,
            interval_s=1800,
            inverters=(Inverter(count=3),),
            panels=(Panel(),),
            soiling_stations=(SoilingStation(),),
        )
    )
    site, readings, memory = simulation.plant.sites[0], from_frame(simulation.readings), Memory()
    for day in range(1, 6):
        analyse_day(site, date(2024, 4, day), readings, END.timestamp(), memory)
    retained_memory.keep(sqlite, site, memory, date(2024, 4, 5), date.min)
    recalled = retained_memory.recall(sqlite, site, date(2024, 4, 5))
    assert recalled.tables.keys() == memory.tables.keys()
    sixth = (
        analyse_day(site, date(2024, 4, 6), readings, END.timestamp(), one) for one in (memory, recalled)
    )
    assert next(sixth).daily == next(sixth).daily


@pytest.mark.parametrize("retention", [False, True])
def test_names_and_prices_restate_the_findings_and_recompute_nothing(tmp_path, retention, monkeypatch):
    live = analysed(tmp_path)
    if retention:
        expire(live)
    before, live.announced, days = identities(live.store.findings("site")), [], []
    monkeypatch.setattr(day_task, "analyse_day", lambda *given: days.append(given[1]) or analyse_day(*given))
    site = changed(live.site, "inv-1", name="Barn", aliases=("SN 1",))
    live.site = site.model_copy(update={"name": "Farm", "economics": Economics(price_per_kwh=0.5)})

    after = live.run(END)

    assert days == [END.date()]
    assert (identities(after), live.announced) == (before, [])
    (stop,) = [one for one in after if (one.device, one.kind) == ("inv-1", "outage")]
    assert stop.summary.startswith("Barn produced nothing")
    assert stop.loss_money == round(stop.loss_kwh / 2, 2) > 0

    live.site = changed(live.site, "inv-1", area_m2=30.0)
    live.run(END)
    assert len(days) > 3
