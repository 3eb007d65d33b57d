"""What is analysed first, and that the order changes no result."""

import threading
from dataclasses import replace
from datetime import timedelta

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch_analytics.service import context, scheduler, site_worker
from heliowatch_analytics.service.catch_up import Run
from heliowatch_analytics.service.day_task import View
from heliowatch_analytics.service.ledger import Ledger
from heliowatch_analytics.service.scheduler import LOADED_S, Pacing, Scheduler
from heliowatch_analytics.service.trigger import WATCH_S, Trigger
from tests.analytics.bench import Bench, at, site_of
from tests.analytics.samples import samples_of
from tests.analytics.test_any_order import as_readings
from tests.live.plant import Clock, deliver, serving, troubled
from tests.waiting import eventually

NOON = at("2 13:00").timestamp()


def watching():
    return Trigger(site_of(*({"id": f"inv-{n}", "kind": "inverter", "peak_w": 5000} for n in range(5))))


def minute(trigger, n, start=NOON, **fields):
    """Four sound inverters report, and then the one in question."""
    assert not trigger.may_decide({f"inv-{k}": {"p_ac": 4000.0} for k in range(1, 5)}, start + 60 * n)
    return trigger.may_decide({"inv-0": fields}, start + 60 * n)


def finding_of(cause, **changes):
    found = next(f for f in troubled()[2].findings if f.evidence["cause"] == cause)
    return found.model_copy(update={"device": "inv-0"} | changes)


def test_a_stop_presses_until_people_are_told_and_again_when_it_ends():
    trigger = watching()
    assert [minute(trigger, n, p_ac=watts) for n, watts in enumerate([4000, 0, 0])] == [False, True, True]
    trigger.note_findings([finding_of("stopped", severity="info")])
    assert minute(trigger, 3, p_ac=0)
    trigger.note_findings([finding_of("stopped")])
    assert [minute(trigger, n, p_ac=watts) for n, watts in [(4, 0), (5, 4000), (6, 4000)]] == [
        False,
        True,
        True,
    ]
    trigger.note_findings([])
    assert not minute(trigger, 7, p_ac=4000)


def test_a_drop_presses_once_and_a_stop_that_decides_nothing_not_for_ever():
    trigger = watching()
    assert [minute(trigger, n, p_ac=watts) for n, watts in enumerate([4000, 500, 500])] == [
        False,
        True,
        False,
    ]
    assert sum(minute(trigger, n, p_ac=0) for n in range(3, 200)) == WATCH_S // 60 + 1


def test_neither_the_night_nor_an_unused_input_presses_but_a_dead_string_does():
    trigger = watching()
    assert not trigger.may_decide({"inv-0": {"p_ac": 0.0}}, at("2 02:00").timestamp())
    assert not minute(trigger, 0, i_string_1=8.0, i_string_2=8.0, i_string_3=0.0, i_string_x=0.0)
    assert minute(trigger, 1, i_string_1=8.0, i_string_2=0.0, i_string_3=0.0)


def test_a_silent_device_presses_when_it_is_back():
    trigger = watching()
    trigger.note_findings([finding_of("stopped", kind="silent", evidence={"devices": ["inv-0"]})])
    assert [minute(trigger, n, p_ac=4000) for n in range(2)] == [True, False]


async def test_a_deciding_reading_is_analysed_while_routine_runs_have_no_turn(
    sqlite, mosquitto, tmp_path, monkeypatch
):
    monkeypatch.setattr(site_worker, "rest_after", lambda turn: 3600 * (turn.lane == "routine"))
    bench = Bench(days=1, step="1min")
    bench.scale("inv-1", "p_ac", 0, "1 12:01")
    readings = as_readings(bench.readings)

    def between(start, end):
        return [one for one in readings if at(start) < one.ts <= at(end)]

    def sampled_until(moment):
        return eventually(lambda: sqlite.samples("site", start=at(moment)), "the indices")

    sqlite.write_readings(between("1 10:00", "1 11:59"))
    async with serving([bench.site], sqlite, mosquitto, tmp_path, clock := Clock(at("1 11:59"))) as service:
        await sampled_until("1 11:59")
        await eventually(lambda: not service.problems(), service.problems)
        clock.set(at("1 12:00"))
        await deliver(sqlite, mosquitto, between("1 11:59", "1 12:00"))
        await sampled_until("1 12:00")
        clock.set(at("1 12:20"))
        await deliver(sqlite, mosquitto, between("1 12:00", "1 12:20"))
        (stop,) = await eventually(lambda: sqlite.findings("site"), "the finding")
    assert (stop.kind, stop.start, stop.severity) == ("outage", at("1 12:01"), "critical")
    assert sqlite.samples("site", start=at("1 12:01")) == []


