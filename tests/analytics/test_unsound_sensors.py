"""A faulty sensor is one finding, and leaves the figures to a sound one."""

import numpy as np
import pandas as pd
import pytest

from heliowatch_analytics.batch import analyse
from tests.analytics.bench import Bench, at, frame_of, named, site_of

ONLY_THE_SENSOR = [("sensor_fault", "meteo", 0)]


def column(analysis, name):
    return [getattr(row, name) for row in analysis.daily if row.device == "inv-1"]


@pytest.mark.parametrize(("level", "noise"), [(4, 0), (0, 0.6), (8, 2), (70, 2), (420, 0)])
@pytest.mark.parametrize("spare", [True, False])
def test_a_dead_sensor_gives_no_performance_ratio(level, noise, spare):
    bench = Bench(inverters=1, days=5, step="30min")
    sound = column(bench.analysed(until="1 23:59"), "performance_ratio")[0]
    if spare:
        bench.add("spare", "weather", poa_global=bench.noisy(bench.light))
    dead = bench.during("meteo", "3 00:00")
    bench.rows["meteo"].loc[dead, "poa_global"] = np.random.default_rng(1).normal(level, noise, dead.sum())
    analysis = bench.analysed()
    assert named(analysis.findings) == ONLY_THE_SENSOR
    assert (analysis.findings[0].evidence["cause"], analysis.findings[0].severity) == ("stuck", "warning")
    expected = pytest.approx(sound, abs=0.01) if spare else None
    assert column(analysis, "performance_ratio")[2:] == [expected] * 3


def test_a_sensor_that_sticks_each_day_is_one_finding():
    bench = Bench(inverters=1, days=5, step="30min")
    for day in range(2, 6):
        bench.rows["meteo"].loc[bench.during("meteo", f"{day} 11:00", f"{day} 16:00"), "poa_global"] = 611.0
    assert named(bench.findings()) == ONLY_THE_SENSOR


def test_a_drifted_sensor_is_out_of_use_until_it_agrees_with_the_plant_again():
    bench = Bench(inverters=1, days=14, step="30min")
    bench.scale("meteo", "poa_global", 0.75, "7 00:00", "13 00:00")
    analysis = bench.analysed()
    (drift,) = analysis.findings
    assert (drift.evidence["cause"], drift.end) == ("sensor_drift", at("13 00:00"))
    ratios = column(analysis, "performance_ratio")
    assert ratios[9:] == [None] * 4 + [pytest.approx(ratios[0], abs=0.01)]


@pytest.mark.parametrize("sender", ["inv-1", "inv-2", "stranger"])
def test_one_stray_irradiance_is_no_sensor(sender):
    bench = Bench(inverters=2, days=1, step="30min", sensor=False)
    bench.rows["stray"] = frame_of(sender, [at("1 13:00")], poa_global=300.0)
    assert column(bench.analysed(), "insolation_kwh_m2") == [None]


def in_winter(days, **fields):
    """A station at 43° N from 5 January, whose fields are functions of the day and the hour."""
    times = pd.date_range("2025-01-05", periods=48 * days, freq="30min", tz="UTC")
    day, hour = np.divmod(np.arange(len(times)) / 2, 24)
    frame = frame_of("meteo", times, **{name: of(day, hour) for name, of in fields.items()})
    site = site_of({"id": "meteo", "kind": "weather"}, latitude=43, longitude=0, timezone="UTC")
    return analyse(site, frame, daily_job=False).findings


@pytest.mark.parametrize(("floor", "found"), [(0.0, []), (-40.0, ONLY_THE_SENSOR)])
def test_a_thermometer_may_rest_at_zero_through_a_frost_but_not_fall_to_its_limit(floor, found):
    def air(day, hour):
        cooling = 8 - 4 * day - hour / 6
        return np.where(cooling > 0, cooling, floor)

    assert named(in_winter(5, temp_air=air)) == found


@pytest.mark.parametrize(("days", "severity"), [(5, "info"), (18, "warning")])
def test_a_sensor_that_is_dark_in_winter_may_be_under_snow_until_it_lasts(days, severity):
    def light(day, hour):
        return np.maximum(400 * np.cos((hour - 12.1) * np.pi / 9), 0) * (abs(hour - 12) < 5) * (day < 2)

    (dark,) = in_winter(days, ghi=light)
    assert (dark.severity, "snow" in dark.summary) == (severity, True)
