"""The performance report and the upkeep calendar."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query

from heliowatch.reports import NOT_RUN, current
from heliowatch.reports.cleaning import Round, UpkeepCalendar
from heliowatch.reports.performance import PerformanceReport, Period
from heliowatch_api import examples
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.query import refuse_reversed

router = APIRouter(tags=["performance"])

_DATE = examples.NOON.date()
_DAY = Period(
    start=_DATE,
    end=_DATE,
    energy_kwh=498,
    insolation_kwh_m2=6,
    final_yield=4.98,
    reference_yield=6,
    performance_ratio=0.83,
    weather_corrected_ratio=0.83,
    filled_kwh=0,
    filled_kwh_m2=0,
    filled_days=0,
    missing_days=0,
    missing_kwh=102,
    missing_money=None,
    lost_kwh={"strings": 14, "dirt": 9, "heat": 31, "conversion": 47, "unexplained": 1},
    lost_money=None,
)
_REPORT = PerformanceReport(as_of=_DATE, site=examples.SITE, peak_w=100_000, total=_DAY, days=[_DAY])
_CALENDAR = UpkeepCalendar(
    as_of=_DATE, rounds=[Round(task="inspection", every_months=2, last_done=_DATE, next_due=date(2024, 8, 4))]
)


@router.get("/sites/{site}/performance", responses=examples.reply(_REPORT))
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


@router.get("/sites/{site}/upkeep", responses=examples.reply(_CALENDAR))
def get_upkeep(fleet: TheFleet, site: KnownSite) -> UpkeepCalendar:
    """When the next inspection and thermography are due."""
    return current(fleet.store, site, UpkeepCalendar) or UpkeepCalendar(not_enough_data=_why_not(fleet, site))


def _why_not(fleet: Fleet, site: str) -> str:
    return NOT_RUN if site in fleet.listed else "Not enough data: it needs this site in the plant file."
