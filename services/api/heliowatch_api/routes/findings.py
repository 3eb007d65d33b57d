"""Findings."""

from datetime import datetime
from typing import Annotated, get_args

from fastapi import APIRouter, HTTPException, Query

from heliowatch.finding import Finding, Kind, Status
from heliowatch_api.fleet import TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.query_time import TimeRange

router = APIRouter(tags=["findings"])


@router.get("/findings")
def list_findings(
    fleet: TheFleet,
    times: TimeRange,
    paging: Paging,
    site: str | None = None,
    device: str | None = None,
    kind: Kind | None = None,
    open: Annotated[bool | None, Query(description="Only open findings, or only those that are not.")] = None,
    status: Annotated[
        list[Status] | None, Query(description="May be repeated. Without it, all but `withdrawn`.")
    ] = None,
) -> Page[Finding]:
    """Those that overlap the range. Latest start first, then by id."""
    asked: list[Status] = status or ["open", "closed"]
    statuses = [one for one in asked if open in (None, one == "open")]

    def fetch(start: datetime | None, end: datetime | None, limit: int) -> list[Finding]:
        return fleet.store.findings(
            site or None, device or None, kind=kind, statuses=statuses, start=start, end=end, limit=limit
        )

    findings, cursor = paging.of_range(
        fetch, lambda one: (one.start, one.id), *times.in_zones(fleet.zones(site or None)), newest_first=True
    )
    return Page(items=list(map(fleet.local_finding, findings)), next=cursor)


@router.get("/findings/{id}")
def get_finding(fleet: TheFleet, id: str) -> Finding:
    """Whatever its status, so that a link to it keeps working."""
    for finding in fleet.store.findings(id=id, statuses=get_args(Status)):
        return fleet.local_finding(finding)
    raise HTTPException(404, f"No finding has the id {id!r}.")
