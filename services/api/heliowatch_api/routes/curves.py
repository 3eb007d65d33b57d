"""I-V curves and temperature maps. Their analysis needs numpy, so each route imports it when it runs."""

from datetime import datetime, timedelta, tzinfo
from typing import Annotated

from fastapi import APIRouter, File, Form, HTTPException, Path, Query, UploadFile

from heliowatch.curves.file import MAX_FILE_BYTES, read_curve, stated_time
from heliowatch.curves.reports import CurveReport, TemperatureMap
from heliowatch.curves.trace import Trace, TracedCurve
from heliowatch.errors import UserError
from heliowatch.formats.times import distrust
from heliowatch.model.documents import Document
from heliowatch.model.ids import Id
from heliowatch.model.plant import Device
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.problems import bad_parameter
from heliowatch_api.query import TimeRange

router = APIRouter(tags=["curves"])

MAP_WINDOW = timedelta(days=1)
LONGEST_MAP_RANGE = timedelta(days=31)


@router.get("/sites/{site}/curves")
def list_curves(
    fleet: TheFleet,
    site: KnownSite,
    times: TimeRange,
    paging: Paging,
    device: Annotated[str | None, Query(description="Every device when left out.")] = None,
) -> Page[CurveReport]:
    """Newest first."""
    documents, cursor = paging.of_range(
        lambda start, end, limit: fleet.store.documents(
            site, TracedCurve.KIND, device, start=start, end=end, limit=limit, newest_first=True
        ),
        lambda document: (document.ts or fleet.clock(), document.device or ""),
        *times.in_timezones([fleet.tz(site)]),
        newest_first=True,
    )
    return Page(items=[_report(fleet, document) for document in documents], next=cursor)


@router.post("/sites/{site}/devices/{device}/curves", status_code=201)
def upload_curve(
    fleet: TheFleet,
    site: KnownSite,
    device: Annotated[Id, Path()],
    file: Annotated[UploadFile, File(description="The curve: CSV, a workbook or JSON.")],
    clean: Annotated[UploadFile | None, File(description="The washed module's, in the same light.")] = None,
    ts: Annotated[
        datetime | None,
        Form(description="Site time without an offset. By default the file's, or now."),
    ] = None,
    temp_module: Annotated[float | None, Form(description="°C.")] = None,
    temp_clean: Annotated[float | None, Form(description="°C of the washed module.")] = None,
) -> CurveReport:
    """Store a curve. It replaces one of the same device and time."""
    curve = _trace("file", file, temp_module)
    ts = ts or _own_time(file, fleet.tz(site), fleet.clock())
    traced = TracedCurve(
        curve=curve,
        # A browser sends a file field that was left alone as an empty file with no name.
        clean=_trace("clean", clean, temp_clean) if clean and (clean.filename or clean.size) else None,
        time_source="device" if ts else "arrival",
    )
    moment = ts.replace(tzinfo=ts.tzinfo or fleet.tz(site)) if ts else fleet.clock()
    if distrust(moment, fleet.clock()):
        raise bad_parameter("ts", "it must lie between 2010 and a day from now.")
    document = traced.document(site, device, moment.replace(microsecond=moment.microsecond // 1000 * 1000))
    report = _report(fleet, document)
    fleet.store.write_documents([document])
    return report


@router.get("/sites/{site}/devices/{device}/temperature-map")
def temperature_map(fleet: TheFleet, site: KnownSite, device: str, times: TimeRange) -> TemperatureMap:
    """The grid of `temp_module_<n>` at its warmest: in the range, or else in the last day of its readings."""
    from heliowatch.curves.analysis import warmest_map

    start, end = times.in_timezones([fleet.tz(site)])
    readings = fleet.store.readings(site, device, start=start, end=end, limit=1, newest_first=True)
    if readings:
        if start and readings[0].ts - start > LONGEST_MAP_RANGE:
            raise bad_parameter("start", f"the range may hold {LONGEST_MAP_RANGE.days} days of readings.")
        readings = fleet.store.readings(site, device, start=start or readings[0].ts - MAP_WINDOW, end=end)
    if found := warmest_map(readings, _listed(fleet, site, device), fleet.tz(site)):
        return found
    raise HTTPException(
        404, "Not enough data: a map needs a reading with `temp_module_1`, `temp_module_2` and so on."
    )


def _trace(name: str, upload: UploadFile, temp: float | None) -> Trace:
    try:
        return read_curve(upload.file.read(MAX_FILE_BYTES + 1)).at(temp)
    except UserError as error:
        raise bad_parameter(name, f"{error}.") from None


def _own_time(upload: UploadFile, tz: tzinfo, now: datetime) -> datetime | None:
    """As with a live message, a clock that cannot be right gives way to the arrival."""
    upload.file.seek(0)
    stated = stated_time(upload.file.read(MAX_FILE_BYTES))
    if stated is None or distrust(stated.replace(tzinfo=stated.tzinfo or tz), now):
        return None
    return stated


def _listed(fleet: Fleet, site: str, device: str | None) -> Device | None:
    return fleet.listed[site].device(device) if device and site in fleet.listed else None


def _report(fleet: Fleet, document: Document) -> CurveReport:
    from heliowatch.curves.analysis import curve_report

    return curve_report(document, _listed(fleet, document.site, document.device), fleet.tz(document.site))
