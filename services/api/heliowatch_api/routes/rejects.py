"""What was set aside, and why."""

import hashlib
from dataclasses import replace

from fastapi import APIRouter

from heliowatch.reading import Reject
from heliowatch_api import examples
from heliowatch_api.fleet import TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.query_time import TimeRange

router = APIRouter(tags=["readings"])


@router.get("/rejects", responses=examples.page_of(examples.REJECT))
def list_rejects(
    fleet: TheFleet, times: TimeRange, paging: Paging, site: str | None = None, device: str | None = None
) -> Page[Reject]:
    """Messages and single fields that were refused. Newest first."""
    rejects, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.rejects(
            site or None, device or None, start=start, end=end, limit=limit
        ),
        lambda reject: (reject.received, hashlib.sha256(ascii(reject).encode()).hexdigest()[:16]),
        *times.in_zones(fleet.zones(site or None)),
        newest_first=True,
    )
    items = [replace(reject, received=fleet.local(reject.site, reject.received)) for reject in rejects]
    return Page(items=items, next=cursor)
