"""How dirty each site, station and unit is, as the daily job last found."""

from datetime import date

from fastapi import APIRouter, HTTPException

from heliowatch.reports import NOT_RUN, current
from heliowatch.reports.soiling import BuildUp, Interval, SiteSoiling, Soiling
from heliowatch_api import examples
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet, known_site
from heliowatch_api.paging import Page, Paging

router = APIRouter(tags=["soiling"])

_UNIT = Soiling(
    device="inv-1",
    source="irradiance",
    status="ok",
    days_used=58,
    days_needed=14,
    ratio=Interval(value=0.947, low=0.938, high=0.956),
    rate_per_day=0.0025,
    build_up=BuildUp(shape="linear", rate_per_day=Interval(value=0.0025, low=0.002, high=0.003), scale=None),
)
_SITE = SiteSoiling(
    site="north-field",
    as_of=date(2025, 3, 1),
    not_enough_data=None,
    overall=_UNIT.model_copy(update={"device": None}),
    units=[_UNIT],
)


def _soiling(fleet: Fleet, site: str) -> SiteSoiling:
    if found := current(fleet.store, site, SiteSoiling):
        return found
    why = NOT_RUN if site in fleet.listed else "Not enough data: the site is not in the plant file."
    return SiteSoiling.unknown(site, why)


@router.get("/soiling", responses=examples.page_of(_SITE))
def list_soiling(fleet: TheFleet, paging: Paging, site: str | None = None) -> Page[SiteSoiling]:
    """Every site's, by id. One with too little data says so, and how much it needs."""
    ids, cursor = paging.of_ids([known_site(site, fleet)] if site else fleet.site_ids())
    return Page(items=[_soiling(fleet, id) for id in ids], next=cursor)


@router.get("/sites/{site}/soiling", responses=examples.reply(_SITE))
def get_soiling(fleet: TheFleet, site: KnownSite) -> SiteSoiling:
    """The daily ratio with its interval, the rate, the cleanings, and what each wash gained."""
    return _soiling(fleet, site)


@router.get("/sites/{site}/devices/{device}/soiling", responses=examples.reply(_UNIT))
def get_device_soiling(fleet: TheFleet, site: KnownSite, device: str) -> Soiling:
    """The same for one station or unit."""
    found = _soiling(fleet, site)
    if one := found.of(device):
        return one
    why = found.not_enough_data if found.as_of is None else "It is no station or unit that has reported."
    raise HTTPException(404, f"There is no soiling ratio of {device!r} at {site!r}. {why}")
