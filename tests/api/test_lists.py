from dataclasses import replace
from datetime import datetime

import pytest

from tests.store.records import at, daily, finding, june, reading, reject, sample

READINGS = "/sites/north/devices/inv-1/readings"


def items(api, path, **params):
    return api.get(path, params=params or None).raise_for_status().json()["items"]


def walk(api, path, limit, **params):
    """Every page in turn. None is empty, and all but the last are full."""
    found, cursor = [], {}
    while True:
        page = api.get(path, params={"limit": limit} | params | cursor).raise_for_status().json()
        found += page["items"]
        if page["next"] is None:
            assert 0 < len(page["items"]) <= limit
            return found
        assert len(page["items"]) == limit
        cursor = {"cursor": page["next"]}


def test_sites_are_those_listed_and_those_only_heard_from(api, store):
    store.write_readings([reading(0, site="east")])
    sites = walk(api, "/sites", 2)
    assert [(site["id"], site["listed"], site["timezone"]) for site in sites] == [
        ("east", False, None),
        ("north", True, "Europe/Madrid"),
        ("south", True, "America/Santiago"),
    ]
    assert api.get("/sites/north").json() == sites[1]
    assert items(api, "/sites/east/devices/inv-1/readings")[0]["ts"] == "2024-06-01T12:00:00Z"


def test_devices_have_their_kind_and_latest_reading_but_not_their_key(api, store):
    store.write_readings([reading(0, p_ac=1), reading(5, p_ac=2), reading(1, "mast", ghi=700)])
    inverter, mast, panel = walk(api, "/sites/north/devices", 2)
    assert (inverter["listed"], inverter["name"], inverter["peak_w"]) == (True, "Inverter 1", 100_000)
    assert inverter["latest"] == {"ts": "2024-06-01T14:05:00+02:00", "time_source": "device", "p_ac": 2}
    assert (mast["listed"], mast["kind"]) == (False, "weather")
    assert (panel["kind"], panel["latest"]) == ("module", None)
    assert "key" not in str(panel)
    assert items(api, "/sites/north/devices", kind="weather") == [mast]
    for device in (inverter, mast, panel):
        assert api.get(f"/sites/north/devices/{device['id']}").json() == device


def test_a_reading_is_flat_whatever_its_fields_are_called(api, store):
    fields = {"p_ac": 1.5, "site": 2.0, "model_config": 3.0, "of": 4.0, "_x": 5.0}
    store.write_readings([replace(reading(0), fields=fields | {"ts": 9.0}, time_source="arrival")])
    flat = {"ts": "2024-06-01T14:00:00+02:00", "time_source": "arrival", **fields}
    assert api.get(READINGS).json() == {"items": [flat], "next": None}
    assert items(api, "/sites/north/devices/not-heard-yet/readings") == []


@pytest.mark.parametrize("limit", [1, 4, 1000])
def test_pages_of_readings_cover_the_range_once(api, store, limit):
    store.write_readings([reading(minute, p_ac=minute) for minute in range(12)])
    found = walk(api, READINGS, limit, start=at(2).isoformat(), end=at(10).isoformat())
    assert [one["p_ac"] for one in found] == list(range(2, 10))


def test_a_late_reading_does_not_shift_the_next_page(api, store):
    store.write_readings([reading(minute, p_ac=minute) for minute in range(4)])
    cursor = api.get(READINGS, params={"limit": 2}).json()["next"]
    store.write_readings([reading(-1)])
    assert [one["p_ac"] for one in items(api, READINGS, cursor=cursor)] == [2, 3]


def test_pages_pass_through_the_hour_that_repeats(api, store):
    first = datetime.fromisoformat("2024-10-27T02:30+02:00")
    times = [first, datetime.fromisoformat("2024-10-27T02:10+01:00"), first.replace(hour=3)]
    store.write_readings([replace(reading(0), ts=ts) for ts in times])
    assert [one["ts"][11:] for one in walk(api, READINGS, 1)] == [
        "02:30:00+02:00",
        "02:10:00+01:00",
        "02:30:00+01:00",
    ]


@pytest.mark.parametrize(
    "start",
    [
        *("2024-06-01T14:01", "2024-06-01%2014:01", "2024-06-01T12:01:00Z", "2024-06-01t12:01:00.000z"),
        *("2024-06-01T17:31:00+05:30", "2024-06-01T17:31%2B05:30", "2024-06-01+17:31:00+0530"),
        *("2024-06-01T15:01+03", "2024-06-01T08:01-04:00", "1717243260", "1717243260000"),
    ],
)
def test_a_time_may_be_written_in_many_ways(api, store, start):
    store.write_readings([reading(minute, p_ac=minute) for minute in range(3)])
    assert [one["p_ac"] for one in items(api, f"{READINGS}?start={start}")] == [1, 2]


