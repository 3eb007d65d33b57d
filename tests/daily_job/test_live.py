"""The analytics service with a real broker and real stores, against `analyze`."""

import asyncio
import json
import threading
import time
from contextlib import asynccontextmanager, closing
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta

import pytest

from heliowatch.bus import Bus, connected
from heliowatch.model.economics import Economics
from heliowatch.model.events import Event
from heliowatch.model.notices import Stored
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading
from heliowatch.reports import current
from heliowatch.reports.performance import PerformanceReport
from heliowatch.reports.soiling import SiteSoiling
from heliowatch.store import open_store
from heliowatch_analytics.batch import analyse
from heliowatch_analytics.service import main as service
from heliowatch_analytics.service.context import SiteContext
from heliowatch_analytics.service.daily_job import run_daily_job
from heliowatch_analytics.service.ledger import Ledger
from heliowatch_analytics.service.scheduler import DUSK_S, JobPacing
from heliowatch_analytics.soiling import series
from heliowatch_ingest.files.output import store_frames
from heliowatch_simulator.equipment import Inverter, SoilingStation
from heliowatch_simulator.faults import InverterStop
from heliowatch_simulator.scenario import Scenario, Wash
from heliowatch_simulator.simulation import simulate
from tests.live.catching_up import catch_up
from tests.waiting import eventually

at = datetime.fromisoformat
WASHED, NOW = at("2024-03-07T05:00-03:00"), at("2024-03-16T23:40-03:00")
STOPPED = at("2024-03-16T11:00-03:00")
SIMULATION = simulate(
    Scenario(
        climate="desert",
        start=date(2024, 3, 1),
        days=16,
        dust_per_day=0.008,
        inverters=(Inverter(count=2),),
        soiling_stations=(SoilingStation(),),
        washes=(Wash(at=WASHED),),
        faults=(InverterStop(device="inv-2", start=STOPPED),),
    )
)
SITE = SIMULATION.plant.sites[0]


def readings(start, end):
    frame = SIMULATION.readings
    return [
        Reading(
            row.pop("site"),
            row.pop("device"),
            row.pop("ts").to_pydatetime(),
            {k: v for k, v in row.items() if v == v},
        )
        for row in frame[(frame["ts"] > start) & (frame["ts"] <= end)].to_dict("records")
    ]


def until(end):
    return readings(datetime(2024, 1, 1, tzinfo=UTC), end)


def done(kind, when, **keys):
    return Event(site=SITE.id, kind=kind, at=when, logged=NOW, **keys)


class Clock:
    """It runs at the real pace, from wherever it was last set."""

    def __init__(self, now):
        self.set(now)

    def set(self, now):
        self._now, self._since = now, time.monotonic()

    def __call__(self):
        return self._now + timedelta(seconds=time.monotonic() - self._since)


