"""When to wash, which zone first, and whether robots or a crew would pay.

Only a what-if works anything out, so only that imports the science.
"""

from collections.abc import AsyncIterator
from contextlib import nullcontext
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field, ValidationError

from heliowatch.model.economics import Programme
from heliowatch.reports import NOT_RUN, current
from heliowatch.reports.cleaning import (
    Assumptions,
    CleaningPlan,
    Investment,
    Zones,
    changed,
    refusal,
    with_economics,
)
from heliowatch_api import examples
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.problems import bad_parameter

router = APIRouter(tags=["cleaning"])

_MONTHLY = "Once, or twelve times from January on."


class _WhatIf(BaseModel):
    price_per_kwh: list[float] = Field([], description=f"What a kWh earns. {_MONTHLY}")
    wash_cost: float | None = Field(None, description="What one wash of the whole site costs.")
    daily_kwh: list[float] = Field([], description=f"What the clean site makes in a day. {_MONTHLY}")
    rain_pct: list[float] = Field([], description=f"The chance of rain on a day. {_MONTHLY}")
    rate_pct: float | None = Field(None, description="What a dry day takes from clean glass.")
    no_crew: list[str] = Field([], description="Such as sunday, august or 2026-05-01. May be repeated.")


class PlanQuery(_WhatIf):
    loss_pct: float | None = Field(None, description="The loss now.")
    yearly: bool = Field(False, description="Plan a year that repeats, whatever the loss now.")


class InvestmentQuery(_WhatIf):
    panels: int | None = Field(None, description="How many panels the site has.")
    panels_per_day: float | None = Field(None, description="How many one robot or crew washes in a day.")
    purchase: float | None = Field(None, description="The price of one.")
    upkeep: float | None = Field(None, description="What one costs a year.")
    cost_per_panel: float | None = Field(None, description="To wash one panel once.")
    years: int | None = Field(None, description="How long they last; 10 when left out.")
    discount_pct: float | None = Field(None, description="The yearly discount rate; 10 when left out.")


async def _in_turn(request: Request) -> AsyncIterator[None]:
    """A what-if can take a second. Many at once would hold every thread, and no page would be served."""
    async with request.app.state.what_if_turn if request.query_params else nullcontext():
        yield


_IN_TURN = [Depends(_in_turn, scope="function")]


class SitePlan(CleaningPlan):
    site: str


@router.get("/cleaning-plan", responses=examples.page_of(SitePlan(site=examples.SITE, **dict(examples.PLAN))))
def list_cleaning_plans(fleet: TheFleet, paging: Paging, site: str | None = None) -> Page[SitePlan]:
    """The plan of each site in the plant file, by id."""
    ids, cursor = paging.of_ids(id for id in fleet.listed if site in (None, "", id))
    return Page(items=[SitePlan(site=id, **dict(_stored(fleet, id))) for id in ids], next=cursor)


@router.get("/sites/{site}/cleaning-plan", responses=examples.reply(examples.PLAN), dependencies=_IN_TURN)
def get_cleaning_plan(fleet: TheFleet, site: KnownSite, query: Annotated[PlanQuery, Query()]) -> CleaningPlan:
    """As of the last whole day. With any parameter it is worked out anew, and nothing is kept."""
    stored, values = _stored(fleet, site), query.model_dump(exclude_defaults=True)
    yearly = values.pop("yearly", False)
    if not values and not yearly:
        return stored
    if yearly and query.loss_pct is not None:
        raise bad_parameter("yearly", "a year that repeats has no loss to start from. Leave out loss_pct.")
    assumptions = _assumptions(fleet, site, stored, values)
    if yearly:
        assumptions = assumptions.model_copy(update={"loss_pct": None})
    elif assumptions.loss_pct is None:
        return stored

    from heliowatch.planning.cleaning import make_plan

    return make_plan(assumptions, stored.as_of)


@router.get("/sites/{site}/zones", responses=examples.reply(examples.ZONES))
def get_zones(fleet: TheFleet, site: KnownSite) -> Zones:
    """The soiling map, and the zones in the order in which to wash them."""
    return current(fleet.store, site, Zones) or Zones(not_enough_data=NOT_RUN, summary=NOT_RUN)


@router.get("/sites/{site}/investment", responses=examples.reply(examples.INVESTMENT), dependencies=_IN_TURN)
def get_investment(
    fleet: TheFleet, site: KnownSite, query: Annotated[InvestmentQuery, Query()]
) -> Investment:
    """The plant file's programmes, or the one that `panels`, `panels_per_day` and the costs describe."""
    values = query.model_dump(exclude_defaults=True)
    if not values:
        return current(fleet.store, site, Investment) or Investment(not_enough_data=NOT_RUN, summary=NOT_RUN)
    if programme := {name: values.pop(name) for name in Programme.model_fields if name in values}:
        values["programmes"] = [programme]
    plan = _stored(fleet, site)
    assumptions = _assumptions(fleet, site, plan, values)
    if plan.not_enough_data and query.rate_pct is None:
        return Investment(as_of=plan.as_of, not_enough_data=plan.not_enough_data, summary=plan.summary)

    from heliowatch.planning.investment import appraise

    return appraise(assumptions, plan.as_of)


def _stored(fleet: Fleet, site: str) -> CleaningPlan:
    return current(fleet.store, site, CleaningPlan) or CleaningPlan(not_enough_data=NOT_RUN, summary=NOT_RUN)


def _assumptions(fleet: Fleet, site: str, plan: CleaningPlan, values: dict[str, object]) -> Assumptions:
    base = plan.assumptions or Assumptions(start=fleet.local(site, fleet.clock()).date())
    if site in fleet.listed:
        base = with_economics(base, fleet.listed[site].economics)
    try:
        return changed(base, values)
    except ValidationError as error:
        raise bad_parameter(*refusal(error)) from None
