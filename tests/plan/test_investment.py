import math
from datetime import date

import numpy as np
import pytest

from heliowatch.planning.investment import appraise
from heliowatch.pv.cleaning_plan import RepeatingYear
from heliowatch.pv.investment import best_workforce, irr
from heliowatch.pv.soiling_loss import SoilingModel
from heliowatch.reports.cleaning import Assumptions

ROBOTS = {"panels": 6000, "panels_per_day": 500, "purchase": 8000, "upkeep": 500, "cost_per_panel": 0.02}


def appraised(*programmes, **economics):
    economics = {"price_per_kwh": 0.1, "wash_cost": 1500, "programmes": programmes} | economics
    return appraise(Assumptions(start=date(2025, 1, 1), daily_kwh=10_000, rain_pct=1, economics=economics))


@pytest.mark.parametrize("unit_cost", [0.5, 4, 20, 200])
def test_with_no_rain_the_workforce_is_the_one_worked_out_by_hand(unit_cost):
    # n even washes in 60 days lose rate·worth·60·(60/n − 1)/2, and need n·15/60 units to keep up.
    by_hand = min(
        (0.01 * 10 * 60 * (60 / n - 1) / 2 + 2 * n + unit_cost * math.ceil(15 * n / 60), n)
        for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
    )
    force = best_workforce(
        RepeatingYear(SoilingModel(0.01), np.zeros(60), np.full(60, 10.0)), 15, unit_cost, 2
    )
    assert force.lost + 2 * force.washes + unit_cost * force.units <= by_hand[0] + 1e-9
    assert force.lost == pytest.approx(3 * (60 / force.washes - 1), rel=0.03)
    assert force.units * force.days_per_wash >= 15
    assert force.washes * force.days_per_wash <= 60


def test_the_cash_flows_are_what_the_programme_saves_over_hired_washes():
    one = appraised(ROBOTS).appraisals[0]
    rain, worth = np.full(365, 0.01), np.full(365, 1000.0)
    year = RepeatingYear(SoilingModel(0.0026), rain, worth)
    evenly = year.on([day * 365 // one.washes for day in range(one.washes)])
    yearly = year.best(1500).cost(1500) - evenly.cost(120) - 500 * one.units
    assert one.against == "hired_washes"
    assert one.returns.cash_flows == pytest.approx([-8000 * one.units, *[yearly] * 10], rel=1e-4)
    assert one.returns.npv == pytest.approx(yearly * (1 - 1.1**-10) / 0.1 - 8000 * one.units, rel=1e-4)
    assert one.units * one.days_per_wash * 500 >= 6000


def test_each_input_moves_the_npv_its_own_way():
    one = appraised(ROBOTS).appraisals[0]
    moves = {(s.input, s.change_pct): s.npv - one.returns.npv for s in one.sensitivity}
    assert moves["production", 10] > 0 > moves["discount_rate", 10]
    assert moves["purchase", 20] == pytest.approx(-1600 * one.units, abs=0.02)
    assert moves["upkeep", -10] == pytest.approx(50 * one.units * 6.144567, abs=0.02)
    assert moves["cost_per_panel", 10] == pytest.approx(-12 * one.washes * 6.144567, abs=0.02)


def test_programmes_are_ranked_and_a_dear_one_does_not_pay():
    found = appraised(ROBOTS | {"name": "Gold", "purchase": 10**6}, ROBOTS | {"name": "Plain"})
    assert [one.summary.split(" against")[0] for one in found.appraisals] == [
        "Plain: pays",
        "Gold: does not pay",
    ]
    assert found.appraisals[1].returns.payback_years is None


def test_days_without_a_crew_call_for_more_units_or_fewer_washes():
    free, tied = (appraised(ROBOTS, no_crew=days).appraisals[0] for days in ([], ["thu..sun"]))
    assert tied.washes * tied.days_per_wash <= 3 * 53
    assert tied.units / tied.washes > free.units / free.washes


def test_what_is_missing_is_named():
    assert appraised(ROBOTS, wash_cost=None).appraisals[0].against == "never_washing"
    assert "price_per_kwh" in appraised(ROBOTS, price_per_kwh=None).summary
    assert "no day" in appraised(ROBOTS, no_crew=["jan..dec"]).summary
    assert "programmes" in appraised().summary


@pytest.mark.parametrize("first", [0.0, -1e-320, 1e-300])
def test_a_flow_that_is_next_to_nothing_counts_as_nothing(first):
    assert irr([first, -100, 110]) == pytest.approx([0.1])