@pytest.fixture
def sqlite(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db")) as opened:
        yield opened


@pytest.fixture
def running(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "POLL_S", 0.1)

    @asynccontextmanager
    async def run(store, clock):
        analytics = service.AnalyticsService(Plant(sites=(SITE,)), store, mosquitto.url, tmp_path, clock)
        async with asyncio.TaskGroup() as tasks:
            task = tasks.create_task(analytics.run())
            await eventually(lambda: not analytics.problems(), analytics.problems)
            yield analytics
            task.cancel()

    return run


def due(store, *statuses):
    return store.findings(kind="maintenance_due", statuses=statuses)


@pytest.mark.parametrize("store", ["sqlite", "influxdb1"], indirect=True)
async def test_a_wash_logged_days_later_ends_in_what_analyze_gives(running, store):
    wash = done("wash", WASHED)
    without, expected = (analyse(SITE, SIMULATION.readings, NOW, events=events) for events in ([], [wash]))
    assert without.daily != expected.daily
    assert any(row.soiling_ratio for row in expected.daily if row.device == "inv-1")

    def agrees_with(analysis):
        return (
            list(map(asdict, store.daily(SITE.id))) == list(map(asdict, analysis.daily))
            and all(store.documents(SITE.id, found.kind) == [found] for found in analysis.documents)
            and sum(loss.kwh for loss in store.losses(SITE.id))
            == pytest.approx(analysis.report(PerformanceReport).total.missing_kwh)
        )

    store.write_readings(until(NOW))
    async with running(store, Clock(NOW)):
        await eventually(lambda: agrees_with(without), "the results of analyze")
        store.write_events([wash])
        await eventually(lambda: agrees_with(expected), "the results with the wash")
        store.write_events([done("retraction", NOW, retracts=wash.id)])
        await eventually(lambda: agrees_with(without), "the results without it again")


async def test_a_due_inspection_keeps_its_id_through_a_restart_and_late_entries(running, sqlite):
    sqlite.write_readings(until(NOW))
    sqlite.write_events([done("inspection", at("2024-01-05T09:00Z"))])
    async with running(sqlite, Clock(NOW)):
        (first,) = await eventually(lambda: due(sqlite, "open"), "the finding")
    async with running(sqlite, Clock(NOW)):
        sqlite.write_events([done("inspection", at("2024-03-09T09:00Z"))])
        (closed,) = await eventually(lambda: due(sqlite, "closed"), "its end")
        sqlite.write_events([done("inspection", at("2024-02-20T09:00Z"))])
        (withdrawn,) = await eventually(lambda: due(sqlite, "withdrawn"), "its withdrawal")
    assert first.id == closed.id == withdrawn.id
    assert due(sqlite, "open", "closed") == []


async def test_a_slow_or_failing_daily_job_holds_up_no_finding(running, sqlite, mosquitto, monkeypatch):
    began, release = threading.Event(), threading.Event()

    def stuck(history):
        began.set()
        release.wait()
        raise ValueError("a bug")

    monkeypatch.setattr(series, "assess", stuck)
    sqlite.write_readings(until(STOPPED))
    async with running(sqlite, clock := Clock(STOPPED)) as analytics:
        try:
            await eventually(began.is_set, "the daily job")
            clock.set(later := STOPPED + timedelta(minutes=50))
            sqlite.write_readings(readings(STOPPED, later))
            async with connected(mosquitto.url) as bus:
                notice = Stored(site=SITE.id, start=STOPPED, end=later)
                await bus.publish(notice.topic, notice.model_dump_json())
            await eventually(lambda: sqlite.findings(kind="outage"), "the outage")
        finally:
            release.set()
        assert await eventually(analytics.problems, "a problem") == [
            "The daily job of simulated fails: see the log."
        ]


async def test_whoever_subscribes_later_still_gets_the_latest_indices(running, sqlite, mosquitto):
    sqlite.write_readings(until(STOPPED))

    async def listen_for(condition):
        heard = {}

        async def hear(messages):
            heard.update((message.topic, json.loads(message.payload)) for message in messages)

        task = asyncio.create_task(Bus(mosquitto.url, topics=["heliowatch/indices/#"]).run(hear))
        await eventually(lambda: len(heard) == 4 and condition(heard), lambda: f"indices, and heard {heard}")
        task.cancel()
        return heard

    def is_estimated(heard):
        return all(
            heard[f"heliowatch/indices/simulated{unit}"]["soiling_ratio"] for unit in ("", "/inv-1", "/inv-2")
        )

    async with running(sqlite, Clock(STOPPED)):
        await listen_for(is_estimated)
    inverter = (await listen_for(is_estimated))["heliowatch/indices/simulated/inv-1"]
    assert (inverter["date"], inverter["ts"]) == ("2024-03-16", "2024-03-16T11:00:00-03:00")
    assert inverter["energy_kwh"] == sqlite.daily(SITE.id, "inv-1")[-1].energy_kwh
    assert current(sqlite, SITE.id, PerformanceReport).as_of == date(2024, 3, 15)


def test_the_engine_keeps_the_soiling_series_when_it_writes_a_day_again(sqlite, tmp_path):
    sqlite.write_readings(until(NOW))
    with closing(Ledger(tmp_path / "ledger")) as ledger:
        caught = catch_up(SITE, sqlite, ledger, NOW.timestamp())
        run_daily_job(SiteContext(SITE, sqlite, ledger), caught, [])
        estimated = sqlite.daily(SITE.id)
        ledger.note_changes({SITE.id: WASHED.timestamp()})
        again = catch_up(SITE, sqlite, ledger, NOW.timestamp())
    assert sqlite.daily(SITE.id) == estimated
    assert sqlite.daily(SITE.id, "inv-1")[-1].soiling_ratio < 1
    assert (caught.changed, again.changed) == (date(2024, 3, 1), None)


def test_a_failing_stage_costs_analyze_only_its_own_results(monkeypatch, caplog):
    monkeypatch.setattr(series, "assess", lambda _: 1 / 0)
    analysis = analyse(SITE, SIMULATION.readings, at("2024-03-02T23:00-03:00"))
    assert analysis.report(PerformanceReport).total.energy_kwh > 0
    assert "ZeroDivisionError" in caplog.text


def every_evening(site, store, ledger, days, events=()):
    """Runs the engine and the job as the service would. Gives the findings that stand after each day."""
    for day in days:
        now = datetime.combine(day, datetime.max.time(), site.tz).replace(microsecond=0)
        caught = catch_up(site, store, ledger, now.timestamp())
        run_daily_job(SiteContext(site, store, ledger), caught, [e for e in events if e.at <= now])
        yield now, [e.finding for e in ledger.entries(site.id, 0) if e.finding.status != "withdrawn"]


def but_for_ids(findings):
    return sorted(
        (f.model_dump(exclude={"id", "revision"}) for f in findings), key=lambda f: (f["start"], f["kind"])
    )


@pytest.mark.parametrize("economics", [{"due_at_loss_pct": 2}, {"price_per_kwh": 0.1, "wash_cost": 10}])
def test_evening_after_evening_the_advice_to_wash_is_that_of_analyze(sqlite, tmp_path, economics):
    sqlite.write_readings(until(NOW))
    site = SITE.model_copy(update={"economics": Economics(**economics)})
    days = [date(2024, 3, day) for day in range(4, 17)]
    with closing(Ledger(tmp_path / "ledger")) as ledger:
        for now, live in every_evening(site, sqlite, ledger, days):
            if now.day in (6, 9, 16):
                assert but_for_ids(live) == but_for_ids(analyse(site, SIMULATION.readings, now).findings)
        advice = [e.finding for e in ledger.entries(site.id, 0) if e.finding.kind == "cleaning_due"]
    assert sorted(finding.status for finding in advice) == ["closed", "open"]


def test_a_gradual_loss_keeps_the_series_figures_through_the_engines_next_run(sqlite, tmp_path):
    run = simulate(
        Scenario(climate="desert", days=26, dust_per_day=0.007, interval_s=1800, inverters=(Inverter(),))
    )
    site = run.plant.sites[0]
    store_frames([run.readings], sqlite, lambda: at("2025-01-01T00:00Z"), lambda _: None)
    days = [run.scenario.start + timedelta(days=n) for n in (24, 25)]
    with closing(Ledger(tmp_path / "ledger")) as ledger:
        *_, (now, live) = every_evening(site, sqlite, ledger, days)
        catch_up(site, sqlite, ledger, now.timestamp())
        assert [entry.finding for entry in ledger.entries(site.id, 0)] == live
    analysis = analyse(site, run.readings, now)
    assert but_for_ids(live) == but_for_ids(analysis.findings)
    (finding,), overall = live, analysis.report(SiteSoiling).overall
    assert finding.evidence["soiling_pct"] == pytest.approx(100 * (1 - overall.ratio.value), abs=0.01)
    assert finding.loss_kwh == pytest.approx(
        analysis.report(PerformanceReport).findings_kwh["dirt"], abs=0.01
    )


def test_the_job_is_due_for_a_new_day_or_a_changed_past_and_not_for_each_reading():
    yesterday, today = date(2024, 3, 15), date(2024, 3, 16)

    def due_after(last_day, changed, before=yesterday):
        pacing = JobPacing(last_day=before)
        pacing.caught_up(last_day, changed, today, 100.0)
        return pacing.due

    assert due_after(yesterday, None) is None
    assert due_after(today, None) == due_after(yesterday, yesterday) == 100
    assert due_after(today, today, before=today) == 100 + DUSK_S
