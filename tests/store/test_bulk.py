"""The short cuts for ingest and analytics."""

import math
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from heliowatch.reading import Reading
from heliowatch.store import Import, open_store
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


def test_merged_results_leave_all_other_rows(store):
    store.replace_samples("north", at(0), at(9), [sample(0, pce=90.0), sample(1, pce=91.0)])
    store.merge_samples([sample(1, pce=92.0, state="clean"), sample(2)])
    assert store.samples("north") == [sample(0, pce=90.0), sample(1, pce=92.0, state="clean"), sample(2)]
    store.replace_daily("north", june(1), june(2), [daily(1, energy_kwh=1.0), daily(1, "a", energy_kwh=1.0)])
    store.merge_daily([daily(1, "a", energy_kwh=2.0)])
    assert store.daily("north") == [daily(1, energy_kwh=1.0), daily(1, "a", energy_kwh=2.0)]


def test_imports_can_be_asked_for_from_a_time_on(store):
    early = Import("a", "north", at(0), at(1), at(5))
    late = replace(early, id="b", at=at(6))
    store.write_import(early)
    store.write_import(late)
    assert store.imports(since=at(6)) == [late]
