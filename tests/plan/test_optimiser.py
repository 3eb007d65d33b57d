"""The planners against brute force: every set of days, under every course of the weather."""

import math
from itertools import combinations, pairwise, product

import numpy as np
import pytest

from heliowatch.pv.cleaning_plan import DaysAhead, RepeatingYear, RollingPlans
from heliowatch.pv.soiling_loss import SoilingModel, expected_loss

DIRTS = {
    "linear": SoilingModel(0.01),
    "partial rain": SoilingModel(0.01, rain_cleans=0.4),
    "curved": SoilingModel(0.004, scale=0.03),
    "curved, partial rain": SoilingModel(0.004, scale=0.03, rain_cleans=0.4),
}


def next_day(soiling, loss, rains):
    if soiling.scale is None:
        loss = loss + soiling.rate
    else:
        age = soiling.scale / soiling.rate * np.expm1(loss / soiling.scale)
        loss = soiling.scale * np.log(1 + soiling.rate * (age + 1) / soiling.scale)
    return loss * (1 - soiling.rain_cleans * rains)


def over_every_weather(soiling, chance, washes, start):
    weather = np.array(list(product((0, 1), repeat=len(chance))))
    likelihood = np.where(weather, chance, 1 - chance).prod(axis=1)
    loss, means = np.full(len(weather), start), []
    for day in range(len(chance)):
        loss = 0 * loss if day in washes else next_day(soiling, loss, weather[:, day])
        means.append(likelihood @ loss)
    return np.array(means)


def true_loss(soiling, chance, washes, start):
    if start is not None:
        return over_every_weather(soiling, chance, washes, start)
    first = washes[0]
    turned = over_every_weather(soiling, np.roll(chance, -first), [day - first for day in washes], 0.0)
    return np.roll(turned, first)


def case(soiling, seed, cyclic, days=8):
    random = np.random.default_rng(seed)
    chance = random.uniform(0, 0.5, days) * (random.random(days) < 0.7)
    worth = random.uniform(0, 200, days) * (random.random(days) < 0.9)
    crew = random.random(days) < (1, 0.6)[seed % 2]
    if cyclic:
        return RepeatingYear(soiling, chance, worth, crew), chance, worth, None
    start = random.uniform(0, 0.04)
    return DaysAhead(soiling, chance, worth, start, crew), chance, worth, start


@pytest.mark.parametrize("cyclic", [False, True], ids=["days ahead", "repeating year"])
@pytest.mark.parametrize("soiling", DIRTS.values(), ids=DIRTS)
@pytest.mark.parametrize("seed", range(6))
def test_no_set_of_days_beats_the_plan(soiling, cyclic, seed):
    planner, chance, worth, start = case(soiling, seed, cyclic)
    # Between two levels of a curve the planner interpolates; all else is exact.
    close = {
        "rel": 1e-9 if soiling.scale is None or (cyclic and soiling.rain_cleans == 1) else 1e-3,
        "abs": 1e-12,
    }
    possible = planner.open_days.tolist()
    lost = {
        days: true_loss(soiling, chance, days, start) @ worth
        for n in range(1, len(possible) + 1)
        for days in combinations(possible, n)
    }
    lost[()] = (planner.unwashed if cyclic else true_loss(soiling, chance, (), start)) @ worth

    for n, plan in enumerate(planner.by_count()):
        assert len(plan.days) == n
        assert plan.lost == pytest.approx(lost[plan.days], **close)
        assert plan.lost == pytest.approx(min(v for days, v in lost.items() if len(days) == n), **close)
        assert planner.loss(plan.days) @ worth == pytest.approx(plan.lost)
    for price in (0, 0.3, 1, 3, 1e6):
        costs = {days: value + price * len(days) for days, value in lost.items()}
        assert costs[planner.best(price).days] == pytest.approx(min(costs.values()), **close)
        tied = [
            min((v for days, v in costs.items() if day in (days if cyclic else days[:1])), default=math.inf)
            for day in range(len(worth))
        ]
        assert planner.cost_by_day(price).tolist() == pytest.approx(tied, **close)


@pytest.mark.parametrize("soiling", DIRTS.values(), ids=DIRTS)
@pytest.mark.parametrize("seed", range(4))
def test_a_longer_repeating_year_agrees_with_trying_every_few_days(soiling, seed):
    planner, *_ = case(soiling, seed, cyclic=True, days=36)
    for n, plan in zip(range(5), planner.by_count(), strict=False):
        if n:
            every = np.array(list(combinations(planner.open_days, n)))
            assert plan.lost == pytest.approx(planner.lost(every).min())
    for price in (0.5, 2, 8):
        cheapest = min(planner.cost_by_day(price).min(), planner.on(()).lost)
        assert planner.best(price).cost(price) == pytest.approx(cheapest)


