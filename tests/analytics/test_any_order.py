"""However readings arrive, the store ends with what `analyze` gives."""

import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch_analytics.service.ledger import Ledger
from tests.analytics.bench import Bench, at, named
from tests.analytics.samples import samples_of
from tests.live.catching_up import catch_up

END = at("8 15:00")


class Live:
    """The service's work on a store, without its bus and its clock."""

    def __init__(self, folder, site, store=None):
        self.site, self.folder = site, Path(folder)
        self.store = store or open_store(f"sqlite:///{self.folder}/store.db")
        self.ledger = Ledger(self.folder / "ledger.db")
        self.announced = []

    def restart(self):
        self.ledger.close()
        self.ledger = Ledger(self.folder / "ledger.db")

    def receive(self, readings):
        self.store.write_readings(readings)
        self.ledger.note_changes({"site": min(reading.ts for reading in readings).timestamp()})

    def run(self, as_of):
        catch_up(self.site, self.store, self.ledger, as_of.timestamp())
        unsent = self.ledger.unsent("site")
        self.store.write_findings([finding for finding, _ in unsent])
        self.ledger.mark_sent([finding for finding, _ in unsent])
        self.announced += [finding for finding, is_news in unsent if is_news]
        return self.store.findings("site")


def as_readings(frame):
    return [
        Reading(
            "site", row.pop("device"), row.pop("ts").to_pydatetime(), {k: v for k, v in row.items() if v == v}
        )
        for row in frame.sort_values("ts", kind="stable").to_dict("records")
    ]


@cache
def troubled_plant():
    bench = Bench(days=8, step="30min", strings=3)
    bench.scale("inv-1", ["p_ac", "i_string_1", "i_string_2", "i_string_3"], 0, "2 18:00", "3 11:00")
    bench.scale("inv-2", "i_string_1", 0, "3 12:00")
    bench.scale("inv-2", "p_ac", 2 / 3, "3 12:00")
    bench.scale("inv-3", "p_ac", 0.85, "3 00:00", "8 00:00")
    for day in range(1, 9):
        bench.scale("inv-1", "i_string_2", 0.4, f"{day} 16:00", f"{day} 18:00")
    for name in bench.rows:
        bench.silence(name, "5 13:00", "7 09:00")
        bench.silence(name, "8 15:01")
    return bench.site, as_readings(bench.readings), bench.analysed()


def without_ids(findings):
    """An incident is named by what is in it."""
    incidents = {}
    for f in findings:
        incidents.setdefault(f.incident, set()).add((f.start, f.kind, f.device, f.string))
    plain = [f.model_dump(exclude={"id", "revision"}) | {"incident": incidents[f.incident]} for f in findings]
    return sorted(plain, key=lambda f: (f["start"], f["kind"], f["device"] or ""))


def assert_same_as_analyze(live):
    *_, analysis = troubled_plant()
    assert without_ids(live.run(END)) == without_ids(analysis.findings)
    assert live.store.daily("site") == analysis.daily
    assert set(live.store.samples("site")) == samples_of(analysis)


def test_the_troubled_plant_has_every_sort_of_memory_in_play():
    kinds = {finding.kind for finding in troubled_plant()[2].findings}
    assert kinds == {"outage", "string_loss", "underperformance", "shading", "silent"}


# Shrinking a failure would take many minutes.
@settings(max_examples=12, phases=[Phase.generate])
@given(st.data())
def test_late_shuffled_repeated_or_restarted_readings_end_as_analyze_has_them(data):
    site, readings, _ = troubled_plant()
    if data.draw(st.booleans(), "device by device"):
        readings = sorted(readings, key=lambda reading: reading.device)
    cuts = sorted(data.draw(st.sets(st.integers(1, len(readings) - 1), min_size=1, max_size=5), "cuts"))
    batches = [readings[first:last] for first, last in zip([0, *cuts], [*cuts, None], strict=True)]
    batches += data.draw(st.lists(st.sampled_from(batches), max_size=2), "sent twice")
    with tempfile.TemporaryDirectory() as folder:
        live = Live(folder, site)
        for batch in data.draw(st.permutations(batches), "order"):
            live.receive(batch)
            then = data.draw(st.sampled_from(["analyse", "restart", "analyse and restart"]))
            if "analyse" in then:
                live.run(max(reading.ts for reading in batch))
            if "restart" in then:
                live.restart()
        assert_same_as_analyze(live)


def test_every_store_ends_the_same_after_late_readings(tmp_path, store):
    site, readings, _ = troubled_plant()
    live = Live(tmp_path, site, store)
    for batch in (readings[:300], readings[500:], readings[300:500]):
        live.receive(batch)
        live.run(batch[-1].ts)
    assert_same_as_analyze(live)


def test_a_finding_opens_changes_and_closes_under_one_id(tmp_path):
    bench = Bench(step="1min")
    bench.scale("inv-1", "p_ac", 0, "2 11:00", "2 13:00")
    live = Live(tmp_path, bench.site)
    live.receive(as_readings(bench.readings))
    for moment in ("2 10:00", "2 11:05", "2 11:30", "2 12:00", "2 14:00"):
        live.run(at(moment))
    told = [(finding.severity, finding.status) for finding in live.announced]
    assert told == [("info", "open"), ("critical", "open"), ("critical", "closed")]
    assert len({finding.id for finding in live.announced}) == 1


def test_a_backlog_withdraws_a_silence_and_moves_a_stops_start_under_its_id(tmp_path):
    bench = Bench()
    bench.scale("inv-1", "p_ac", 0, "2 11:00")
    backlog = as_readings(bench.rows["inv-1"][bench.during("inv-1", "2 09:00", "2 13:00")])
    bench.silence("inv-1", "2 09:00", "2 13:00")
    live = Live(tmp_path, bench.site)
    live.receive(as_readings(bench.readings))
    stop, silence = live.run(at("2 15:00"))

    live.receive(backlog)

    assert [(f.id, f.start) for f in live.run(at("2 15:00"))] == [(stop.id, at("2 11:00"))]
    assert [f.id for f in live.store.findings("site", statuses=["withdrawn"])] == [silence.id]


@pytest.mark.parametrize("change", ["ledger lost", "plant file edited"])
def test_ids_outlive_a_recomputation_from_the_first_day(tmp_path, change):
    site, readings, _ = troubled_plant()
    live = Live(tmp_path, site)
    live.receive(readings)
    before = live.run(END)
    if change == "ledger lost":
        live.ledger = Ledger(tmp_path / "another.db")
    else:
        live.site = site.model_copy(update={"latitude": 40.01})
    after = live.run(END)
    assert {f.id for f in after} == {f.id for f in before}
    assert named(after) == named(before)


def test_a_new_reading_costs_its_own_day_however_long_the_history(tmp_path):
    bench = Bench(days=20, step="1h")
    *history, last = as_readings(bench.readings)
    live = Live(tmp_path, bench.site)
    live.receive(history)
    live.run(history[-1].ts)
    fetched, fetch = [], live.store.columns
    live.store.columns = lambda *args: fetched.extend((found := fetch(*args)).values()) or found

    live.receive([last])
    live.run(last.ts)

    assert sum(len(columns.times) for columns in fetched) == 24 * len(bench.rows)
