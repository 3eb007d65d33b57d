"""The plan that the daily job makes from a site's record, and when it tells a person."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.planning.cleaning import make_plan
from heliowatch.reports.cleaning import Investment
from heliowatch.reports.soiling import Interval, SiteSoiling
from heliowatch_analytics.cleaning.advice import advice
from heliowatch_analytics.cleaning.assumptions import assumptions
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.history import History
from tests.plan.watched import ECONOMICS, FIRST_DAY, Watched


def test_the_plan_rests_on_the_measured_loss_rate_and_energy():
    farm = Watched().dry(20).look()
    assumed = farm.plan.assumptions
    assert (farm.plan.as_of, assumed.start) == (FIRST_DAY + timedelta(19), FIRST_DAY + timedelta(20))
    assert assumed.loss_pct == pytest.approx(5, abs=0.3)
    assert assumed.rate_pct == pytest.approx(0.25, rel=0.15)
    assert assumed.daily_kwh[4] == pytest.approx(1000, rel=0.01)
    assert abs((farm.plan.next_wash - FIRST_DAY).days - 40) <= 5
    assert farm.due is None


def test_the_plan_has_the_measured_rate_of_a_short_and_dusty_record():
    farm = Watched(rates={"dust": 0.006}).dry(12).look()
    rate = farm.found.report(SiteSoiling).overall.rate_per_day
    assert farm.plan.assumptions.rate_pct == pytest.approx(100 * rate, abs=1e-4)
    assert rate == pytest.approx(0.006, rel=0.05)


def test_dirt_that_levels_off_is_planned_from_its_rate_when_clean_and_the_plan_says_so():
    farm = Watched()
    for day in [*range(60)] * 3:
        farm.rates = {"dust": 0.04 * np.log((9 + day) / (8 + day))}
        (farm if day else farm.wash()).dry(1)
    assumed, overall = farm.look().plan.assumptions, farm.found.report(SiteSoiling).overall
    after_60_days = assumed.curve_pct * np.log1p(60 * assumed.rate_pct / assumed.curve_pct)
    assert after_60_days == pytest.approx(100 * farm.loss["dust"], rel=0.1)
    assert f"{assumed.rate_pct:.2f} % from clean modules" in assumed.notes["rate_pct"]
    assert f"{100 * overall.rate_per_day:.2f} % on average" in assumed.notes["rate_pct"]


def test_energy_made_at_the_inverters_limit_is_not_at_stake():
    farm = Watched().dry(20)
    farm.rows = [row if row.device else replace(row, at_limit_kwh=0.4 * row.energy_kwh) for row in farm.rows]
    assert farm.look().plan.assumptions.daily_kwh[4] == pytest.approx(600, rel=0.01)


@pytest.mark.parametrize("days", [0, 1])
def test_too_few_days_are_not_enough_data(days):
    farm = Watched().dry(days).look()
    assert "needs" in farm.plan.not_enough_data
    assert (farm.plan.best, farm.due) == (None, None)
    assert farm.found.report(Investment).not_enough_data


def test_without_economics_the_plan_says_what_to_give_and_tells_nobody():
    farm = Watched({}).dry(60).look()
    assert farm.plan.needs == ["price_per_kwh", "wash_cost"]
    assert "price_per_kwh" in farm.plan.summary
    assert farm.plan.waiting.kwh == pytest.approx(7 * 152, rel=0.05)
    assert farm.due is None


def test_the_gauge_gives_the_chance_of_rain_and_how_well_it_cleans():
    farm = Watched(ECONOMICS | {"rain_pct": None})
    for _ in range(6):
        farm.dry(14).rain(6, takes_off=0.5)
    assumed = farm.dry(2).look().plan.assumptions
    assert assumed.rain_pct == pytest.approx([100 / 15] * 12, abs=1)
    assert assumed.rain_cleans_pct == pytest.approx(50, abs=10)
    assert "no record" in assumed.notes["rain_pct"]


def test_without_a_gauge_the_cleanings_that_nobody_logged_stand_for_rain():
    farm = Watched(ECONOMICS | {"rain_pct": None}, gauge=False)
    for _ in range(4):
        farm.dry(19).rain(20, takes_off=1)
    assert farm.dry(5).look().plan.assumptions.rain_pct[5] == pytest.approx(5, abs=1.5)


@pytest.mark.parametrize("economics", [ECONOMICS, {"due_at_loss_pct": 8}], ids=["best date", "limit"])
def test_a_noisy_station_opens_the_advice_once_and_it_stays(economics):
    farm = Watched(economics, noise=0.008, seed=1).dry(22)
    states = [farm.dry(1).look().due is not None for _ in range(22)]
    assert states == sorted(states)
    assert 4 <= states.index(True) <= 16
    assert len(farm.advised) == 1


def test_the_advice_names_the_date_and_what_a_week_of_this_soiling_loses():
    farm = Watched().dry(37).look()
    assert f"{farm.plan.next_wash.day} June 2024" in farm.due.summary
    week = farm.plan.waiting
    assert f"this soiling loses about {week.kwh:.0f} kWh, worth {week.money:.2f} EUR" in farm.due.summary
    assert farm.due.evidence["week_cost"] == pytest.approx(7 * 100 * 0.095, rel=0.06)
    assert (farm.due.kind, farm.due.severity) == ("cleaning_due", "warning")


def test_a_limit_needs_no_prices():
    farm = Watched({"due_at_loss_pct": 4}).dry(14).look()
    assert farm.due is None
    assert "your limit is 4 %. A week of this soiling loses about 3" in farm.dry(4).look().due.summary


def test_a_logged_wash_ends_the_advice_before_any_reading_shows_it():
    farm = Watched().dry(42).look()
    assert farm.due
    assert farm.wash().look().due is None
    assert farm.plan.assumptions.loss_pct == 0
    assert not any(farm.dry(1).look().due for _ in range(6))


def test_a_wash_that_nobody_logged_ends_it_too():
    farm = Watched().dry(42).look()
    assert farm.wash(logged=False).dry(2).look().due is None


def test_a_downpour_ends_the_advice_and_a_drizzle_does_not():
    farm = Watched().dry(42).look()
    assert farm.rain(1.5, takes_off=0.05).look().due
    assert farm.dry(2).rain(30, takes_off=0.95).dry(1).look().due is None
    assert len(farm.advised) == 1


def test_advice_that_is_now_a_close_call_stands_and_says_so():
    farm = Watched({"due_at_loss_pct": 8}).dry(34).rain(2, takes_off=0.15).look()
    assert farm.due.summary.startswith("A wash was due, and is now a close call")


def test_advice_that_a_wash_has_ended_is_still_there_weeks_later():
    farm = Watched().dry(42).look()
    given, washed = farm.due, farm.wash().events[0]
    (ended,) = farm.dry(20).look().advised
    assert ended.start < given.last_seen
    assert (ended.end, ended.summary[:15]) == (washed.at, "A wash was due:")


def test_a_stations_odd_day_sends_no_crew():
    farm = Watched({"due_at_loss_pct": 6}).dry(12)
    farm.loss["dust"] += 0.05
    assert farm.dry(1).look().advised == []
    assert farm.plan.assumptions.loss_pct == pytest.approx(3.25, abs=0.3)


def test_advice_ends_when_washes_have_become_far_too_dear():
    farm = Watched().dry(42).look()
    farm.site = Watched(ECONOMICS | {"wash_cost": 50_000}).site
    assert farm.dry(1).look().due is None


def advice_with(farm, value, low, high):
    """The advice if the latest day's estimate, from production, were this."""
    measured = farm.found.report(SiteSoiling).overall
    latest = {"ratio": value, "low": low, "high": high, "source": "production"}
    daily = measured.daily.model_copy(
        update={k: [*getattr(measured.daily, k)[:-1], v] for k, v in latest.items()}
    )
    if value == 1:
        daily = daily.model_copy(update={"ratio": [1.0] * len(daily.ratio)})
    overall = measured.model_copy(update={"daily": daily, "ratio": Interval(value=value, low=low, high=high)})
    with np.errstate(invalid="ignore", divide="ignore"):
        episodes = advice(farm.history, overall, make_plan(assumptions(farm.history, overall)))
    return next((to_finding(farm.site, episode) for episode in episodes if episode.end is None), None)


