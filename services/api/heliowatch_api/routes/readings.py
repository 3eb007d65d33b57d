"""A device's readings."""

from datetime import datetime, tzinfo
from itertools import islice
from typing import Annotated, Self

from fastapi import APIRouter, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from heliowatch.model.reading import Reading, TimeSource
from heliowatch_api.fleet import KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.plain_page import plain_page
from heliowatch_api.query_time import TimeRange
from heliowatch_api.steps import Every, in_steps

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
    def of(cls, reading: Reading, zone: tzinfo) -> Self:
        return cls.model_validate(_flat(reading, zone))


def _flat(reading: Reading, zone: tzinfo) -> dict[str, object]:
    own = {"ts": reading.ts.astimezone(zone), "time_source": reading.time_source}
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
    zone = fleet.zone(site)

    def fetch(start: datetime | None, end: datetime | None, limit: int) -> list[Reading]:
        if every:
            return list(islice(in_steps(fleet.store, site, device, zone, every, start, end, limit), limit))
        return fleet.store.readings(site, device, start=start, end=end, limit=limit)

    readings, cursor = paging.of_range(fetch, lambda reading: (reading.ts, ""), *times.in_zones([zone]))
    return plain_page([_flat(reading, zone) for reading in readings], cursor)
