"""Example replies for `/docs`. They are made of the replies' own types, so they cannot fall out of step."""

from datetime import date, datetime, timedelta
from typing import Any

from pydantic_core import to_jsonable_python

from heliowatch.model.economics import Programme
from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily, Sample
from heliowatch.model.reading import Reject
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

NOON = datetime.fromisoformat("2024-06-04T12:00-04:00")
SITE = "north-field"

FINDING = Finding(
    id="5f1c0a9be2d4",
    site=SITE,
    device="box-1",
    string=4,
    kind="string_loss",
    severity="warning",
    status="open",
    start=NOON - timedelta(minutes=170),
    detected=NOON - timedelta(minutes=140),
    end=None,
    last_seen=NOON,
    loss_kwh=14.2,
    loss_money=1.42,
    summary="String 4 of box-1 has carried no current since Tuesday 4 June 09:10, while the others carried "
    "7.9 A: check its fuse and connectors.",
    evidence={"cause": "dead_string", "current_a": 0.0, "neighbours_a": 7.9},
    revision=3,
)
SAMPLE = Sample(NOON, SITE, "panel", 13.9, 14.2, 2.1, 1.8, "clean", 241.4, 246.6, 270.0)
DAILY = Daily(
    NOON.date(), NOON.replace(hour=0), SITE, "inv-1", energy_kwh=512.4, performance_ratio=0.83, coverage=1.0
)
REJECT = Reject(
    NOON,
    f"pv/{SITE}/panel/telemetry",
    "-127 is outside -70 to 125 °C",
    '{"temp_module": -127}',
    SITE,
    "panel",
    "temp_module",
)


def reply(example: object) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {200: {"content": {"application/json": {"example": to_jsonable_python(example)}}}}


def page_of(example: object) -> dict[int | str, dict[str, Any]]:
    return reply({"items": [example], "next": None})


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
