"""Dates, zones, summer time and intervals."""

from datetime import UTC, datetime

import pandas as pd
import pytest

from heliowatch.errors import UserError
from tests.files.exports import ZONE, moments, plant, table


def rows(*times, head="Time;Power (W)"):
    return head + "\n" + "".join(f"{time};{100 + n}\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [
        "2024-06-14T13:05:00+02:00",
        "2024-06-14t11:05:00z",
        "2024-06-14 11:05:00.000 UTC",
        "2024-06-14 13:05:00 CEST",
        "2024-06-14 13:05:00 +0200",
        "2024-06-14 07:05 EDT",
        "2024-06-14 13:05:00 DST",
        "2024/6/14 13:05",
        "2024.06.14 13:05",
        "20240614T130500",
        "202406141305",
        "20240614:1305",
        "2024-06-14_13-05-00",
        "14.06.2024, 13:05 Uhr",
        "14.06.24 13:05",
        "14/06/2024 13.05.00",
        "14-Jun-24 13:05",
        "6/14/2024 1:05 PM",
        "14/06/2024 1:05:00 p. m.",
        "13:05 14/06/2024",
        "June 14th, 2024 at 1:05pm",
        "Fri, 14 Jun 2024 11:05:00 GMT",
        "Fri Jun 14 13:05:00 2024",
        "Fri Jun 14 2024 13:05:00 GMT+0200 (Central European Summer Time)",
        "14 de junio de 2024 13:05",
        "Freitag, 14. Juni 2024 13:05",
        "14 juin 2024 13:05",
        "1718363100",
        "1718363100000",
        "45457,54514",
    ],
)
def test_every_spelling_of_a_time_is_the_same_instant(read, text):
    assert read(rows(text)).times() == ["2024-06-14T13:05:00+02:00"]


def test_twelve_am_is_midnight_and_24_00_is_the_next_day(read):
    found = read(rows("6/14/2024 12:10 AM", "6/14/2024 12:10 PM", "6/14/2024 24:00")).times()
    assert [time[8:16] for time in found] == ["14T00:10", "14T12:10", "15T00:00"]


def test_a_date_that_could_be_either_stops_until_the_order_is_given(read):
    content = rows("03/04/2024 10:00", "03/04/2024 11:00")
    with pytest.raises(UserError, match=r'"03/04/2024 10:00".*--date-order dmy.*--date-order mdy'):
        read(content)
    assert read(content, date_order="mdy").times()[0].startswith("2024-03-04")


def test_twelve_dates_could_be_days_or_months(read):
    with pytest.raises(UserError, match="--date-order"):
        read(rows(*(f"01/{n:02}/2024" for n in range(1, 13)), head="Date;Yield (kWh)"))


def test_days_that_follow_each_other_show_the_order(read):
    found = read(rows("03/04/2024 23:45", "04/04/2024 00:00", "05/04/2024 00:00"))
    assert found.times()[0].startswith("2024-04-03")
    assert "day first: only so do they follow each other" in found.account


def test_an_order_that_the_dates_rule_out_is_refused(read):
    with pytest.raises(UserError, match=r'"13/04/2024 10:00" cannot be read month first'):
        read(rows("12/04/2024 10:00", "13/04/2024 10:00"), date_order="mdy")


def test_a_file_that_mixes_both_orders_is_not_half_read(read):
    days = [f"{day}/06/2024 12:00" for day in range(13, 25)] + [
        f"06/{day}/2024 12:00" for day in range(25, 31)
    ]
    with pytest.raises(UserError, match=r"row 14 .* both day first and month first"):
        read(rows(*days))


def test_dates_that_a_spreadsheet_turned_round_are_not_read(read):
    days = [f"2024-{day}-06 12:00" for day in (10, 11, 12)] + [f"{day}/06/2024 12:00" for day in (13, 14)]
    with pytest.raises(UserError, match="swapped day and month"):
        read(rows(*days))


