"""What was set aside, and why."""

import hashlib

from fastapi import APIRouter, Response

from heliowatch.model.reading import Reject
from heliowatch_api import examples
from heliowatch_api.fleet import TheFleet
from heliowatch_api.paging import Page, Paging, Place, plain_page
from heliowatch_api.query import TimeRange

router = APIRouter(tags=["readings"])


@router.get("/rejects", response_model=Page[Reject], responses=examples.page_of(examples.REJECT))
def list_rejects(
    fleet: TheFleet, times: TimeRange, paging: Paging, site: str | None = None, device: str | None = None
) -> Response:
    """Messages and single fields that were refused. Newest first."""
    rejects, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.rejects(
            site or None, device or None, start=start, end=end, limit=limit
        ),
        _place,
        *times.in_timezones(fleet.timezones(site or None)),
        newest_first=True,
    )
    items = [
        {
            "received": fleet.local(reject.site, reject.received),
            "source": reject.source,
            "reason": reject.reason,
            "payload": reject.payload,
            "site": reject.site,
            "device": reject.device,
            "field": reject.field,
        }
        for reject in rejects
    ]
    return plain_page(items, cursor)


def _place(reject: Reject) -> Place:
    texts = "\0".join(
        (reject.source, reject.reason, reject.payload, reject.site, reject.device, reject.field)
    )
    return reject.received, hashlib.blake2b(texts.encode(errors="replace"), digest_size=8).hexdigest()
