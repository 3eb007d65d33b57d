"""Findings: as a list, as a live stream, and with their proofs."""

import asyncio
from collections.abc import AsyncIterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.sse import EventSourceResponse

from heliowatch.access.callers import visitor_of
from heliowatch.errors import UnavailableError
from heliowatch.model.finding import Finding, Status
from heliowatch.model.kinds import Kind
from heliowatch_api import examples
from heliowatch_api.figures.figure import Figure, line
from heliowatch_api.figures.proof import proof
from heliowatch_api.fleet import Fleet, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.query import TimeRange

router = APIRouter(tags=["findings"])

_LOOK_EVERY_S = 2
_LATELY = timedelta(days=1)
_STREAM: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/event-stream": {"example": f"data: {examples.FINDING.model_dump_json()}\n\n"}}}
}


def _known_finding(fleet: TheFleet, id: str) -> Finding:
    """Whatever its status, so that a link to it keeps working."""
    for finding in fleet.store.findings(id=id, statuses=get_args(Status)):
        return finding
    raise HTTPException(404, f"No finding has the id {id!r}.")


KnownFinding = Annotated[Finding, Depends(_known_finding)]


@router.get("/findings", responses=examples.page_of(examples.FINDING))
def list_findings(
    fleet: TheFleet,
    times: TimeRange,
    paging: Paging,
    site: str | None = None,
    device: str | None = None,
    kind: Kind | None = None,
    incident: Annotated[str | None, Query(description="Only the findings of this incident.")] = None,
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
            site or None,
            device or None,
            kind=kind,
            incident=incident or None,
            statuses=statuses,
            start=start,
            end=end,
            limit=limit,
        )

    findings, cursor = paging.of_range(
        fetch,
        lambda one: (one.start, one.id),
        *times.in_timezones(fleet.timezones(site or None)),
        newest_first=True,
    )
    return Page(items=list(map(fleet.local_finding, findings)), next=cursor)


@router.get("/findings/stream", response_class=EventSourceResponse, responses=_STREAM)
async def stream_findings(
    request: Request, fleet: TheFleet, site: str | None = None
) -> AsyncIterable[Finding]:
    """Server-sent events: the findings that are open or ended in the last day, then each as it changes."""
    told: dict[str, Finding] = {}
    while visitor_of(request).is_admitted():
        # The stream outlasts an absence of the store, and then catches up.
        with suppress(UnavailableError):
            found = await asyncio.to_thread(_current, fleet, site or None, told)
            for finding in found.values():
                if told.get(finding.id) != finding:
                    yield fleet.local_finding(finding)
            told = found
        await asyncio.sleep(_LOOK_EVERY_S)


def _current(fleet: Fleet, site: str | None, told: dict[str, Finding]) -> dict[str, Finding]:
    every = get_args(Status)
    found = {one.id: one for one in fleet.store.findings(site, statuses=every, start=fleet.clock() - _LATELY)}
    # Late data can give an open finding an end that lies further back.
    for id in [id for id, finding in told.items() if finding.status == "open" and id not in found]:
        found |= {one.id: one for one in fleet.store.findings(id=id, statuses=every)}
    return found


@router.get("/findings/{id}", responses=examples.reply(examples.FINDING))
def get_finding(fleet: TheFleet, finding: KnownFinding) -> Finding:
    """Whatever its status."""
    return fleet.local_finding(finding)


_PROOF = Figure(title="Current around the start", data=[line("String 4", {examples.NOON: 0})], layout={})


@router.get("/findings/{id}/proof", responses=examples.page_of(_PROOF))
def get_proof(fleet: TheFleet, finding: KnownFinding) -> Page[Figure]:
    """The plots that the page shows for it, the most telling first."""
    return Page(items=proof(fleet.view(finding.site), finding), next=None)
