from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading
from heliowatch_api.routes.readings import in_steps
from tests.store.records import at, reading

READINGS = "/sites/north/devices/inv-1/readings"


def test_pages_of_steps_join_up_across_a_long_gap(api, store):
    minutes = [*range(0, 600, 5), *range(900_000, 900_030, 5)]
    store.write_readings([reading(n, p_ac=n, energy=1) for n in minutes])
    items, query = [], {"every": "15m", "limit": 7}
    while query.get("cursor", "") is not None:
        page = api.get(READINGS, params=query).json()
        items += page["items"]
        query["cursor"] = page["next"]
    assert [item["p_ac"] for item in items] == [n + 5 for n in minutes[::3]]
    assert {item["energy"] for item in items} == {3}
    assert items[1]["ts"] == "2024-06-01T14:15:00+02:00"


def test_a_range_cuts_its_first_and_last_step_short(api, store):
    store.write_readings([reading(n, energy=1) for n in range(120)])
    query = {"every": "1h", "start": "2024-06-01T14:50", "end": "2024-06-01T15:05"}
    items = api.get(READINGS, params=query).json()["items"]
    assert [(item["ts"][11:16], item["energy"]) for item in items] == [("14:50", 10), ("15:00", 5)]


def test_a_day_is_the_sites_own_when_the_clocks_change(api, store):
    start = datetime(2024, 10, 25, 22, tzinfo=UTC)
    store.write_readings(
        [Reading("north", "inv-1", start + timedelta(hours=n), {"energy": 1}) for n in range(73)]
    )
    items = api.get(READINGS, params={"every": "1d"}).json()["items"]
    assert [(item["ts"], item["energy"]) for item in items] == [
        ("2024-10-26T00:00:00+02:00", 24),
        ("2024-10-27T00:00:00+02:00", 25),
        ("2024-10-28T00:00:00+01:00", 24),
    ]


def test_hours_are_whole_in_a_zone_half_an_hour_off(store):
    site = {"id": "north", "latitude": 14, "longitude": 78, "timezone": "Asia/Kolkata"}
    zone = Plant.model_validate({"sites": [site]}).sites[0].tz
    store.write_readings([reading(0), reading(29), reading(30)])
    assert [one.ts for one in in_steps(store, "north", "inv-1", zone, "1h", None, None)] == [at(-30), at(30)]


@pytest.mark.parametrize("every", ["1m", "1d"])
def test_readings_of_unknown_time_make_no_step(api, store, every):
    store.write_readings([replace(reading(0), time_source="unknown")])
    assert api.get(READINGS, params={"every": every}).json() == {"items": [], "next": None}
