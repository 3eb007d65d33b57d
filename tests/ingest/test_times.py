from datetime import UTC, datetime, timedelta

import pytest

from tests.ingest.farm import NOW

EIGHT = datetime(2025, 6, 1, 8, tzinfo=UTC)
UNSET_CLOCKS = [
    36,
    0,
    -5,
    1.61,
    "1970-01-01T00:00:36",
    "2000-01-01T00:00:00Z",
    "04/01/01,00:00:36+00",
    "0001-01-01T00:00:00",
]
FUTURE_CLOCKS = [
    "2035-06-01T10:00:00Z",
    "80/01/06,00:00:10+00",
    4294967295,
    1e30,
    "9999-12-31T23:59:59-10:00",
]


@pytest.mark.parametrize(
    "ts",
    [
        "2025-06-01T08:00:00Z",
        "2025-06-01t08:00:00z",
        "2025-06-01T10:00:00+02:00",
        "2025-06-01T10:00:00 02:00",
        "2025-06-01 04:00:00 -0400",
        "2025-06-01 08:00:00 UTC",
        "2025-06-01T08:00:00.000000789Z",
        "2025-06-01 10:00:00",
        "2025-06-01 10:00",
        1748764800,
        1748764800000,
        "1748764800",
        "25/06/01,10:00:00+08",
        "25/06/01,10:00:00 08",
        "25/06/01,13:30:00+22",
        "25/06/01,04:00:00-16",
        '+CCLK: "25/06/01,10:00:00+08"',
        "25/06/01,10:00:00",
    ],
)
def test_each_spelling_of_a_time_is_the_same_instant(feed, ts):
    parsed = feed({"ts": ts, "p_ac": 850}, waited=True)
    assert [(reading.ts, reading.time_source) for reading in parsed.readings] == [(EIGHT, "device")]
    assert not parsed.rejects


@pytest.mark.parametrize(("waited", "source"), [(False, "arrival"), (True, "unknown")])
@pytest.mark.parametrize("absent", [{}, {"ts": None}, {"ts": ""}, {"time_source": "device"}])
def test_without_a_time_the_arrival_is_used_and_marked(feed, absent, waited, source):
    parsed = feed({"p_ac": 850} | absent, waited=waited)
    assert [(reading.ts, reading.time_source) for reading in parsed.readings] == [(NOW, source)]
    assert not parsed.rejects


@pytest.mark.parametrize(("waited", "source"), [(False, "arrival"), (True, "unknown")])
@pytest.mark.parametrize("ts", UNSET_CLOCKS + FUTURE_CLOCKS)
def test_a_wrong_clock_gives_way_to_the_arrival_and_says_so(feed, ts, waited, source):
    parsed = feed({"ts": ts, "p_ac": 850}, waited=waited)
    assert [(reading.ts, reading.time_source) for reading in parsed.readings] == [(NOW, source)]
    assert [reject.field for reject in parsed.rejects] == ["ts"]


@pytest.mark.parametrize("ts", UNSET_CLOCKS + FUTURE_CLOCKS)
def test_a_wrong_clock_in_a_backlog_sets_that_reading_aside(feed, ts):
    parsed = feed([{"ts": ts, "p_ac": 850}, {"ts": "2025-06-01T08:00:00Z", "p_ac": 900}])
    assert [(reading.ts, reading.fields) for reading in parsed.readings] == [(EIGHT, {"p_ac": 900})]
    [reject] = parsed.rejects
    assert reject.reason.startswith("reading 1: the device's clock is")
    assert '"p_ac": 850' in reject.payload


@pytest.mark.parametrize(
    "ts", ["01/06/2025 10:00", "noon", True, [1], "25/13/01,10:00:00+08", "25/06/01,10:00:00+99"]
)
def test_an_unreadable_time_is_not_guessed(feed, ts):
    parsed = feed({"ts": ts, "p_ac": 850})
    assert parsed.readings[0].time_source == "unknown"
    assert "ISO 8601" in parsed.rejects[0].reason


