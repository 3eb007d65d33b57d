import numpy as np
import pandas as pd
import pytest

from heliowatch.pv.snow import in_snow_season
from tests.analytics.bench import Bench, Weeks, at, named

SOUTH = {"tilt": 30, "azimuth": 180}
SENSED = ("poa_global", "temp_air")


def told(findings):
    return [(f.evidence["cause"], f.severity, f.status) for f in findings]


@pytest.mark.parametrize("sensors", [(), SENSED, ("ghi", "temp_air")])
def test_snow_that_slides_off_unevenly_is_one_finding_with_its_loss(sensors):
    plant = Weeks("2025-01-10", 18, sensors=sensors, **SOUTH)
    bare_kwh = sum(row.energy_kwh for row in plant.analysed().daily if row.device is None)
    plant.scale(0.01, 5, 8)
    plant.scale(0.0, 8, 10, only="inv-2")
    plant.scale(0.5, 10, 13, only="inv-2")
    analysis = plant.analysed()

    (snow,) = analysis.findings
    assert (snow.kind, snow.device, snow.severity) == ("snow", None, "info")
    assert (snow.start.day, snow.end.day) == (15, 22)
    rows = [row for row in analysis.daily if row.device is None]
    assert sum(row.snow_kwh for row in rows) == pytest.approx(snow.loss_kwh, abs=0.01)
    assert [row.snow_kwh > 0 for row in analysis.daily if row.device and row.date.day == 21] == [False, True]
    # With no sensor, nobody knows how sunny the covered days were.
    lost_kwh = bare_kwh - sum(row.energy_kwh for row in rows)
    assert snow.loss_kwh == pytest.approx(lost_kwh, rel=0.1 if sensors else 0.4)


@pytest.mark.parametrize("peak_w", [5000, None])
def test_nothing_is_learned_from_snow_on_the_first_days(peak_w):
    plant = Weeks("2025-01-10", 16, **SOUTH)
    plant.scale(0.01, 0, 5, only="inv-1")
    plant.scale(0.02, 0, 5, only="inv-2")
    assert {finding.kind for finding in plant.findings(peak_w=peak_w)} <= {"snow"}


def test_nothing_at_all_in_winter_is_told_as_either_and_raised_only_when_it_lasts():
    plant = Weeks("2025-01-10", 12, **SOUTH)
    plant.scale(0.0, 4)
    (either,) = plant.findings(until=6)
    assert (either.kind, either.severity) == ("snow", "info")
    assert "snow on the modules or a stop" in either.summary
    lasting = plant.findings()
    assert told(lasting) == [("stopped_or_snow", "warning", "open")] * 2
    assert {finding.start for finding in lasting} == {either.start}


def test_a_stop_that_was_taken_for_snow_is_charged_once():
    plant = Weeks("2025-01-10", 9, sensors=SENSED, **SOUTH)
    plant.overcast(3)
    whole_kwh = sum(row.energy_kwh for row in plant.analysed().daily if row.device is None)
    plant.scale(0.0, 4)
    analysis = plant.analysed()
    lost_kwh = whole_kwh - sum(row.energy_kwh for row in analysis.daily if row.device is None)
    assert sum(finding.loss_kwh for finding in analysis.findings) == pytest.approx(lost_kwh, rel=0.08)


def test_where_snow_has_lain_before_it_may_lie_for_longer():
    plant = Weeks("2025-01-10", 24, **SOUTH)
    plant.scale(0.01, 3, 5)
    plant.scale(0.0, 10, 20)
    assert named(plant.findings()) == [("snow", "", 0)] * 2


def test_an_outage_that_was_taken_for_snow_ends_when_the_unit_runs():
    plant = Weeks("2025-01-10", 12, planes=[(30, 180)], **SOUTH)
    plant.scale(0.0, 4, 8)
    assert told(plant.findings()) == [("stopped_or_snow", "warning", "closed")]


@pytest.mark.parametrize(("sensors", "degrees"), [(SENSED, 12.0), (("temp_air", "snow_depth"), -3.0)])
def test_warm_air_or_bare_ground_shows_that_it_is_no_snow(sensors, degrees):
    plant = Weeks("2025-02-20", 6, sensors=sensors, **SOUTH)
    plant.temp_air[:] = degrees
    plant.scale(0.0, 4, 5)
    assert told(plant.findings()) == [("stopped", "critical", "closed")] * 2


