"""What was set aside, and why."""

import hashlib

from fastapi import APIRouter

from heliowatch.reading import Reject
from heliowatch_api import examples
from heliowatch_api.fleet import TheFleet
from heliowatch_api.paging import Page, Paging, Place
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
        _place,
        *times.in_zones(fleet.zones(site or None)),
        newest_first=True,
    )
    items = [
        Reject(fleet.local(r.site, r.received), r.source, r.reason, r.payload, r.site, r.device, r.field)
        for r in rejects
    ]
    return Page(items=items, next=cursor)


def _place(reject: Reject) -> Place:
    texts = "\0".join(
        (reject.source, reject.reason, reject.payload, reject.site, reject.device, reject.field)
    )
    return reject.received, hashlib.blake2b(texts.encode(errors="replace"), digest_size=8).hexdigest()
