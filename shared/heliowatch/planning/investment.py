"""Whether robots or crews of one's own pay, and how many it takes."""

from collections.abc import Sequence
from datetime import date
from typing import get_args

from heliowatch.model.economics import Economics, Programme
from heliowatch.planning.cleaning import Year, asking_for, needs
from heliowatch.pv import investment
from heliowatch.pv.cleaning_plan import RepeatingYear
from heliowatch.reports.cleaning import Appraisal, Assumptions, Input, Investment, Returns, Sensitivity
from heliowatch.text.phrases import counted, listed, money

CHANGES_PCT = (-20, -10, 10, 20)
NO_PROGRAMME = "Nothing to appraise: describe robots or crews under economics.programmes in the plant file."


def appraise(assumptions: Assumptions, as_of: date | None = None) -> Investment:
    """On a year that repeats, since today's dirt says nothing of the years to come."""
    economics = assumptions.economics

    def answer(summary: str, appraisals: Sequence[Appraisal] = ()) -> Investment:
        return Investment(as_of=as_of, summary=summary, currency=economics.currency, appraisals=[*appraisals])

    if not economics.programmes:
        return answer(NO_PROGRAMME)
    if missing := [name for name in needs(assumptions) if name != "wash_cost"]:
        return answer(f"For an appraisal, give {asking_for(missing)}.")
    year = Year(assumptions).repeating()
    if not len(year.open_days):
        return answer("Nothing to appraise: no_crew leaves no day to wash on.")
    found = [_appraisal(year, economics, programme) for programme in economics.programmes]
    found.sort(key=lambda appraisal: -appraisal.returns.npv)
    return answer(found[0].summary, found)


def returns(cash_flows: Sequence[float], discount_pct: float) -> Returns:
    return Returns(
        cash_flows=[round(flow, 2) + 0.0 for flow in cash_flows],
        npv=round(investment.npv(cash_flows, discount_pct / 100), 2),
        irr_pct=[round(100 * rate, 2) for rate in investment.irr(cash_flows)],
        payback_years=investment.payback_years(cash_flows),
    )


def in_words(found: Returns, discount_pct: float, currency: str) -> str:
    rates = [f"{rate:,.2f} %" for rate in found.irr_pct]
    irr = f"{'IRR' if len(rates) == 1 else 'IRRs'} {listed(rates)}" if rates else "no IRR"
    return f"NPV {money(found.npv, currency)} at {discount_pct:g} %, {irr}"


def _appraisal(year: RepeatingYear, economics: Economics, programme: Programme) -> Appraisal:
    without = year.on(()) if economics.wash_cost is None else year.best(economics.wash_cost)
    hire = len(without.days) * (economics.wash_cost or 0)
    annuity = investment.npv([0, *[1] * programme.years], programme.discount_pct / 100)
    force = investment.best_workforce(
        year,
        unit_days=programme.panels / programme.panels_per_day,
        unit_cost=programme.upkeep + programme.purchase / annuity,
        wash_cost=programme.panels * programme.cost_per_panel,
    )
    base: dict[Input, float] = {
        "production": without.lost - force.lost,
        "cost_per_panel": force.washes * programme.panels * programme.cost_per_panel,
        "upkeep": force.units * programme.upkeep,
        "purchase": force.units * programme.purchase,
        "discount_rate": programme.discount_pct,
    }

    def outcome(inputs: dict[Input, float]) -> Returns:
        yearly = inputs["production"] + hire - inputs["cost_per_panel"] - inputs["upkeep"]
        return returns([-inputs["purchase"], *[yearly] * programme.years], inputs["discount_rate"])

    def varied(name: Input, change: int) -> Sensitivity:
        found = outcome(base | {name: base[name] * (1 + change / 100)})
        return Sensitivity(input=name, change_pct=change, npv=found.npv, irr_pct=found.irr_pct)

    found = outcome(base)
    summary = (
        f"{programme.name}: {'pays' if found.npv > 0 else 'does not pay'} against "
        f"{'hired washes' if without.days else 'never washing'}, with {counted(force.units, 'unit')} and "
        f"{counted(force.washes, 'wash', 'washes')} a year. "
        f"{in_words(found, programme.discount_pct, economics.currency)}."
    )
    return Appraisal(
        programme=programme,
        summary=summary,
        against="hired_washes" if without.days else "never_washing",
        units=force.units,
        washes=force.washes,
        days_per_wash=force.days_per_wash,
        returns=found,
        sensitivity=[
            varied(name, change) for name in get_args(Input) if base[name] for change in CHANGES_PCT
        ],
    )
