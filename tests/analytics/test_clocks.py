"""A clock that is off is one finding, and its device is still judged."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch_analytics.batch import analyse
from tests.analytics.bench import PEAK_W, Bench, Weeks, at, frame_of, named, site_of


def set_ahead(bench, name, minutes, start, end=None):
    rows = bench.rows[name]
    rows.loc[bench.during(name, start, end), "ts"] += pd.Timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("device", "minutes", "step", "words"),
    [
        ("inv-1", 60, "15min", "1 hour ahead"),
        ("inv-1", -45, "5min", "45 minutes behind"),
        ("inv-1", -60, "1h", "1 hour behind"),
        ("meteo", 120, "30min", "2 hours ahead"),
    ],
)
def test_a_clock_that_is_off_is_told_by_how_much_and_ends_when_it_is_set(device, minutes, step, words):
    bench = Bench(inverters=2, days=9, step=step)
    set_ahead(bench, device, minutes, "3 01:00", "6 23:00")
    (finding,) = bench.findings()
    assert (finding.device, finding.start, finding.end) == (device, at("3 00:00"), at("7 00:00"))
    assert words in finding.summary


def test_hourly_readings_whose_dusk_falls_in_the_days_last_hour_show_their_clock():
    bench = Bench(inverters=2, days=3, step="30min", sensor=False)
    for name, rows in bench.rows.items():
        bench.rows[name] = rows[1::2].assign(ts=rows["ts"] + pd.Timedelta(hours=2))
    (finding,) = bench.findings()
    assert "2 hours ahead" in finding.summary


def test_hourly_readings_that_fall_an_hour_behind_do_not_become_the_usual():
    weeks = Weeks("2025-04-01", 35, step="1h", latitude=36)
    times = pd.date_range(weeks.start, weeks.at(35), freq="1h", inclusive="left")
    # It sleeps in faint light, so that few dawns come before sunrise.
    watts = 4 * weeks.irradiance(25, 180)
    stamps = times.where(times < weeks.at(20), times - pd.Timedelta(hours=1))
    rows = frame_of("inv", stamps, p_ac=np.where(watts > 250, watts, 0)).drop_duplicates("ts")
    site = site_of({"id": "inv", "kind": "inverter"}, latitude=36, longitude=0, timezone="UTC")
    (finding,) = analyse(site, rows, daily_job=False).findings
    assert "1 hour behind" in finding.summary


def test_nothing_is_found_in_the_days_before_the_offset_is_certain():
    bench = Bench(inverters=2, days=3)
    set_ahead(bench, "inv-1", 90, "2 00:00")
    assert bench.findings(until="3 13:00") == []


def test_a_site_on_the_wrong_time_is_one_finding_and_its_stops_are_still_seen():
    bench = Bench(inverters=2, days=5)
    bench.scale("inv-1", "p_ac", 0, "5 12:00", "5 15:00")
    for name in bench.rows:
        set_ahead(bench, name, 60, "1 00:00")
    findings = bench.findings(until="5 23:00")
    assert named(findings) == [("outage", "inv-1", 0), ("sensor_fault", "", 0)]
    assert findings[1].start == at("5 12:00")


def test_a_sensor_that_keeps_good_time_is_not_shifted_with_the_inverters():
    bench = Bench(inverters=4, days=4, step="30min")
    for n in range(1, 5):
        set_ahead(bench, f"inv-{n}", 60, "1 00:00")
    analysis = bench.analysed(until="4 23:00")
    assert named(analysis.findings) == [("sensor_fault", "", 0)]
    assert all(np.nanmax(np.abs(one.change)) < 15 for one in analysis.samples)


@pytest.mark.parametrize("azimuth", [90, 270])
@pytest.mark.parametrize("blind", ["no horizon", "late dawn", "hourly means"])
def test_a_steep_roof_a_horizon_and_stamps_at_the_start_of_the_hour_are_no_clock(azimuth, blind):
    bench = Bench(inverters=1, days=4, sensor=False)
    place = pvlib.location.Location(40, -4)
    sun = place.get_solarposition(bench.times)
    sky = place.get_clearsky(bench.times, model="simplified_solis", solar_position=sun).fillna(0)
    light = pvlib.irradiance.get_total_irradiance(
        50, azimuth, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"]
    )["poa_global"]
    if blind == "late dawn":
        light *= np.where(sun["azimuth"] < 180, np.clip((sun["elevation"] - 15) / 10, 0, 1), 1)
    rows = bench.rows["inv-1"].assign(p_ac=bench.noisy(light.to_numpy()) * PEAK_W / 1100)
    if blind == "hourly means":
        rows = rows.groupby([rows["ts"].dt.floor("h"), "device"])["p_ac"].mean().reset_index()
    bench.rows["inv-1"] = rows
    assert [finding for finding in bench.findings() if finding.kind == "sensor_fault"] == []
