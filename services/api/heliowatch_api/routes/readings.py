"""A device's readings."""

from datetime import tzinfo
from typing import Self

from fastapi import APIRouter
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from heliowatch.reading import Reading, TimeSource
from heliowatch_api.fleet import KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.query_time import TimeRange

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
        own = {"ts": reading.ts.astimezone(zone), "time_source": reading.time_source}
        return cls.model_validate({**reading.fields, **own})


@router.get("/sites/{site}/devices/{device}/readings")
def list_readings(
    fleet: TheFleet, site: KnownSite, device: str, times: TimeRange, paging: Paging
) -> Page[FlatReading]:
    """Oldest first."""
    zone = fleet.zone(site)
    readings, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.readings(site, device, start=start, end=end, limit=limit),
        lambda reading: (reading.ts, ""),
        *times.in_zones([zone]),
    )
    return Page(items=[FlatReading.of(reading, zone) for reading in readings], next=cursor)
