"""The performance report and the upkeep calendar."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query

from heliowatch.outlook.performance import PerformanceReport
from heliowatch.outlook.stored import NOT_RUN, current
from heliowatch.outlook.upkeep import UpkeepCalendar
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.query_time import refuse_reversed

router = APIRouter(tags=["performance"])


@router.get("/sites/{site}/performance")
def get_performance(
    fleet: TheFleet,
    site: KnownSite,
    start: Annotated[date | None, Query(description="The first of the `days` to give.")] = None,
    end: Annotated[date | None, Query(description="The day after the last.")] = None,
) -> PerformanceReport:
    """Yields, ratios and losses by day, month and year, as of the last whole day."""
    refuse_reversed(start, end)
    report = current(fleet.store, site, PerformanceReport)
    if report is None:
        return PerformanceReport(site=site, not_enough_data=_why_not(fleet, site))
    days = [day for day in report.days if (start or date.min) <= day.start < (end or date.max)]
    return report.model_copy(update={"days": days})


@router.get("/sites/{site}/upkeep")
def get_upkeep(fleet: TheFleet, site: KnownSite) -> UpkeepCalendar:
    """When the next inspection and thermography are due."""
    return current(fleet.store, site, UpkeepCalendar) or UpkeepCalendar(not_enough_data=_why_not(fleet, site))


def _why_not(fleet: Fleet, site: str) -> str:
    return NOT_RUN if site in fleet.listed else "Not enough data: it needs this site in the plant file."
