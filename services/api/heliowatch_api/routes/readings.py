"""The readings of a device, as they are or in even steps of site time."""

from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import islice
from typing import Annotated, Literal, Self

from fastapi import APIRouter, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from heliowatch.model.reading import Reading, TimeSource
from heliowatch.store import Store
from heliowatch_api.fleet import KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging, plain_page
from heliowatch_api.query import TimeRange

Every = Literal["1m", "5m", "10m", "15m", "30m", "1h", "1d"]

_MOST = 4096
"""Steps asked of the store at once."""
_WHOLE_DAYS_FROM = timedelta(days=4)
"""A longer stretch is taken on to a midnight, as the store keeps summaries of whole days."""


def in_steps(
    store: Store,
    site: str,
    device: str,
    tz: tzinfo,
    every: Every,
    start: datetime | None,
    end: datetime | None,
    expected: int = _MOST,
) -> Iterator[Reading]:
    """A range that begins or ends within a step cuts that step short.

    expected: about that many are worked out, and more only on demand.
    """
    count = min(expected, _MOST)
    while not (start and end and start >= end) and (
        following := store.readings(site, device, start=start, end=end, limit=1)
    ):
        edges = _edges(following[0].ts.astimezone(tz), every, count, end)
        edges[0] = max(edges[0], start or edges[0])
        found = store.resampled(site, device, edges, tz=tz)
        yield from found
        # A device that sleeps at night, or reports seldom, leaves steps empty at much the same rate.
        expected -= len(found)
        start = edges[-1]
        count = min(_MOST, (expected + 1) * len(edges) // (len(found) or 1)) if expected > 0 else _MOST


def _edges(local: datetime, every: Every, count: int, end: datetime | None) -> list[datetime]:
    """From the start of the step that holds this time, for `count` steps or up to `end`."""
    edges: Iterator[datetime]
    if every == "1d":
        edges = (_midnight(local, days) for days in range(count + 1))
    else:
        minutes = 60 if every == "1h" else int(every[:-1])
        floor = local.replace(minute=local.minute // minutes * minutes, second=0, microsecond=0)
        first, step = floor.astimezone(UTC), timedelta(minutes=minutes)
        if count * step > _WHOLE_DAYS_FROM:
            count = (_midnight((first + count * step).astimezone(local.tzinfo), 1) - first) // step
        edges = (first + step * n for n in range(count + 1))
    found: list[datetime] = []
    for edge in edges:
        if end and edge >= end:
            return [*found, end]
        found.append(edge)
    return found


def _midnight(local: datetime, days_later: int) -> datetime:
    return datetime.combine(local.date() + timedelta(days_later), time(), local.tzinfo).astimezone(UTC)


router = APIRouter(tags=["readings"])


class FlatReading(BaseModel):
    """Each measured field is a further member, such as `p_ac`."""

    model_config = ConfigDict(
        extra="allow",
        json_schema_extra={
            "examples": [{"ts": "2024-06-01T12:00:00-04:00", "time_source": "device", "p_ac": 81250.0}]
        },
    )
    __pydantic_extra__: dict[str, float]

    ts: AwareDatetime
    time_source: TimeSource = Field(
        description="Whose clock gave `ts`. A reading of `unknown` time stays out of energy and findings."
    )

    @classmethod
    def of(cls, reading: Reading, tz: tzinfo) -> Self:
        return cls.model_validate(_flat(reading, tz))


def _flat(reading: Reading, tz: tzinfo) -> dict[str, object]:
    own = {"ts": reading.ts.astimezone(tz), "time_source": reading.time_source}
    # They come first, and win over a field of the same name.
    return {**own, **reading.fields, **own}


@router.get("/sites/{site}/devices/{device}/readings", response_model=Page[FlatReading])
def list_readings(
    fleet: TheFleet,
    site: KnownSite,
    device: str,
    times: TimeRange,
    paging: Paging,
    every: Annotated[
        Every | None,
        Query(
            description="One reading a step of site time, at its start. `energy`, `interval_s` and "
            "`precipitation` are sums, counters keep their highest value, and all else is a mean."
        ),
    ] = None,
) -> Response:
    """Oldest first."""
    tz = fleet.tz(site)

    def fetch(start: datetime | None, end: datetime | None, limit: int) -> list[Reading]:
        if every:
            return list(islice(in_steps(fleet.store, site, device, tz, every, start, end, limit), limit))
        return fleet.store.readings(site, device, start=start, end=end, limit=limit)

    readings, cursor = paging.of_range(fetch, lambda reading: (reading.ts, ""), *times.in_timezones([tz]))
    return plain_page([_flat(reading, tz) for reading in readings], cursor)