def test_times_without_a_time_zone_ask_for_one(read):
    with pytest.raises(UserError, match="--timezone"):
        read(rows("2024-06-14 12:00"), timezone=None)
    with pytest.raises(UserError, match='Did you mean "Europe/Madrid"'):
        read(rows("2024-06-14 12:00"), timezone="Europe/Madird")


def test_the_files_time_zone_goes_before_the_users_and_that_before_the_sites(read):
    content = rows("2024-06-14 12:00")
    assert read(content, plant=plant()).times("UTC") == ["2024-06-14T10:00:00+00:00"]
    assert read(content, plant=plant(), timezone="UTC-4").times("UTC") == ["2024-06-14T16:00:00+00:00"]
    assert read(content.replace("Time", "Time (UTC)")).times("UTC") == ["2024-06-14T12:00:00+00:00"]


def test_a_time_zones_name_written_as_its_winter_offset_is_doubted_in_summer(read):
    content = "Time,Time Zone,Power (W)\n2024-06-14 12:00,UTC+01:00,5\n"
    assert read(content).times() == ["2024-06-14T12:00:00+02:00"]
    by_site = read(content, plant=plant())
    assert by_site.times() == ["2024-06-14T13:00:00+02:00"]
    assert "If its clock follows summer time, give --timezone Europe/Berlin" in by_site.account


@pytest.mark.parametrize(
    ("clock", "utc"),
    [
        (["02:30", "02:30"], ["00:30", "01:30"]),
        (["02:00", "02:30", "02:00", "02:30", "03:00"], ["00:00", "00:30", "01:00", "01:30", "02:00"]),
        (["02:00", "02:00", "02:30", "02:30"], ["00:00", "01:00", "00:30", "01:30"]),
        (["02:40", "02:10", "02:50", "03:10", "03:20"], ["00:40", "01:10", "01:50", "02:10", "02:20"]),
        (["03:00", "02:30", "02:00", "02:30", "02:00"], ["02:00", "01:30", "01:00", "00:30", "00:00"]),
        (["02:00 DST", "02:30"], ["00:00", "01:30"]),
    ],
)
def test_a_repeated_hour_gives_readings_an_hour_apart(read, clock, utc):
    found = read(rows(*(f"2025-10-26 {time}" for time in clock))).rows.sort_values("p_ac")
    assert [f"{ts:%H:%M}" for ts in found["ts"]] == utc


def test_each_device_has_its_own_repeated_hour(read):
    content = "ts,device,p_ac\n" + "".join(f"2025-10-26 02:30,{name},{n}\n" for n, name in enumerate("abab"))
    found = read(content).rows
    assert [f"{r.ts:%H:%M} {r.device} {r.p_ac:g}" for r in found.itertuples()] == [
        "00:30 a 0",
        "00:30 b 1",
        "01:30 a 2",
        "01:30 b 3",
    ]


def test_energy_keeps_its_interval_through_the_repeated_hour(read):
    times = pd.date_range("2025-10-26", "2025-10-26 23:45", freq="15min", tz=ZONE)
    found = read(
        "Time,Production (Wh)\n" + "".join(f"{t:%F %R},{250 + n % 2}\n" for n, t in enumerate(times))
    ).rows
    assert list(found["ts"]) == list(times)
    assert set(found["interval_s"]) == {900}


def test_a_time_that_spring_skips_is_set_aside_and_doubted(read):
    found = read(rows("2025-03-30 01:30", "2025-03-30 02:30", "2025-03-30 03:30"))
    assert list(found.rows["p_ac"]) == [100, 102]
    assert "If the logger ignores summer time" in found.account


