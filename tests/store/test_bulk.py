"""The short cuts for ingest and analytics."""

import math
from contextlib import closing
from dataclasses import asdict, replace
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from heliowatch.model.events import Event
from heliowatch.model.reading import Reading
from heliowatch.runtime.clock import wall_clock
from heliowatch.store import open_store
from heliowatch.store.table_store import TableStore
from tests.store.records import at, daily, june, reading, sample

names = st.text(st.sampled_from('ab:{}[]",=\\ %é\n#'), max_size=3) | st.sampled_from(["null", "time", "p_ac"])
fields = st.dictionaries(names, st.floats(allow_nan=False, allow_infinity=False), max_size=3)


@pytest.mark.parametrize("store", ["sqlite", "influxdb1"], indirect=True)
def test_any_names_and_numbers_come_back_as_they_were_written(store):
    sites = iter(range(10_000))

    @settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
    @given(st.lists(fields, min_size=1, max_size=4))
    def check(batch):
        site = f"s{next(sites)}"
        sent = [Reading(site, "d", at(minute), one) for minute, one in enumerate(batch)]
        assert store.write_readings(sent) == []
        assert store.readings(site) == sent

    check()


def test_a_batch_of_any_size_is_stored_whole_and_its_later_reading_wins(store):
    sent = [reading(minute, p_ac=minute) for minute in range(512 + 64 + 8 + 3)]
    store.write_readings([reading(1, p_ac=-1, v_dc=2), *sent])
    sent[1] = reading(1, p_ac=1, v_dc=2)
    assert store.readings("north") == sent
    assert {type(one.fields["p_ac"]) for one in store.readings("north")} == {float}


def test_columns_hold_each_devices_numbers_and_leave_out_unknown_times(store):
    store.write_readings(
        [
            reading(2, p_ac=3.0),
            reading(0.0001, p_ac=1.0, **{"odd name": 5.0}),
            Reading("north", "inv-1", at(1), {"p_ac": 9.0, "v_dc": 9.0}, "unknown"),
            Reading("north", "lost", at(1), {"p_ac": 9.0}, "unknown"),
            reading(1, "meteo", ghi=800.0),
            reading(3, p_ac=4.0),
            reading(1, site="south"),
        ]
    )
    found = store.columns("north", at(0), at(3))
    assert list(found) == ["inv-1", "meteo"]
    times, numbers = found["inv-1"]
    assert list(times) == [round(at(0.0001).timestamp(), 3), at(2).timestamp()]
    assert numbers.keys() == {"p_ac", "odd name"}
    assert list(numbers["p_ac"]) == [1, 3]
    assert numbers["odd name"][0] == 5
    assert math.isnan(numbers["odd name"][1])
    assert {name: list(values) for name, values in found["meteo"].fields.items()} == {"ghi": [800]}
    assert store.columns("north", at(9), at(99)) == {}


def test_columns_longer_than_one_chunk_of_influxdb_are_joined(influxdb_url):
    with closing(open_store(influxdb_url)) as store:
        store.write_readings([reading(minute, p_ac=minute) for minute in range(10_050)])
        assert list(store.columns("north", at(0), at(20_000))["inv-1"].fields["p_ac"]) == list(range(10_050))


def test_single_results_leave_all_other_rows(store):
    store.replace_samples("north", at(0), at(9), [sample(0, pce=90.0), sample(1, pce=91.0)])
    store.merge_samples([sample(1, pce=92.0, state="clean"), sample(2)])
    assert store.samples("north") == [sample(0, pce=90.0), sample(1, pce=92.0, state="clean"), sample(2)]
    store.replace_daily("north", june(1), june(2), [daily(1, energy_kwh=1.0), daily(1, "a", energy_kwh=1.0)])
    store.write_daily([daily(1, "a", energy_kwh=2.0)])
    assert store.daily("north") == [daily(1, energy_kwh=1.0), daily(1, "a", energy_kwh=2.0)]


def test_one_daily_figure_comes_for_the_days_asked_for(store):
    tz = ZoneInfo("Pacific/Auckland")
    rows = [
        daily(day, device, string, tz=tz, r_ratio=None if day == 3 else day / 8)
        for day in range(1, 7)
        for device, string in ((None, None), ("a", None), ("a", 10))
    ]
    store.write_daily(rows)
    asked = "r_ratio", [june(1), june(3), june(5)], tz
    known = {june(1): 1 / 8, june(5): 5 / 8}
    assert store.daily_figure("north", None, *asked, strings=False) == {
        (None, None): known,
        ("a", None): known,
    }
    assert store.daily_figure("north", "a", *asked, strings=True) == {("a", None): known, ("a", 10): known}
    plain = store.daily_fields("north", None, june(2), None, 4)
    assert plain == [asdict(row) | {"date": row.date.isoformat()} for row in rows[3:10]]


def test_the_latest_readings_are_of_live_and_of_long_silent_devices(store):
    live = replace(reading(0, "live"), ts=wall_clock().replace(microsecond=0))
    store.write_readings([reading(0, "live"), reading(0, "silent"), reading(1, "silent"), live])
    assert store.latest_readings("north") == [live, reading(1, "silent")]


def test_events_are_read_again_only_once_somebody_has_written_one(store, monkeypatch):
    first, second = (Event(site="north", kind="wash", at=at(n), logged=at(n)) for n in (0, 1))
    other, tables, select = TableStore(store._backend), [], store._backend.select
    other.write_events([first])
    assert store.events("north") == [first]
    monkeypatch.setattr(
        store._backend, "select", lambda table, *a: tables.append(table.name) or select(table, *a)
    )
    assert store.events("north") == [first]
    assert "event" not in tables
    other.write_events([second])
    assert store.events("north") == [first, second]
