"""Example replies of the cleaning routes for `/docs`, with their long lists left out."""

from datetime import date

from heliowatch.model.economics import Programme
from heliowatch.reports.cleaning import (
    Appraisal,
    CleaningPlan,
    Investment,
    Returns,
    Schedule,
    Waiting,
    Zone,
    Zones,
)

_AS_OF, _WASH = date(2024, 6, 18), date(2024, 7, 18)

PLAN = CleaningPlan(
    as_of=_AS_OF,
    summary="Dirt takes 6.3 % of the energy. Wash on Thursday 18 July 2024. 1 wash in twelve months saves "
    "206 EUR over never washing.",
    next_wash=_WASH,
    best=Schedule(washes=1, dates=[_WASH], lost_kwh=18_475, lost_money=1478, cost=1928, profit=206),
    never=Schedule(washes=0, dates=[], lost_kwh=26_675, lost_money=2134, cost=2134, profit=0),
    saving_over_never=206,
    break_even_wash_cost=656,
    waiting=Waiting(kwh=968, money=77.43, past_best_date=10.96),
)
ZONES = Zones(
    as_of=_AS_OF,
    summary="The order to wash in, dirtiest first: road (7.5 %) and field (5.2 %).",
    zones=[
        Zone(id=name, name=name, order=order, measured_by=[f"{name}-station"], share=0.5, loss_pct=loss)
        for order, (name, loss) in enumerate((("road", 7.5), ("field", 5.2)), 1)
    ],
)
_ROBOTS = Appraisal(
    programme=Programme(name="Robots", panels=1200, panels_per_day=300, purchase=1000, years=2),
    summary="Robots: pays against hired washes, with 1 unit and 12 washes a year. NPV 250 EUR at 10 %, "
    "IRR 28.16 %.",
    against="hired_washes",
    units=1,
    washes=12,
    days_per_wash=4,
    returns=Returns(cash_flows=[-1000, 720, 720], npv=249.59, irr_pct=[28.16], payback_years=2),
    sensitivity=[],
)
INVESTMENT = Investment(as_of=_AS_OF, summary=_ROBOTS.summary, currency="EUR", appraisals=[_ROBOTS])