def test_a_date_is_the_sites_day_even_if_its_midnight_was_skipped(api, store):
    times = ["2024-09-07T23:59:00-04:00", "2024-09-08T01:00:00-03:00", "2024-09-09T00:00:00-03:00"]
    store.write_readings([replace(reading(0, site="south"), ts=datetime.fromisoformat(ts)) for ts in times])
    found = items(api, "/sites/south/devices/inv-1/readings", start="2024-09-08", end="20240909")
    assert [one["ts"] for one in found] == times[1:2]


@pytest.mark.parametrize("limit", [1, 3, 100])
def test_pages_of_samples_part_an_instant_without_loss(api, store, limit):
    samples = [sample(n, device, pce=90.0, state="clean") for n in range(3) for device in "abcdefg"]
    store.replace_samples("north", at(0), at(9), samples)
    found = walk(api, "/sites/north/samples", limit)
    assert [(one["ts"], one["device"]) for one in found] == [
        (f"2024-06-01T14:0{n}:00+02:00", device) for n in range(3) for device in "abcdefg"
    ]
    assert (found[0]["pce"], found[0]["state"], found[0]["efficiency"]) == (90, "clean", None)
    assert walk(api, "/sites/north/samples", limit, device="b", start="2024-06-01T14:01") == found[8::7]


@pytest.mark.parametrize("limit", [1, 3, 100])
def test_daily_rows_come_by_date_device_and_string(api, store, plant, limit):
    units = [(None, None), ("box", None), ("box", 2), ("box", 10), ("box-2", None)]
    rows = [daily(day, *unit, tz=plant.sites[0].tz, r_ratio=0.9) for day in (1, 2, 3) for unit in units]
    store.replace_daily("north", june(1), june(4), rows)
    found = walk(api, "/sites/north/daily", limit, start="2024-06-02")
    assert [(row["device"], row["string"]) for row in found] == units * 2
    assert (found[0]["date"], found[0]["day_start"]) == ("2024-06-02", "2024-06-02T00:00:00+02:00")
    assert len(walk(api, "/sites/north/daily", limit, device="box", end="2024-06-03")) == 6


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("", "cab"),
        ("site=&device=&start=&cursor=", "cab"),
        ("open=true", "ca"),
        ("open=false", "b"),
        ("status=withdrawn&status=closed", "bd"),
        ("site=south", "c"),
        ("device=box", "b"),
        ("kind=shading", "b"),
        ("site=north&start=2024-06-01T14:30", "a"),
        ("end=2024-06-01T12:05Z", "ab"),
        ("site=nowhere", ""),
    ],
)
def test_findings_are_filtered(api, store, query, ids):
    store.write_findings(
        [
            finding("a"),
            finding("b", end=20, device="box", kind="shading"),
            finding("c", start=10, site="south"),
            finding("d", status="withdrawn"),
        ]
    )
    assert "".join(one["id"] for one in items(api, f"/findings?{query}")) == ids


def test_pages_of_findings_hold_each_once_in_its_sites_time(api, store):
    store.write_findings([finding(f"f{n}", n // 4, 60 if n % 2 else None) for n in range(10)])
    for limit in (1, 3):
        found = walk(api, "/findings", limit, start=at(30).isoformat())
        assert "".join(one["id"][1] for one in found) == "8945670123"
    assert (found[-1]["start"], found[-1]["end"]) == (
        "2024-06-01T14:00:00+02:00",
        "2024-06-01T15:00:00+02:00",
    )


def test_a_withdrawn_finding_is_still_found_by_its_id(api, store):
    store.write_findings([finding("gone", site="south", status="withdrawn")])
    found = api.get("/findings/gone").json()
    assert (found["status"], found["start"]) == ("withdrawn", "2024-06-01T08:00:00-04:00")
    assert found["evidence"] == {"ratio": 0.0, "peers": ["inv-2"]}


def test_pages_of_rejects_hold_each_once_newest_first(api, store):
    store.write_rejects([reject(n // 5, payload=str(n), site="north", device="inv-1") for n in range(10)])
    store.write_rejects([reject(-1, payload="\ud800", site="\ud800")])
    found = walk(api, "/rejects", 2)
    assert sorted(one["payload"] for one in found[:5]) == list("56789")
    assert sorted(one["payload"] for one in found[5:10]) == list("01234")
    assert (found[0]["received"], found[0]["reason"]) == ("2024-06-01T14:01:00+02:00", "not JSON")
    assert items(api, "/rejects", site="north", end="2024-06-01T14:01") == found[5:10]
    assert list(found[0]) == list(api.app.openapi()["components"]["schemas"]["Reject"]["properties"])


def test_every_filter_that_is_sent_empty_is_as_if_left_out(api, app, store):
    store.write_readings([reading(0)])
    store.write_findings([finding()])
    routes = {path: one["get"] for path, one in app.openapi()["paths"].items() if "get" in one}
    del routes["/api/v1/findings/stream"]
    assert "/api/v1/findings" in routes
    for path, route in routes.items():
        url = "http://localhost" + path.format(site="north", device="inv-1", id="f1")
        empty = {one["name"]: "" for one in route.get("parameters", []) if one["in"] == "query"}
        assert api.get(url, params=empty).text == api.get(url).text, path
