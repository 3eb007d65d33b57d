"""The cleaning plan of a site, and the order in which to wash its zones."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import islice

import numpy as np

from heliowatch.model.economics import MONTHS, crew_can_come
from heliowatch.pv.arrays import Floats
from heliowatch.pv.cleaning_plan import DaysAhead, Planner, RepeatingYear, Washes
from heliowatch.pv.soiling_loss import SoilingModel, expected_loss
from heliowatch.reports.cleaning import (
    USUAL_CEILING_PCT,
    Assumptions,
    CleaningPlan,
    Days,
    Need,
    Schedule,
    Waiting,
    Zone,
    Zones,
)
from heliowatch.text.phrases import counted, listed, money, spoken

WEEK = 7
_COUNTS_AROUND_BEST = 4
_MEANINGS: dict[Need, str] = {
    "daily_kwh": "what the clean plant makes in a day",
    "price_per_kwh": "what a kWh earns",
    "wash_cost": "what a wash costs",
}
_ZONES_NAMED = 5


class Year:
    """The twelve months of a plan, day by day. What is not given counts as 0.

    days_before: begins with so many earlier days.
    """

    def __init__(self, assumptions: Assumptions, days_before: int = 0) -> None:
        start, economics = assumptions.start, assumptions.economics
        end = date(start.year + 1, start.month, 1) + timedelta(days=start.day - 1)
        self.dates = [start + timedelta(days=n) for n in range(-days_before, (end - start).days)]
        self.loss = None if assumptions.loss_pct is None else assumptions.loss_pct / 100
        scale = None if assumptions.curve_pct is None else assumptions.curve_pct / 100
        ceiling = max(assumptions.ceiling_pct or USUAL_CEILING_PCT, assumptions.loss_pct or 0) / 100
        self.soiling = SoilingModel(
            assumptions.rate_pct / 100, scale, assumptions.rain_cleans_pct / 100, ceiling
        )
        self.rain_chance = self._by_day(assumptions.rain_pct) / 100
        self.kwh = self._by_day(assumptions.daily_kwh)
        self.worth = self.kwh * self._by_day(economics.price_per_kwh)
        self.crew = np.array(crew_can_come(self.dates, economics.no_crew))

    def planner(self) -> Planner:
        if self.loss is None:
            return self.repeating()
        return DaysAhead(self.soiling, self.rain_chance, self.worth, self.loss, self.crew)

    def repeating(self) -> RepeatingYear:
        return RepeatingYear(self.soiling, self.rain_chance, self.worth, self.crew)

    def _by_day(self, monthly: Sequence[float] | None) -> Floats:
        return np.array(monthly or [0.0] * MONTHS)[[day.month - 1 for day in self.dates]]


def needs(assumptions: Assumptions) -> list[Need]:
    known = dict(assumptions.economics) | {"daily_kwh": assumptions.daily_kwh}
    return [name for name in _MEANINGS if known[name] is None]


def asking_for(missing: Sequence[Need]) -> str:
    what = listed([f"{_MEANINGS[name]} ({name})" for name in missing])
    return f"{what}, under economics in the plant file"


def make_plan(assumptions: Assumptions, as_of: date | None = None) -> CleaningPlan:
    """As much of the plan as the assumptions allow. as_of: the last day of the readings behind them."""
    year, missing = Year(assumptions), needs(assumptions)
    plan = CleaningPlan(
        as_of=as_of, summary="", needs=missing, assumptions=assumptions, waiting=_waiting(year, missing)
    )
    if set(missing) <= {"wash_cost"}:
        plan = _worked_out(plan, year, assumptions)
    return plan.model_copy(update={"summary": _summary(plan, assumptions)})


def _waiting(year: Year, missing: list[Need]) -> Waiting | None:
    if year.loss is None or "daily_kwh" in missing:
        return None
    rain = year.rain_chance[:WEEK]
    saved = expected_loss(year.soiling, rain, year.loss) - np.append(0, expected_loss(year.soiling, rain[1:]))
    worth = None if "price_per_kwh" in missing else round(float(saved @ year.worth[:WEEK]), 2)
    return Waiting(kwh=round(float(saved @ year.kwh[:WEEK]), 2), money=worth)


def _worked_out(plan: CleaningPlan, year: Year, assumptions: Assumptions) -> CleaningPlan:
    planner, wash_cost = year.planner(), assumptions.economics.wash_cost
    never = planner.on(())

    def schedule(washes: Washes, every: float | None = None) -> Schedule:
        cost = None if wash_cost is None else washes.cost(wash_cost)
        return Schedule(
            washes=len(washes.days),
            dates=[year.dates[day] for day in washes.days],
            lost_kwh=round(float(planner.loss(washes.days) @ year.kwh), 2),
            lost_money=round(washes.lost, 2),
            cost=None if cost is None else round(cost, 2),
            profit=None if cost is None else round(never.lost - cost, 2),
            every_days=every and round(every, 1),
        )

    best = never if wash_cost is None else planner.best(wash_cost)
    counts = list(islice(planner.by_count(), len(best.days) + _COUNTS_AROUND_BEST + 1))
    shown = counts[:2] + counts[max(2, len(best.days) - _COUNTS_AROUND_BEST) :]
    found: dict[str, object] = {
        "never": schedule(never),
        "break_even_wash_cost": round(planner.break_even(), 2),
        "by_count": [schedule(washes) for washes in shown],
    }
    if wash_cost is None:
        return plan.model_copy(update=found)

    by_day, cost = planner.cost_by_day(wash_cost), best.cost(wash_cost)
    found |= {
        "best": schedule(best),
        "next_wash": year.dates[best.days[0]] if best.days else None,
        "saving_over_never": round(never.lost - cost, 2),
        "days": _days(year, planner, best, by_day),
    }
    if fixed := planner.best_fixed(wash_cost, assumptions.economics.fixed_days):
        every, washes = fixed
        found |= {
            "fixed": schedule(washes, every),
            "saving_over_fixed": round(max(washes.cost(wash_cost) - cost, 0.0), 2),
        }
    if plan.waiting and best.days:
        late = float(by_day[best.days[0] + WEEK :].min(initial=never.lost))
        found["waiting"] = plan.waiting.model_copy(update={"past_best_date": round(max(late - cost, 0.0), 2)})
    return plan.model_copy(update=found)


def _days(year: Year, planner: Planner, best: Washes, by_day: Floats) -> Days:
    return Days(
        start=year.dates[0],
        loss_pct=(100 * planner.loss(best.days)).round(3).tolist(),
        unwashed_loss_pct=(100 * planner.unwashed).round(3).tolist(),
        cost=[round(cost, 2) if math.isfinite(cost) else None for cost in by_day.tolist()],
    )


def _summary(plan: CleaningPlan, assumptions: Assumptions) -> str:
    currency = assumptions.economics.currency
    soiling = (
        "" if assumptions.loss_pct is None else f"Dirt takes {assumptions.loss_pct:.1f} % of the energy. "
    )
    if not assumptions.loss_pct and not assumptions.rate_pct:
        return "No dirt is seen to build up, so no wash is planned."
    if plan.break_even_wash_cost is None:
        return f"{soiling}For a date to wash, give {asking_for(plan.needs)}."
    if len(plan.by_count) == 1:
        return f"{soiling}No wash is planned, since no crew can come on any day of the twelve months."
    pays = f"if it costs less than {money(plan.break_even_wash_cost, currency)}"
    if not plan.break_even_wash_cost:
        return f"{soiling}No wash pays in the next twelve months, at any price."
    if plan.best is None:
        return f"{soiling}A wash pays {pays}. For the dates, give {asking_for(plan.needs)}."
    if plan.next_wash is None:
        return f"{soiling}No wash pays in the next twelve months. One would {pays}."
    washes = counted(plan.best.washes, "wash", "washes")
    # Real dirt slows down before it stops, so a forecast that gets this far overstates what it would take.
    bound = "up to " if plan.days and max(plan.days.unwashed_loss_pct) >= USUAL_CEILING_PCT else ""
    saved = money(plan.saving_over_never or 0, currency)
    saves = f"{'saves' if plan.best.washes == 1 else 'save'} {bound}{saved}"
    return f"{soiling}Wash on {spoken(plan.next_wash)}. {washes} in twelve months {saves} over never washing."


def rank_zones(measured: Zones, site: Assumptions) -> Zones:
    """The dirtiest first, whatever their sizes.

    A wash takes time and money in proportion to a zone's size, so that order wins back most for each day
    of a crew's work.
    """
    known = sorted(
        (zone for zone in measured.zones if zone.loss_pct is not None),
        key=lambda zone: (-(zone.loss_pct or 0), zone.id),
    )
    if not known:
        return measured
    ranked = [_priced(zone, site).model_copy(update={"order": n}) for n, zone in enumerate(known, 1)]
    names = [f"{zone.name} ({zone.loss_pct:.1f} %)" for zone in ranked[:_ZONES_NAMED]]
    if len(ranked) > _ZONES_NAMED:
        names.append(f"{len(ranked) - _ZONES_NAMED} more")
    return measured.model_copy(
        update={
            "summary": f"The order to wash in, dirtiest first: {listed(names)}.",
            "currency": site.economics.currency,
            "zones": ranked + [zone for zone in measured.zones if zone.loss_pct is None],
        }
    )


def _priced(zone: Zone, site: Assumptions) -> Zone:
    # Energy and wash cost both go with the zone's share, so the whole site's give the same dates.
    year = Year(site.model_copy(update=zone.model_dump(include={"loss_pct", "rate_pct", "curve_pct"})))
    missing, lost = needs(site), zone.share * (year.loss or 0)
    days = None if missing else year.planner().best(site.economics.wash_cost or 0).days
    return zone.model_copy(
        update={
            "lost_kwh_per_day": None if "daily_kwh" in missing else round(lost * float(year.kwh[0]), 2),
            "lost_money_per_day": None
            if {*missing} - {"wash_cost"}
            else round(lost * float(year.worth[0]), 2),
            "next_wash": year.dates[days[0]] if days else None,
            "washes": None if days is None else len(days),
        }
    )
