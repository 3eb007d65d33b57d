"""The indices: samples, and daily results."""

from dataclasses import fields
from datetime import UTC, date, datetime
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic_core import to_jsonable_python

from heliowatch.model.indices import Daily, Sample
from heliowatch_api import examples
from heliowatch_api.fleet import KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging, Place, plain_page
from heliowatch_api.query import TimeRange, refuse_reversed

router = APIRouter(tags=["indices"])

_SAMPLE_NAMES = [field.name for field in fields(Sample)]
_sample_values = attrgetter(*_SAMPLE_NAMES)


@router.get("/sites/{site}/samples", response_model=Page[Sample], responses=examples.page_of(examples.SAMPLE))
def list_samples(
    fleet: TheFleet, site: KnownSite, times: TimeRange, paging: Paging, device: str | None = None
) -> Response:
    """Efficiency, PCE and state at each reading in daylight. Oldest first, then by device."""
    samples, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.samples(
            site, device or None, start=start, end=end, limit=limit
        ),
        lambda sample: (sample.ts, sample.device),
        *times.in_timezones(fleet.timezones(site)),
    )
    items = [dict(zip(_SAMPLE_NAMES, _sample_values(sample), strict=True)) for sample in samples]
    for item in items:
        item["ts"] = fleet.local(site, item["ts"])
    return plain_page(items, cursor)


@router.get("/sites/{site}/daily", response_model=Page[Daily], responses=examples.page_of(examples.DAILY))
def list_daily(
    fleet: TheFleet,
    site: KnownSite,
    paging: Paging,
    device: str | None = None,
    start: Annotated[date | None, Query(description="The first local day.")] = None,
    end: Annotated[date | None, Query(description="The day after the last.")] = None,
) -> Response:
    """By date, device and string. The site's own row comes first, and a device's before its strings."""
    refuse_reversed(start, end)

    def fetch(reached: datetime | None, _: datetime | None, limit: int) -> list[dict[str, Any]]:
        return fleet.store.daily_fields(site, device or None, reached and reached.date(), end, limit)

    days, cursor = paging.of_range(fetch, _place, _midnight(start.isoformat()) if start else None, None)
    starts = {at: to_jsonable_python(fleet.local(site, at)) for at in {day["day_start"] for day in days}}
    for day in days:
        day["day_start"] = starts[day["day_start"]]
    return plain_page(days, cursor)


@lru_cache(maxsize=1024)
def _midnight(day: str) -> datetime:
    return datetime.fromisoformat(day).replace(tzinfo=UTC)


def _place(day: dict[str, Any]) -> Place:
    return _midnight(day["date"]), _unit(day["device"], day["string"])


@lru_cache(maxsize=4096)
def _unit(device: str | None, string: int | None) -> str:
    # A space sorts before every sign of an id.
    return f"{device or ''} {'' if string is None else f'{string:09}'}"
