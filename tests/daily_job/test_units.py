"""What the performance report says of each unit, and of snow."""

from dataclasses import replace

import numpy as np
import pytest

from heliowatch.model.topology import Topology
from heliowatch_analytics.history import History
from heliowatch_analytics.performance import report as performance
from heliowatch_analytics.performance.losses import SoilingLosses
from tests.daily_job.histories import INVERTER, at, history, making, report, row, site
from tests.soiling.test_seasons import engines

DAYS = 740


def two_units():
    noise = np.random.default_rng(2).normal(1, 0.005, DAYS)
    rows = [
        row(day, name, light_index=(1 - rate) ** (day / 365) * noise[day], tilt=20 + day / 100, azimuth=95.0)
        for day in range(DAYS)
        for name, rate in (("inv", 0.004), ("old", 0.02))
    ]
    plant = site([INVERTER, INVERTER | {"id": "old", "tilt": 30}])
    unknown = np.full(DAYS, np.nan)
    past = History(Topology(plant), at(DAYS - 1).date(), [*rows, *(row(day, None) for day in range(DAYS))])
    return performance.report(past, SoilingLosses({}, unknown, unknown))[0]


def test_each_unit_has_its_own_degradation_rate_and_the_orientation_learned_last():
    new, old = two_units().units
    assert new.decline.low < 0.4 < new.decline.high < old.decline.low < 2 < old.decline.high
    assert (new.learned_orientation.tilt, new.learned_orientation.azimuth) == (27.4, 95)
    assert old.learned_orientation is None


@pytest.mark.parametrize("known", [("snow", "snow", None), ("underperformance", "drop", "inv")])
def test_snow_and_known_faults_are_not_degradation(known):
    past = history(DAYS, lambda day: {"light_index": 0.8 if 400 <= day < 640 else 1.0})
    found = engines(known[0], known[1], 400, 640, device=known[2], loss_kwh=None)
    assert report(replace(past, findings=[found])).units[0].decline.pct_per_year == 0


def test_days_that_differ_too_much_give_no_rate():
    months = np.random.default_rng(0).uniform(0.7, 1, 25)
    decline = report(history(DAYS, lambda day: {"light_index": months[day // 30]})).units[0].decline
    assert decline.pct_per_year is None
    assert "differ too much" in decline.not_enough_data


def test_snow_is_a_loss_of_its_own_on_the_days_that_it_lay():
    def day_of(day):
        return making(0.0, expected_kwh=42.5, snow_kwh=85.0 * (day == 11)) if day in (10, 11) else {}

    snow = engines("snow", "snow", 10, 12, device=None, start=at(10), detected=at(11, 18), loss_kwh=85.0)
    found = report(history(30, day_of, findings=[snow]))
    assert [day.lost_kwh["snow"] for day in found.days[9:13]] == pytest.approx([0, 42.5, 42.5, 0], abs=0.01)
    assert found.findings_kwh["snow"] == pytest.approx(85)
    assert found.total.lost_kwh["unexplained"] == pytest.approx(0, abs=0.1)