@pytest.mark.parametrize(("stormy", "cause"), [((), "stopped"), ((3,), "snow_or_stop")])
def test_frost_alone_buries_nothing_but_a_storm_may(stormy, cause):
    plant = Weeks("2025-02-10", 5, sensors=SENSED, **SOUTH)
    plant.overcast(*stormy)
    plant.scale(0.0, 4)
    assert {finding.evidence["cause"] for finding in plant.findings()} == {cause}


@pytest.mark.parametrize("start", ["2025-03-10", "2025-04-15"])
def test_a_fall_in_daylight_is_no_stop_even_late_in_the_year(start):
    plant = Weeks(start, 9, step="1h", **SOUTH)
    for left in plant.left.values():
        left *= np.where(plant.days < 7, np.clip((4.5 - plant.days) * 24 / 5, 0, 1) ** 2, 1)
    assert named(plant.findings()) == [("snow", "", 0)]


def test_a_roof_of_unknown_orientation_may_fall_asleep_before_the_others():
    plant = Weeks("2025-10-01", 3, [(30, 180), (30, 180), (40, 90)], step="1h")
    plant.left["inv-3"] *= plant.irradiance(40, 90) > 100
    assert plant.findings() == []


def test_a_depth_sensor_makes_a_thin_cover_certain():
    plant = Weeks("2025-01-10", 12, sensors=(*SENSED, "snow_depth"), **SOUTH)
    plant.snow_depth[plant.between(5, 10)] = 8
    plant.scale(0.5, 5, 9)
    (snow,) = plant.findings()
    assert snow.summary.startswith("Snow lay on the modules from Wednesday 15 January")


@pytest.mark.parametrize("start", [4.5, 4])
def test_a_winter_stop_is_told_that_day_if_it_trips_or_its_peer_runs(start):
    plant = Weeks("2025-01-10", 5, **SOUTH)
    plant.scale(0.0, start, only=None if start % 1 else "inv-1")
    assert {(f.kind, f.severity) for f in plant.findings()} == {("outage", "critical")}


def test_a_real_drop_is_found_once_the_snow_has_gone():
    plant = Weeks("2025-01-10", 26, **SOUTH)
    plant.scale(0.01, 6, 8)
    plant.scale(0.7, 8, only="inv-2")
    assert named(plant.findings()) == [("snow", "", 0), ("underperformance", "inv-2", 0)]


@pytest.mark.parametrize(
    ("latitude", "day", "snows"),
    [
        (48, 20, True),
        (48, 200, False),
        (20, 20, False),
        (-46, 200, True),
        (-46, 20, False),
        (-33, 200, False),
    ],
)
def test_the_snow_season_follows_the_hemisphere(latitude, day, snows):
    assert in_snow_season(latitude, day) == snows


@pytest.mark.parametrize("inverters", [1, 3])
def test_a_fade_into_a_storm_is_no_outage(inverters):
    bench = Bench(inverters=inverters, step="5min", sensor=False)
    for rows in bench.rows.values():
        hours = np.abs((rows["ts"] - at("2 16:00")).dt.total_seconds()) / 3600
        rows["p_ac"] *= np.clip((hours - 0.75) / 0.75, 0, 1) ** 3
    assert bench.findings() == []


def test_two_hours_in_full_sun_are_priced_and_told_though_the_logger_sends_bursts():
    bench = Bench(inverters=1)
    bench.scale("inv-1", "p_ac", 0, "2 13:00", "2 15:00")
    for name, rows in bench.rows.items():
        during = rows[bench.during(name, "2 13:00", "2 15:00")]
        bursts = [during.assign(ts=during["ts"] + pd.Timedelta(seconds=3 * n)) for n in range(1, 20)]
        bench.rows[name] = pd.concat([rows, *bursts])
    (stop,) = bench.findings()
    assert (stop.severity, stop.loss_kwh) == ("critical", pytest.approx(8, rel=0.15))


def test_a_stop_that_costs_under_a_kwh_pages_nobody():
    bench = Bench(step="5min")
    for name in bench.rows:
        bench.scale(name, "poa_global" if name == "meteo" else "p_ac", 0.15, "2 00:00")
    bench.scale("inv-1", "p_ac", 0, "2 13:00", "2 14:00")
    (stop,) = bench.findings()
    assert (stop.kind, stop.severity, stop.loss_kwh < 1) == ("outage", "info", True)
