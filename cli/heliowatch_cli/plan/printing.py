"""The answer as text for people."""

import textwrap
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from itertools import groupby

from heliowatch.planning.investment import CHANGES_PCT, in_words, returns
from heliowatch.reports.cleaning import (
    USUAL_CEILING_PCT,
    Appraisal,
    Assumptions,
    CleaningPlan,
    Schedule,
    Zones,
)
from heliowatch.text.phrases import abridged, counted, energy, listed, money, span
from heliowatch_cli.plan.sources import Answer
from heliowatch_cli.plan.typed import flag

SHOWN_DATES = 8
NOTE_WIDTH = 56
DAYS_FROM_BEST = (-28, -14, -7, 0, 7, 14, 28)


def for_people(answer: Answer) -> str:
    plan, assumed = answer.plan, answer.plan.assumptions
    assert assumed
    if plan.not_enough_data:
        return f"{plan.summary}\nMeanwhile, --loss plans from a loss that you give, and --yearly from none."
    heading = f"{answer.site}, as of {plan.as_of}. " if plan.as_of else ""
    flags = f"\nHere, {listed([flag(name) for name in plan.needs])} will do." if plan.needs else ""
    if plan.break_even_wash_cost == 0:
        return f"{heading}{plan.summary}\n\n{_assumptions(assumed)}"
    parts = [
        f"{heading}{plan.summary}{flags}",
        _figures(plan, assumed),
        _by_date(plan, assumed.economics.currency),
        _by_count(plan, assumed.economics.currency),
        _zones(answer.zones) if answer.zones else "",
    ]
    if answer.investment:
        parts += [_appraisal(one, assumed.economics.currency) for one in answer.investment.appraisals]
        parts += [] if answer.investment.appraisals else [answer.investment.summary]
    return "\n\n".join(filter(None, [*parts, _assumptions(assumed)]))


def cash_flows(flows: Sequence[float], discount_pct: float, currency: str, as_json: bool) -> str:
    found = returns(flows, discount_pct)
    several = " With more than one IRR, judge by the NPV." if len(found.irr_pct) > 1 else ""
    return (
        found.model_dump_json(indent=2) if as_json else f"{in_words(found, discount_pct, currency)}.{several}"
    )


def _figures(plan: CleaningPlan, assumed: Assumptions) -> str:
    amount, rows = partial(money, currency=assumed.economics.currency), []
    if plan.best and plan.best.dates:
        rows += [("Dates", _dates(plan.best.dates))]
        saved = amount(plan.saving_over_never or 0)
        if plan.days and (worst := max(plan.days.unwashed_loss_pct)) >= USUAL_CEILING_PCT:
            saved += f" at most: that takes the loss to {worst:.0f} %, and real dirt may level off sooner"
        rows += [("Saving over never washing", saved)]
    if plan.fixed and (plan.next_wash or assumed.economics.fixed_days):
        which = "your" if assumed.economics.fixed_days else "the best"
        every = "once, on" if plan.fixed.washes == 1 else f"every {plan.fixed.every_days:.0f} days from"
        pace = f"{every} {_day(plan.fixed.dates[0])}"
        rows += [(f"Saving over {which} fixed schedule", f"{amount(plan.saving_over_fixed or 0)} ({pace})")]
    if plan.break_even_wash_cost is not None:
        rows += [("Break-even price of a wash", amount(plan.break_even_wash_cost))]
    if waiting := plan.waiting:
        worth = "" if waiting.money is None else f", worth {amount(waiting.money)}"
        rows += [("A week of this soiling loses", f"{energy(waiting.kwh)}{worth}")]
    return _table(rows, "<<")


def _by_date(plan: CleaningPlan, currency: str) -> str:
    if plan.days is None or plan.next_wash is None or plan.best is None:
        return ""
    costs, least = dict(zip(plan.days.dates, plan.days.cost, strict=True)), plan.best.cost or 0
    possible = [day for day, cost in costs.items() if cost is not None]
    wanted = [plan.next_wash + timedelta(days=offset) for offset in DAYS_FROM_BEST]
    shown = sorted({min(possible, key=lambda day: abs(day - near)) for near in wanted})
    rows = [(f"{day:%a} {_day(day)}", money(max((costs[day] or 0) - least, 0), currency)) for day in shown]
    return f"Cost by date\n{_table([('Wash on', 'Costs more by'), *rows], '<>')}"