@pytest.mark.parametrize("soiling", DIRTS.values(), ids=DIRTS)
def test_a_year_that_is_never_washed_ends_as_it_began(soiling):
    planner, chance, *_ = case(soiling, 0, cyclic=True)
    random = np.random.default_rng(1)
    loss, means = np.zeros(20_000), []
    for day in np.tile(chance, 30):
        loss = next_day(soiling, loss, random.random(len(loss)) < day)
        means.append(loss.mean())
    assert planner.unwashed == pytest.approx(means[-len(chance) :], rel=0.02)


def test_a_whole_year_on_a_curve_agrees_with_drawn_weather():
    soiling, random = SoilingModel(0.003, 0.08, 0.5), np.random.default_rng(2)
    chance = 0.06 + 0.06 * np.cos(np.arange(365) / 58)
    loss, means = np.full(20_000, 0.11), []
    for day in chance:
        loss = next_day(soiling, loss, random.random(len(loss)) < day)
        means.append(loss.mean())
    assert expected_loss(soiling, chance, 0.11) == pytest.approx(means, rel=0.02)


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_wash_pays_just_under_the_break_even_price_and_not_above(cyclic, seed):
    planner, *_ = case(DIRTS["curved, partial rain"], seed, cyclic, days=30)
    assert planner.best(planner.break_even() * 0.999).days
    assert not planner.best(planner.break_even() * 1.001).days


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_schedule_keeps_to_the_crew_and_never_beats_the_plan(cyclic, seed):
    planner, *_ = case(DIRTS["partial rain"], seed, cyclic, days=40)
    _, fixed = planner.best_fixed(3)
    assert set(fixed.days) <= set(planner.open_days)
    assert fixed.cost(3) >= planner.best(3).cost(3) - 1e-9
    assert fixed.cost(3) <= min(planner.best_fixed(3, n)[1].cost(3) for n in range(1, 41)) + 1e-9


def test_with_no_rain_and_even_days_the_plan_is_the_textbook_interval():
    # The best interval is the root of 2·cost / (rate·worth): 40 days.
    planner = RepeatingYear(SoilingModel(0.0025), np.zeros(360), np.full(360, 100.0))
    days = planner.best(200).days
    assert {later - earlier for earlier, later in pairwise(days)} == {40}
    assert planner.best_fixed(200)[0] == 40


@pytest.mark.parametrize("scale", [None, 0.05])
def test_the_loss_never_passes_the_whole_and_stays_put_without_dust(scale):
    assert expected_loss(SoilingModel(0.5, scale), np.zeros(400), 0.9).max() <= 1
    assert expected_loss(SoilingModel(0.0, scale), np.zeros(400), 0.07) == pytest.approx(0.07)


@pytest.mark.parametrize("cyclic", [False, True])
def test_with_no_crew_at_all_nothing_is_washed(cyclic):
    inputs, crew = (SoilingModel(0.01), np.zeros(9), np.ones(9)), np.zeros(9, dtype=bool)
    planner = RepeatingYear(*inputs, crew) if cyclic else DaysAhead(*inputs, 0.1, crew)
    assert (planner.best(0).days, planner.break_even(), planner.best_fixed(0)) == ((), 0, None)
    assert np.isinf(planner.cost_by_day(0)).all()


@pytest.mark.parametrize("scale", [None, 0.05])
def test_rolling_plans_are_those_made_one_by_one(scale):
    random, soiling = np.random.default_rng(0), SoilingModel(0.004, scale, rain_cleans=0.7, ceiling=0.35)
    rain, worth, crew = random.uniform(0, 0.1, 129), random.uniform(50, 150, 129), random.random(129) < 0.8
    losses = random.uniform(0, 0.16, 10)
    rolling = RollingPlans(soiling, rain, worth, crew, losses, wash_cost=60)
    for first, loss in enumerate(losses):
        days = slice(first, first + 120)
        alone = DaysAhead(soiling, rain[days], worth[days], loss, crew[days])
        assert rolling.cost_by_day[first] == pytest.approx(alone.cost_by_day(60), rel=1e-3)
        assert rolling.never[first] == pytest.approx(alone.on(()).lost, rel=1e-3)
