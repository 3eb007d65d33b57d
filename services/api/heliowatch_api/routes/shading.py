"""Shadows, and where the sun stands when they fall."""

from typing import Any

from fastapi import APIRouter
from pydantic import AwareDatetime, BaseModel, Field

from heliowatch.model.finding import Finding
from heliowatch_api import examples
from heliowatch_api.figures.shade import sun_map
from heliowatch_api.fleet import TheFleet
from heliowatch_api.paging import Page, Paging

router = APIRouter(tags=["findings"])


class SunCell(BaseModel):
    azimuth: float = Field(description="Of the sun, in degrees east of north.")
    elevation: float = Field(description="Of the sun, in degrees.")
    loss_pct: float


class Shadow(BaseModel):
    finding: str = Field(description="The id of its finding.")
    site: str
    device: str | None
    string: int | None
    start: AwareDatetime
    end: AwareDatetime | None = Field(description="Null while it still falls.")
    hours: list[tuple[str, str]] = Field(description="From and to, in site time, when it was last seen.")
    depth_pct: float | None = Field(description="The loss where it is deepest.")
    day_share_pct: float | None = Field(description="What it takes of a clear day.")
    loss_kwh: float | None
    sun_map: list[SunCell]


def shadow_of(finding: Finding) -> Shadow:
    facts: dict[str, Any] = finding.evidence
    return Shadow(
        finding=finding.id,
        **finding.model_dump(include={"site", "device", "string", "start", "end", "loss_kwh"}),
        hours=facts.get("hours", []),
        depth_pct=facts.get("depth_pct"),
        day_share_pct=facts.get("day_share_pct"),
        sun_map=[SunCell(azimuth=a, elevation=e, loss_pct=loss) for a, e, loss in sun_map(finding)],
    )


_FACTS = {"hours": [["08:15", "10:30"]], "depth_pct": 40, "day_share_pct": 8, "sun_map": [[70, 25, 40]]}
_EXAMPLE = shadow_of(examples.FINDING.model_copy(update={"evidence": _FACTS}))


@router.get("/shading", responses=examples.page_of(_EXAMPLE))
def list_shading(
    fleet: TheFleet, paging: Paging, site: str | None = None, device: str | None = None
) -> Page[Shadow]:
    """The shadows on modules, past and present. Latest start first."""
    findings, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.findings(
            site or None, device or None, kind="shading", start=start, end=end, limit=limit
        ),
        lambda finding: (finding.start, finding.id),
        None,
        None,
        newest_first=True,
    )
    return Page(items=[shadow_of(fleet.local_finding(finding)) for finding in findings], next=cursor)
