"""What people did: washes, repairs, inspections, acknowledgements and silences."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from heliowatch.model.events import Event, EventKind, standing
from heliowatch.store import logbook
from heliowatch.store.logbook import EventError, NewEvent
from heliowatch_api import examples
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.query import TimeRange

router = APIRouter(tags=["events"])

_WASH = Event(
    id="23cee7cbf0c6", site=examples.SITE, kind="wash", at=examples.NOON, logged=examples.NOON, cost=900
)
_RETRACTION = _WASH.model_copy(
    update={"id": "4d38d1590a4a", "kind": "retraction", "retracts": _WASH.id, "cost": None}
)
_Retracted = Annotated[bool, Query(description="Also the retracted events, and their retractions.")]


@router.post("/sites/{site}/events", status_code=201, responses={201: examples.reply(_WASH)[200]})
def log_event(fleet: TheFleet, site: KnownSite, event: NewEvent) -> Event:
    """Work may be logged long after it was done: the results are worked out again from its day."""
    try:
        return _local(
            fleet, logbook.log_event(fleet.store, site, fleet.listed.get(site), event, fleet.clock())
        )
    except EventError as error:
        raise HTTPException(422, str(error)) from None


@router.delete("/sites/{site}/events/{id}", responses=examples.reply(_RETRACTION))
def retract_event(fleet: TheFleet, site: KnownSite, id: str) -> Event:
    """Nothing is deleted: it logs a retraction, and answers with that."""
    try:
        return _local(fleet, logbook.retract(fleet.store, site, id, fleet.clock()))
    except EventError as error:
        raise HTTPException(404, str(error)) from None


@router.get("/events", responses=examples.page_of(_WASH))
def list_events(
    fleet: TheFleet,
    times: TimeRange,
    paging: Paging,
    site: str | None = None,
    device: str | None = None,
    kind: EventKind | None = None,
    retracted: _Retracted = False,
) -> Page[Event]:
    """The latest `at` first."""
    logged = fleet.store.events(site or None)
    chosen = [
        event
        for event in reversed(logged if retracted or kind == "retraction" else standing(logged))
        if kind in (None, event.kind) and (device or None) in (None, event.device)
    ]

    def fetch(start: datetime | None, end: datetime | None, limit: int) -> list[Event]:
        return [e for e in chosen if (start is None or start <= e.at) and (end is None or e.at < end)][:limit]

    events, cursor = paging.of_range(
        fetch,
        lambda one: (one.at, one.id),
        *times.in_timezones(fleet.timezones(site or None)),
        newest_first=True,
    )
    return Page(items=[_local(fleet, event) for event in events], next=cursor)


@router.get("/sites/{site}/events", responses=examples.page_of(_WASH))
def list_site_events(
    fleet: TheFleet,
    site: KnownSite,
    times: TimeRange,
    paging: Paging,
    device: str | None = None,
    kind: EventKind | None = None,
    retracted: _Retracted = False,
) -> Page[Event]:
    """The latest `at` first."""
    return list_events(fleet, times, paging, site, device, kind, retracted)


def _local(fleet: Fleet, event: Event) -> Event:
    times = {name: fleet.local(event.site, at) for name, at in event if isinstance(at, datetime)}
    return event.model_copy(update=times)