@pytest.mark.parametrize(
    ("stamps", "years"),
    [
        (("2007-01-01 12:00", "2007-01-02 12:00"), [2007, 2007]),
        (("1998-06-14 12:00", "1998-06-15 12:00"), [1998, 1998]),
        (("2009-12-30 12:00", "2010-01-02 12:00"), [2009, 2010]),
        (("2000-01-01 00:05", "2008-06-14 12:00"), [2008]),
        (("2024-06-14 12:00", "2004-01-01 00:05", "2006-01-01 00:05"), [2024]),
        (("29/06/08 12:00", "30/06/08 12:00", "01/07/08 12:00"), [2008] * 3),
    ],
)
def test_history_may_be_older_than_2010_but_a_clock_that_was_not_set_is_none(read, stamps, years):
    found = read(rows(*stamps), clock=lambda: datetime(2024, 7, 1, tzinfo=UTC))
    assert list(found.rows["ts"].dt.year) == years


def test_an_unset_or_future_clock_costs_only_its_rows(read):
    content = rows("1970-01-01 00:00:36", "2024-06-14 12:00", "2034-06-14 12:00")
    found = read(content, clock=lambda: datetime(2024, 7, 1, tzinfo=UTC))
    assert list(found.rows["p_ac"]) == [101]
    assert "1 row, before 2010" in found.account
    assert "1 row, in the future (row 4" in found.account


@pytest.mark.parametrize("clock", ["", " 23:59:59"])
def test_daily_totals_span_their_local_day(read, clock):
    days = (f"2025-03-{day}{clock}" for day in (29, 30, 31))
    found = read(rows(*days, head="Date;Daily yield (kWh)"))
    assert found.times() == [
        "2025-03-29T00:00:00+01:00",
        "2025-03-30T00:00:00+01:00",
        "2025-03-31T00:00:00+02:00",
    ]
    assert list(found.rows["interval_s"] / 3600) == [24, 23, 24]


def test_a_day_without_a_midnight_is_still_read(read):
    found = read(rows("2023-09-02", "2023-09-03", head="Fecha;Producción (kWh)"), timezone="America/Santiago")
    assert list(found.rows["interval_s"] / 3600) == [24, 23]


def test_daily_totals_stamped_in_utc_belong_to_the_local_day(read):
    found = read(rows("2024-06-13T22:00:00Z", "2024-06-14T22:00:00Z", head="Start;Yield (kWh)"))
    assert found.times() == ["2024-06-14T00:00:00+02:00", "2024-06-15T00:00:00+02:00"]


@pytest.mark.parametrize(
    "months",
    [("2024-01", "2024-02"), ("Jan 2024", "Feb 2024"), ("01.2024", "02.2024"), ("2024-01-31", "2024-02-29")],
)
def test_monthly_totals_span_their_month(read, months):
    found = read(rows(*months, head="Month;Monthly yield (kWh)"))
    assert [time[:10] for time in found.times()] == ["2024-01-01", "2024-02-01"]
    assert list(found.rows["interval_s"] / 86_400) == [31, 29]


def test_a_missing_row_is_a_gap_and_a_changed_step_is_followed(read):
    minutes = [0, 5, 10, 20, 25, 30, 35, 40, 45, 60, 75, 90, 105]
    lines = "".join(f"2024-06-14 {10 + m // 60}:{m % 60:02},{50 + m % 2}\n" for m in minutes)
    assert list(read("Time,Yield (Wh)\n" + lines).rows["interval_s"] / 60) == [5] * 8 + [15] * 5


def test_a_mapping_can_say_that_a_time_ends_its_interval(read):
    content = table("Time,Yield (Wh),Power (W)", lambda m: f"{m.t},{m.wh},{m.w}")
    found = read(content, mapping="stamp: end").at()["export"]
    assert (found["p_ac"], found["energy"]) == (moments()[24].w, moments()[25].wh)


def test_a_clock_that_lost_am_and_pm_stops(read):
    with pytest.raises(UserError, match="AM and PM"):
        read(table("Time,Power (W)", lambda m: f"{m.t:%Y-%m-%d %I:%M},{m.w}"))