def test_a_loss_that_may_be_none_is_shown_but_notifies_nobody():
    advice = advice_with(Watched().dry(20).look(), 0.9, low=0.8, high=1)
    assert advice.severity == "info"
    assert "anything from 0 to 20 %" in advice.summary


def test_advice_outlasts_a_day_on_which_the_estimate_loses_sight_of_the_dirt():
    farm = Watched().dry(42).look()
    kept = advice_with(farm, 1, low=0.88, high=1)
    assert kept.evidence["loss_pct"] == pytest.approx(farm.due.evidence["loss_pct"], abs=0.5)
    assert advice_with(farm, 1, low=0.99, high=1) is None


def test_a_clean_plant_is_never_told_to_wash_even_for_free():
    farm = Watched(ECONOMICS | {"wash_cost": 0}, rates={"dust": 0.0}, noise=0.004).dry(10)
    assert not any(farm.dry(5).look().due for _ in range(8))
    assert farm.plan.summary.startswith("No dirt is seen")


def test_no_advice_while_no_crew_can_come_for_weeks():
    farm = Watched(ECONOMICS | {"no_crew": ["june"]}).dry(40).look()
    assert (farm.due, farm.plan.next_wash.isoformat()) == (None, "2024-07-01")
    assert farm.dry(15).look().due


@pytest.mark.parametrize(("days", "ceiling_pct"), [(20, 35), (70, 49)])
def test_measured_dirt_is_not_carried_on_to_a_black_panel(days, ceiling_pct):
    plan = Watched(rates={"dust": 0.007}).dry(days).look().plan
    assert plan.days.unwashed_loss_pct[-1] == pytest.approx(ceiling_pct, abs=0.5)
    assert plan.never.lost_kwh <= ceiling_pct / 100 * 365 * max(plan.assumptions.daily_kwh)
    assert "up to" in plan.summary


def test_the_energy_of_each_month_follows_the_modules_own_planes():
    def kwh(*devices, **mount):
        place = {"id": "roof", "latitude": 50, "longitude": 8, "timezone": "UTC", **mount}
        units = [
            {"id": f"inv-{n}", "kind": "inverter", "peak_w": 5000} | own for n, own in enumerate(devices)
        ]
        topology = Topology(Site.model_validate(place | {"devices": units}))
        return np.array(assumptions(History(topology, FIRST_DAY, []), None).daily_kwh)

    wall, roof = kwh({"tilt": 90}), kwh({})
    assert roof == pytest.approx(kwh({}, tilt=25))
    assert wall == pytest.approx(kwh({}, tilt=90))
    assert kwh({"tilt": 90}, {}) == pytest.approx(wall + roof, abs=0.01)
