"""The indices: samples, and daily results."""

from dataclasses import replace
from datetime import UTC, date, datetime, time
from typing import Annotated

from fastapi import APIRouter, Query

from heliowatch.indices import Daily, Sample
from heliowatch_api import examples
from heliowatch_api.fleet import KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging, Place
from heliowatch_api.query_time import TimeRange, refuse_reversed

router = APIRouter(tags=["indices"])


@router.get("/sites/{site}/samples", responses=examples.page_of(examples.SAMPLE))
def list_samples(
    fleet: TheFleet, site: KnownSite, times: TimeRange, paging: Paging, device: str | None = None
) -> Page[Sample]:
    """Efficiency, PCE and state at each reading in daylight. Oldest first, then by device."""
    samples, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.samples(
            site, device or None, start=start, end=end, limit=limit
        ),
        lambda sample: (sample.ts, sample.device),
        *times.in_zones(fleet.zones(site)),
    )
    return Page(items=[replace(sample, ts=fleet.local(site, sample.ts)) for sample in samples], next=cursor)


@router.get("/sites/{site}/daily", responses=examples.page_of(examples.DAILY))
def list_daily(
    fleet: TheFleet,
    site: KnownSite,
    paging: Paging,
    device: str | None = None,
    start: Annotated[date | None, Query(description="The first local day.")] = None,
    end: Annotated[date | None, Query(description="The day after the last.")] = None,
) -> Page[Daily]:
    """By date, device and string. The site's own row comes first, and a device's before its strings."""
    refuse_reversed(start, end)

    def fetch(reached: datetime | None, _: datetime | None, limit: int) -> list[Daily]:
        return fleet.store.daily(site, device or None, start=reached and reached.date(), end=end, limit=limit)

    days, cursor = paging.of_range(fetch, _place, _midnight(start) if start else None, None)
    return Page(items=[replace(day, day_start=fleet.local(site, day.day_start)) for day in days], next=cursor)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _place(day: Daily) -> Place:
    # A space sorts before every sign of an id.
    return _midnight(day.date), f"{day.device or ''} {'' if day.string is None else f'{day.string:09}'}"