async def test_a_reading_from_years_back_holds_up_no_live_finding(sqlite, mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "LONGEST_WAIT_S", 0.1)
    monkeypatch.setattr(scheduler, "REPEAT_REST", 0.0)
    site, readings, _ = troubled()
    ancient = Reading("site", "lost", at("1 12:00").to_pydatetime() - timedelta(days=1500), {"other": 1.0})
    going_over, told = threading.Event(), []

    def step(run, view, before=None, real=Run.step):
        """The past takes as long as the live finding does."""
        if before and not told:
            going_over.set()
            told.extend(sqlite.findings("site", "inv-4", kind="outage"))
            return True
        return real(run, view, *filter(None, [before]))

    monkeypatch.setattr(Run, "step", step)
    sqlite.write_readings([one for one in readings if one.ts <= at("5 11:30")])
    async with serving([site], sqlite, mosquitto, tmp_path, clock := Clock(at("5 11:30"))) as service:
        await eventually(lambda: sqlite.losses("site") and not service.problems(), service.problems)
        await deliver(sqlite, mosquitto, [ancient])
        await eventually(going_over.is_set, "the recomputation")
        clock.set(at("5 14:00"))
        await deliver(sqlite, mosquitto, [ancient])
        await deliver(sqlite, mosquitto, [one for one in readings if at("5 11:30") < one.ts <= at("5 14:00")])
        await eventually(lambda: told, "the stop, while the past is still being gone over")
        await eventually(lambda: service._ledger.change("site") is None, "the end of the recomputation")
    assert sqlite.findings("site", "inv-4", kind="outage")[0].id == told[0].id


def test_the_same_past_is_not_gone_over_without_a_rest_and_routine_runs_go_on():
    due = Scheduler(0.0, expires=False)
    due.is_starting, due.whole_until = False, 0.0
    due.hear(-1e8, -1e8, 0.0)
    rests = []
    for start in (100.0, 200.0, 300.0):
        due.begin_past(start)
        due.hear(-1e8, -1e8, start + 50)
        due.hear(start + 60, start + 60, start + 60)
        assert due.waits(start + 60, is_behind=False, is_recomputing=True)["routine"] <= 0
        due.pass_s = 100.0
        due.end_past(start + 100)
        rests.append(due.waits(start + 100, is_behind=False, is_recomputing=False)["history"])
    assert rests == [0, 0, 100 * scheduler.REPEAT_REST]


def test_old_dates_that_keep_coming_do_not_stop_the_clock_of_a_silent_site():
    now = 1e9
    pace = Pacing(started=now - LOADED_S, heard=now)
    assert pace.as_of(newest=now - 7200, before=now - 3600, now=now) == now
    assert pace.as_of(newest=now - 7200, before=now - 7200, now=now) == now - 7200


@settings(max_examples=6)
@given(st.randoms(use_true_random=True))
def test_a_day_that_arrives_in_any_pieces_is_stored_as_if_it_came_whole(tmp_path_factory, random):
    folder, bench = tmp_path_factory.mktemp("pieces"), Bench(inverters=2, days=1, step="20min")
    store, readings = open_store(f"sqlite:///{folder}/store.db"), as_readings(bench.readings)
    own = context.SiteContext(bench.site, store, Ledger(folder / "ledger"), patience=1e9)
    # Values that are put right later, also from dark to light, and fields that come apart.
    wrong = [replace(one, fields=dict.fromkeys(one.fields, 500.0)) for one in random.sample(readings, 30)]
    jumbled = sorted(readings, key=lambda one: one.ts.timestamp() + random.uniform(0, 7200))
    for piece in (wrong, *np.array_split(np.array(jumbled), 7)):
        store.write_readings(list(piece))
        own.cache.outdate(min(one.ts for one in piece).timestamp(), max(one.ts for one in piece).timestamp())
        (run := Run.live(own)).conclude(View(at("1 23:40").timestamp()))
        run.write_indices()
    analysis = bench.analysed()
    assert set(store.samples("site")) == samples_of(analysis)
    assert store.daily("site") == analysis.daily