def test_a_clock_is_trusted_from_2010_to_a_day_ahead(feed):
    edges = ["2009-12-31T23:59:59Z", "2010-01-01T00:00:00Z", "2025-06-02T10:00:00Z", "2025-06-02T10:00:01Z"]
    sources = [feed({"ts": ts, "p_ac": 1}).readings[0].time_source for ts in edges]
    assert sources == ["arrival", "device", "device", "arrival"]


@pytest.mark.parametrize("clock", [{}, {"ts": 36}, {"ts": "noon"}])
def test_a_retained_message_without_a_good_time_is_no_reading(feed, clock):
    parsed = feed({"p_ac": 850} | clock, retained=True)
    assert (parsed.readings, len(parsed.rejects)) == ([], 1)


def test_a_retained_message_with_a_time_keeps_it(feed):
    assert feed({"ts": 1748764800, "p_ac": 850}, retained=True).readings[0].ts == EIGHT


def test_unstamped_readings_of_one_instant_do_not_overwrite_each_other(feed):
    readings = feed([{"p_ac": 1}, {"p_ac": 2}]).readings + feed({"p_ac": 3}).readings
    assert len({reading.ts for reading in readings}) == 3
    assert [reading.time_source for reading in readings] == ["unknown", "unknown", "arrival"]


def test_unstamped_readings_that_outrun_the_clock_are_refused_and_replace_none(feed, monkeypatch):
    monkeypatch.setattr("heliowatch_ingest.timestamps.CLOCK_TOLERANCE", timedelta(milliseconds=5))
    parsed = feed([{"p_ac": n} for n in range(8)])
    parsed.extend(feed({"p_ac": 8}))
    parsed.extend(feed({"p_ac": 9}, at=NOW + timedelta(milliseconds=1)))
    assert [one.fields["p_ac"] for one in parsed.readings] == [0, 1, 2, 3, 4, 5, 9]
    assert len({one.ts for one in parsed.readings}) == 7
    assert ["over 1,000 a second" in reject.reason for reject in parsed.rejects] == [True] * 3


def test_when_our_own_clock_is_set_back_stamps_follow_it(feed):
    feed({"p_ac": 1}, at=NOW + timedelta(hours=1))
    parsed = feed({"p_ac": 2})
    assert ([reading.ts for reading in parsed.readings], parsed.rejects) == ([NOW], [])


def test_the_repeated_hour_follows_the_order_of_a_backlog(feed):
    local = ["02:00", "02:30", "02:00", "02:30", "03:00"]
    parsed = feed([{"ts": f"2024-10-27T{time}", "p_ac": 0} for time in local])
    assert [f"{reading.ts:%H:%M}" for reading in parsed.readings] == [
        "00:00",
        "00:30",
        "01:00",
        "01:30",
        "02:00",
    ]


def test_an_hourly_logger_gives_two_readings_an_hour_apart(feed):
    first, second = feed([{"ts": "2024-10-27T02:30", "p_ac": 0}] * 2).readings
    assert second.ts - first.ts == timedelta(hours=1)


def test_a_duplicate_in_the_repeated_hour_of_a_fast_logger_does_not_move_the_rest(feed):
    local = ["02:10", "02:11", "02:10", "02:12"]
    parsed = feed([{"ts": f"2024-10-27T{time}", "p_ac": 0} for time in local])
    assert {reading.ts.hour for reading in parsed.readings} == {0}


@pytest.mark.parametrize("hour", [0, 1])
def test_the_repeated_hour_of_a_live_message_is_the_present_one(feed, hour):
    sent = datetime(2024, 10, 27, hour, 30, tzinfo=UTC)
    assert feed({"ts": "2024-10-27T02:30", "p_ac": 0}, at=sent + timedelta(seconds=3)).readings[0].ts == sent


def test_a_local_time_from_an_unlisted_site_is_kept_but_not_trusted(feed):
    parsed = feed({"ts": "2025-06-01T08:00", "p_ac": 850}, "pv/elsewhere/inv-1/telemetry")
    assert [(reading.ts, reading.time_source) for reading in parsed.readings] == [(EIGHT, "unknown")]
    assert "not in the plant file" in parsed.rejects[0].reason
