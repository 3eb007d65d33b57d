"""Sites and devices, whether the plant file lists them or they have only been heard from."""

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from heliowatch.model.fields import DeviceKind, kind_from_fields
from heliowatch.model.reading import Reading
from heliowatch_api import examples
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.routes.readings import FlatReading

router = APIRouter(tags=["sites"])


# These name what may be shown of an entry of the plant file, so that a secret there cannot slip into a reply.
class Site(BaseModel):
    id: str
    listed: bool = Field(description="Whether the plant file has it. If not, it is stored but not analysed.")
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    tilt: float | None = None
    azimuth: float | None = None


class Device(BaseModel):
    id: str
    site: str
    listed: bool = Field(description="Whether the plant file has it.")
    kind: DeviceKind | None = Field(description="If it is not listed, told from its latest reading's fields.")
    name: str | None = None
    parent: str | None = None
    peak_w: float | None = None
    strings: int | None = None
    tilt: float | None = None
    azimuth: float | None = None
    latest: FlatReading | None = Field(description="Null until it has sent a reading.")


_SITE = Site(id=examples.SITE, listed=True, latitude=-33.04, longitude=-71.49, timezone="America/Santiago")
_DEVICE = Device(id="inv-1", site=examples.SITE, listed=True, kind="inverter", peak_w=100_000, latest=None)


@router.get("/sites", responses=examples.page_of(_SITE))
def list_sites(fleet: TheFleet, paging: Paging) -> Page[Site]:
    """By id."""
    ids, cursor = paging.of_ids(fleet.site_ids())
    return Page(items=[get_site(fleet, id) for id in ids], next=cursor)


@router.get("/sites/{site}", responses=examples.reply(_SITE))
def get_site(fleet: TheFleet, site: KnownSite) -> Site:
    entry = fleet.listed.get(site)
    return Site.model_validate({**dict(entry or ()), "id": site, "listed": entry is not None})


@router.get("/sites/{site}/devices", responses=examples.page_of(_DEVICE))
def list_devices(
    fleet: TheFleet, site: KnownSite, paging: Paging, kind: DeviceKind | None = None
) -> Page[Device]:
    """By id."""
    devices = _devices(fleet, site, fleet.store.latest_readings(site))
    ids, cursor = paging.of_ids(id for id, device in devices.items() if kind in (None, device.kind))
    return Page(items=[devices[id] for id in ids], next=cursor)


@router.get("/sites/{site}/devices/{device}", responses=examples.reply(_DEVICE))
def get_device(fleet: TheFleet, site: KnownSite, device: str) -> Device:
    devices = _devices(fleet, site, fleet.store.readings(site, device, limit=1, newest_first=True))
    if device not in devices:
        raise HTTPException(404, f"The device {device!r} is not in the plant file, and has sent no reading.")
    return devices[device]


def _devices(fleet: Fleet, site: str, newest: list[Reading]) -> dict[str, Device]:
    """The listed devices, and those that sent these readings."""
    entries = {entry.id: entry for entry in fleet.listed[site].devices} if site in fleet.listed else {}
    readings, tz = {reading.device: reading for reading in newest}, fleet.tz(site)

    def device(id: str) -> Device:
        known = dict(entries[id]) if id in entries else {"kind": kind_from_fields(readings[id].fields)}
        latest = FlatReading.of(readings[id], tz) if id in readings else None
        return Device.model_validate(
            {**known, "id": id, "site": site, "listed": id in entries, "latest": latest}
        )

    return {id: device(id) for id in {*entries, *readings}}
