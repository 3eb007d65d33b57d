import math

import numpy as np
import pvlib
import pytest

from heliowatch_analytics.baseline.learned import Level
from heliowatch_analytics.baseline.seasons import KEPT_WEEKS, Seasons
from tests.analytics.bench import Bench, Weeks, named

SOUTH = {"tilt": 30, "azimuth": 180}
SENSED = ("poa_global", "temp_air")
DAY_S = 86_400


def close_rows(plant, only=None):
    """The beam loses 40 % while the sun, seen along the rows, is under 27°."""
    sun = plant.sun
    along = np.degrees(np.arctan2(np.tan(np.radians(sun["elevation"])), -np.cos(np.radians(sun["azimuth"]))))
    for name in [only] if only else plant.left:
        plant.left[name][(along < 27) & (plant.cloud == 1)] *= 0.6


@pytest.mark.parametrize("shaded", [None, "inv-2"])
def test_rows_that_shade_each_other_all_day_are_shade(shaded):
    planes = [(30, 180)] * (2 if shaded else 1)
    plant = Weeks("2024-10-10", 55, planes, sensors=SENSED, **SOUTH)
    plant.temp_air[:] = 12
    plant.overcast(*range(3, 55, 6))
    unshaded_kwh = sum(row.energy_kwh for row in plant.analysed().daily if row.device is None)
    close_rows(plant, shaded)
    analysis = plant.analysed()

    assert {finding.kind for finding in (*analysis.findings, *analysis.withdrawn)} == {"shading"}
    assert "close rows" in analysis.findings[-1].summary
    lost_kwh = unshaded_kwh - sum(row.energy_kwh for row in analysis.daily if row.device is None)
    assert sum(finding.loss_kwh for finding in analysis.findings) == pytest.approx(lost_kwh, rel=0.2)


def test_a_unit_first_seen_in_that_shade_is_cleared_by_a_dull_day():
    plant = Weeks("2024-12-01", 12, sensors=SENSED, **SOUTH)
    plant.temp_air[:] = 12
    plant.overcast(6, share=0.4)
    close_rows(plant, "inv-2")
    analysis = plant.analysed()
    assert named(analysis.findings) == [("shading", "inv-2", 0)]
    assert named(analysis.withdrawn) == [("underperformance", "inv-2", 0)]


def test_a_winter_drop_that_dull_days_have_too_is_no_shade():
    plant = Weeks("2024-11-10", 20, sensors=SENSED, **SOUTH)
    plant.temp_air[:] = 12
    plant.overcast(3, 10, 14, 15, share=0.4)
    plant.scale(0.6, 8, only="inv-2")
    assert named(plant.findings()) == [("underperformance", "inv-2", 0)]


def test_a_few_odd_days_after_a_gap_are_no_baseline_to_fall_from():
    plant = Weeks("2025-05-01", 60, [(30, 180)], step="1h", **SOUTH)
    plant.scale(1.3, 35, 45)
    assert plant.findings() == []


def test_an_inverter_that_uses_more_itself_has_not_dropped_in_gloom():
    plant = Weeks("2025-10-01", 16, **SOUTH)
    plant.overcast(*range(7, 13))
    plant.left["inv-2"] *= np.maximum(1 - 10 / np.maximum(plant.irradiance(30, 180), 1), 0)
    assert plant.findings() == []


def test_with_no_sensor_a_drop_shows_in_the_sunny_spells_of_cloudy_days():
    plant = Weeks("2025-06-01", 14, [(30, 180)], step="15min", **SOUTH)
    plant.cloud = np.where(
        plant.days % 1 > 0.5, np.random.default_rng(1).uniform(0.2, 0.9, len(plant.days)), 1
    )
    assert plant.findings() == []
    plant.scale(0.75, 8)
    (drop,) = plant.findings()
    assert (drop.kind, drop.evidence["deficit_pct"]) == ("underperformance", pytest.approx(25, abs=3))


def test_a_small_loss_is_never_critical_however_large_the_plant():
    bench = Bench(days=12, step="30min", peak_w=20e6)
    for name in ("inv-1", "inv-2", "inv-3"):
        bench.scale(name, "p_ac", 4000, "1 00:00")
    bench.scale("inv-1", "p_ac", 0.955, "5 00:00")
    assert [(finding.kind, finding.severity) for finding in bench.findings()] == [
        ("underperformance", "warning")
    ]


def test_earlier_years_give_the_level_of_a_season_and_its_change():
    seasons = Seasons()
    for day in range(1200):
        seasons.add(day * DAY_S, Level(1 + 0.2 * math.cos(2 * math.pi * day / 364), 0.01, (), (), 1.0))
        if day == 300:
            assert math.isnan(seasons.in_earlier_years(day * DAY_S))
    midwinter, midsummer = 3 * 364 * DAY_S, 3.5 * 364 * DAY_S
    assert seasons.in_earlier_years(midsummer) == pytest.approx(0.8, abs=0.01)
    assert seasons.change(midwinter, midsummer) == pytest.approx(0.8 / 1.2, abs=0.02)
    assert len(seasons.sums) == KEPT_WEEKS


def test_roofs_that_face_different_ways_are_learned_and_are_not_each_others_peers():
    planes = [(35, 110), (35, 110), (25, 245)]
    plant = Weeks("2025-05-01", 12, planes, step="15min")
    plant.overcast(0, 7, 8)
    analysis = plant.analysed()
    assert (analysis.findings, analysis.withdrawn) == ([], [])
    last = [row for row in analysis.daily if row.device and row.date == analysis.daily[-1].date]
    for row, (tilt, azimuth) in zip(last, planes, strict=True):
        assert pvlib.irradiance.aoi(tilt, azimuth, row.tilt, row.azimuth) < 10
    assert [row.r_ratio is None for row in last] == [False, False, True]


def test_an_odd_roof_that_joins_leaves_the_others_findings_standing():
    plant = Weeks("2025-05-01", 12, [(30, 180)] * 4 + [(40, 260)], step="15min")
    plant.scale(0.85, 4, only="inv-1")
    plant.scale(np.nan, 0, 8, only="inv-5")
    analysis = plant.analysed()
    assert (named(analysis.findings), analysis.withdrawn) == ([("underperformance", "inv-1", 0)], [])
    assert analysis.findings[0].evidence["faces_unlike"] == ["inv-5"]


def test_units_that_were_parted_by_a_passing_cause_become_peers_again():
    plant = Weeks("2025-05-01", 12, [(30, 180)] * 3)
    plant.left["inv-3"] *= np.where(plant.days < 2, np.clip(plant.days % 1 * 2.5 - 0.5, 0.1, 1), 1)
    plant.scale(0.9, 9, only="inv-3")
    analysis = plant.analysed()
    assert None in [row.r_ratio for row in analysis.daily if row.device == "inv-3"]
    assert named(analysis.findings) == [("underperformance", "inv-3", 0)]


def test_a_stated_orientation_is_not_learned():
    assert {row.tilt for row in Weeks("2025-05-01", 5, **SOUTH).analysed().daily} == {None}
