"""The list of a site's devices, and each one's own page."""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Annotated, get_args

from fastapi import HTTPException, Query, Request
from fastapi.responses import HTMLResponse

from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily, Sample
from heliowatch.model.kinds import Severity
from heliowatch.model.reading import Reading
from heliowatch_api.cases import latest_cases
from heliowatch_api.figures.device import against_model, variables
from heliowatch_api.fleet import Fleet, TheFleet
from heliowatch_api.production import production
from heliowatch_api.site_view import DAY, Days, SiteView
from heliowatch_api.web.page import Dates, TheSite, page_router, render
from heliowatch_api.wording import field_order

router = page_router()

_ROWS = 100
_USUAL_DAYS = 3
_FEWEST_DAILY_MARKS = 30
_LATEST_READINGS = 12
_LATEST_FIELDS = 40
_FINDINGS_LISTED = 20
_STATE_LAG = timedelta(minutes=20)  # Analytics follows the readings by less than this.
_INSTANT = timedelta(milliseconds=1)


@dataclass(frozen=True, slots=True)
class _Line:
    id: str
    reading: Reading | None
    sample: Sample | None
    day: Daily | None
    day_before: Daily | None
    worst: Finding | None


@router.get("/sites/{site}/devices")
def devices_page(
    request: Request, fleet: TheFleet, view: TheSite, find: str = "", page: Annotated[int, Query(ge=1)] = 1
) -> HTMLResponse:
    site = view.site.id
    ids = [
        id for id in {**view.devices, **view.latest} if find.casefold() in f"{id} {view.label(id)}".casefold()
    ]
    last, before = view.last_day, view.last_day - DAY
    days = {(row.device, row.date): row for row in fleet.store.daily(site, start=before, strings=False)}
    findings = sorted(
        fleet.store.findings(site, statuses=["open"]), key=lambda f: get_args(Severity).index(f.severity)
    )
    worst = {finding.device: finding for finding in findings}
    lines = [
        _Line(
            id,
            view.latest.get(id),
            _last_sample(fleet, view, id),
            days.get((id, last)),
            days.get((id, before)),
            worst.get(id),
        )
        for id in ids[(page - 1) * _ROWS : page * _ROWS]
    ]
    return render(request, "devices.html", view=view, lines=lines, page=page, more=len(ids) > page * _ROWS)


def _last_sample(fleet: Fleet, view: SiteView, device: str) -> Sample | None:
    if (reading := view.latest.get(device)) is None:
        return None
    found = fleet.store.samples(
        view.site.id, device, start=reading.ts - _STATE_LAG, end=reading.ts + _INSTANT
    )
    return found[-1] if found else None


@router.get("/sites/{site}/devices/{device}")
def device_page(request: Request, fleet: TheFleet, view: TheSite, device: str, dates: Dates) -> HTMLResponse:
    site, store = view.site.id, fleet.store
    readings = store.readings(site, device, limit=_LATEST_READINGS, newest_first=True)
    if not readings and view.site.device(device) is None:
        raise HTTPException(404, f"The device {device!r} is not in the plant file, and has sent no reading.")
    latest = view.day_of(min(readings[0].ts, view.now) if readings else view.now)
    days = dates.or_latest(latest, _USUAL_DAYS)
    samples = (
        store.samples(site, device, start=readings[-1].ts, end=readings[0].ts + _INSTANT) if readings else []
    )
    return render(
        request,
        "device.html",
        view=view,
        device=device,
        days=days,
        latest=latest,
        model=against_model(view, device, days),
        variables=variables(view, device, days),
        made=production(view, Days.up_to(days.last, max(days.count, _FEWEST_DAILY_MARKS)), device),
        readings=readings,
        fields=sorted({name for one in readings for name in one.fields}, key=field_order)[:_LATEST_FIELDS],
        samples={sample.ts: sample for sample in samples},
        cases=latest_cases(partial(store.findings, site, device), lambda _: view, _FINDINGS_LISTED),
    )