def _by_count(plan: CleaningPlan, currency: str) -> str:
    def row(one: Schedule) -> tuple[str, ...]:
        best = "best " if plan.best and plan.best.washes == one.washes else ""
        profit = "" if one.profit is None else money(one.profit, currency)
        return f"{best}{one.washes}", money(one.lost_money, currency), profit, _dates(one.dates, 3)

    heading = ("Washes", "Soiling loss", "Profit" if plan.best else "", "Dates")
    return (
        f"By number of washes\n{_table([heading, *map(row, plan.by_count)], '>>><')}" if plan.by_count else ""
    )


def _zones(zones: Zones) -> str:
    rows = [("", "Zone", "Loss", "Lost a day", "Washed alone, on")]
    for zone in zones.zones:
        lost = "" if zone.lost_kwh_per_day is None else energy(zone.lost_kwh_per_day)
        lost = lost if zone.lost_money_per_day is None else money(zone.lost_money_per_day, zones.currency)
        when = _day(zone.next_wash) if zone.next_wash else "no wash pays" * (zone.washes == 0)
        loss = "" if zone.loss_pct is None else f"{zone.loss_pct:.1f} %"
        rows.append((str(zone.order or ""), zone.name, loss, lost, zone.not_enough_data or when))
    return f"Zones, in the order to wash them\n{_table(rows, '><>><')}"


def _appraisal(one: Appraisal, currency: str) -> str:
    years = one.returns.payback_years
    payback = f" It pays back within {counted(years, 'year')}." if years else ""
    rows = [("NPV with a change of", *(f"{change:+} %" for change in CHANGES_PCT))]
    for name, changes in groupby(one.sensitivity, key=lambda change: change.input):
        rows.append((name.replace("_", " "), *(money(change.npv, currency) for change in changes)))
    table = _table(rows, "<" + ">" * len(CHANGES_PCT))
    return f"{one.summary}\nA wash takes {counted(one.days_per_wash, 'working day')}.{payback}\n{table}"


def _assumptions(assumed: Assumptions) -> str:
    curve = f" (curve {assumed.curve_pct:.4g} %)" if assumed.curve_pct else ""
    rows = {
        "loss_pct": ("Loss now", f"{assumed.loss_pct or 0:.1f} %"),
        "rate_pct": ("A dry day adds", f"{assumed.rate_pct:.2g} %{curve}"),
        "ceiling_pct": ("Soiling levels off at", f"{assumed.ceiling_pct or 0:.0f} %"),
        "rain_pct": ("Chance of rain", span(assumed.rain_pct or [0], "%")),
        "rain_cleans_pct": ("Rain takes off", f"{assumed.rain_cleans_pct:.0f} %"),
        "daily_kwh": ("A clean day makes", span(assumed.daily_kwh, "kWh") if assumed.daily_kwh else "?"),
    }
    if assumed.loss_pct is None:
        del rows["loss_pct"]
    if assumed.ceiling_pct is None:
        del rows["ceiling_pct"]
    period = "A year that repeats" if assumed.loss_pct is None else "Twelve months"
    lines = []
    for name, row in rows.items():
        first, *rest = textwrap.wrap(assumed.notes.get(name, "Assumed."), NOTE_WIDTH)
        lines += [(*row, first), *(("", "", line) for line in rest)]
    return f"{period} from {_day(assumed.start)}, on these assumptions\n{_table(lines, '<<<')}"


def _day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def _dates(days: Sequence[date], most: int = SHOWN_DATES) -> str:
    return abridged((f"{day.day} {day:%b}" for day in days), most)


def _table(rows: Sequence[Sequence[str]], sides: str) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "".join(
            f"  {cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    )
