from datetime import date, timedelta

import pytest

from heliowatch.errors import UserError
from heliowatch.model.economics import crew_can_come
from heliowatch.model.plant_file import load_plant
from heliowatch.planning.cleaning import make_plan
from heliowatch.reports.cleaning import Assumptions


@pytest.fixture
def read(tmp_path):
    def read(economics):
        path = tmp_path / "plant.yaml"
        path.write_text(
            f"sites:\n- {{id: a, latitude: 1, longitude: 1, timezone: UTC,\n  economics: {{{economics}}}}}"
        )
        return load_plant(path).sites[0].economics

    return read


def test_a_price_is_one_number_or_twelve(read):
    assert read("price_per_kwh: 0.08").price(12) == 0.08
    assert read("price_per_kwh: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]").price(7) == 7
    assert read("no_crew: Sunday").no_crew == ("Sunday",)
    assert read("no_crew: [2026-05-01, 12-25]").price(1) is None


@pytest.mark.parametrize(
    ("economics", "said"),
    [
        ("price_per_kwh: [1, 2]", "twelve"),
        ("price_per_kwh: 8 cents", "no unit"),
        ("rain_pct: 140", "between 0 and 100"),
        ("wash_cost: -1", "wash_cost"),
        ("no_crew: [someday]", "a weekday"),
        ("no_crew: [25-12]", "month comes before the day"),
        ("no_crew: [monday..august]", "from a weekday to a month"),
        ("no_crew: [2026-05-02..2026-05-01]", "ends before it begins"),
        ("programmes: [{panels: 5}]", "panels_per_day"),
    ],
)
def test_a_mistake_is_explained_with_its_line(read, economics, said):
    with pytest.raises(UserError, match=f"(?s)3.*{said}"):
        read(economics)


@pytest.mark.parametrize(
    ("rule", "days"),
    [
        ("sundays", 52),
        ("Fri..Mon", 209),
        ("february", 29),
        ("dec to jan", 62),
        ("02-29", 1),
        ("12-24..01-06", 14),
        ("2023-12-01..2024-01-03", 3),
        ("2025-05-01", 0),
    ],
)
def test_days_without_a_crew_in_2024(rule, days):
    year = [date(2024, 1, 1) + timedelta(n) for n in range(366)]
    assert crew_can_come(year, [rule]).count(False) == days


def plan(start=date(2025, 1, 1), loss_pct=None, **economics):
    economics = {"price_per_kwh": 1, "wash_cost": 200} | economics
    return make_plan(
        Assumptions(start=start, loss_pct=loss_pct, daily_kwh=100, rain_pct=5, economics=economics)
    )


def test_a_dear_month_draws_the_wash_to_its_first_day():
    assert plan(price_per_kwh=[0.1] * 8 + [5] + [0.1] * 3).best.dates == [date(2025, 9, 1)]


def test_the_figures_agree_with_one_another():
    found = plan(loss_pct=9, wash_cost=40, fixed_days=90, no_crew=["sat..sun"])
    costs = dict(zip(found.days.dates, found.days.cost, strict=True))
    assert all((cost is None) == (day.weekday() >= 5) for day, cost in costs.items())
    assert costs[found.next_wash] == min(filter(None, costs.values())) == found.best.cost
    assert found.best.profit == max(one.profit for one in found.by_count) == found.saving_over_never
    assert found.saving_over_fixed == pytest.approx(found.fixed.cost - found.best.cost, abs=0.02)
    assert (found.fixed.every_days, found.saving_over_fixed > 0) == (90, True)
    assert sum(found.days.loss_pct) == pytest.approx(found.best.lost_kwh, abs=0.2)
    assert 0 < found.waiting.past_best_date < found.waiting.money


def test_a_saving_that_rests_on_dirt_without_end_is_given_as_a_bound():
    desert = plan().assumptions.model_copy(update={"rain_pct": None})
    assert ("up to" in make_plan(desert).summary, "up to" in plan().summary) == (True, False)


@pytest.mark.parametrize("curve_pct", [None, 1000])
@pytest.mark.parametrize(("loss_pct", "deepest"), [(None, 35), (5, 35), (50, 50)])
def test_dirt_that_is_never_washed_stops_at_its_ceiling_or_where_it_is_now(curve_pct, loss_pct, deepest):
    changes = {"rain_pct": None, "rate_pct": 0.7, "curve_pct": curve_pct, "loss_pct": loss_pct}
    losses = make_plan(plan().assumptions.model_copy(update=changes)).days.unwashed_loss_pct
    assert (max(losses), losses[-1]) == pytest.approx((deepest, deepest))


def test_a_plan_may_start_on_a_leap_day():
    assert plan(start=date(2024, 2, 29)).days.dates[-1] == date(2025, 2, 28)


@pytest.mark.parametrize(
    ("economics", "said"),
    [
        ({"wash_cost": None}, "A wash pays if it costs less than"),
        ({"wash_cost": 10**6}, "No wash pays in the next twelve months. One would if"),
        ({"price_per_kwh": 0}, "at any price"),
        ({"no_crew": ["mon..sun"]}, "no crew can come"),
    ],
)
def test_without_a_date_the_summary_says_why(economics, said):
    found = plan(**economics)
    assert found.next_wash is None
    assert said in found.summary
