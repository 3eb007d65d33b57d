"""Downloads."""

import re
import tempfile
from collections.abc import Iterator
from typing import Annotated, BinaryIO

from fastapi import APIRouter, Depends, Query
from fastapi.responses import StreamingResponse

from heliowatch_api import exporting
from heliowatch_api.fleet import TheFleet, known_site
from heliowatch_api.query import TimeRange

router = APIRouter(tags=["files"])

_CHUNK_BYTES = 1 << 18
_EXAMPLE = "ts,site,device,p_ac\r\n2024-06-04T12:00:00-04:00,north-field,inv-1,81250.0\r\n"
_CONTENT = {"text/csv": {"example": _EXAMPLE}, exporting.MEDIA_TYPES["xlsx"]: {}}


def _scratch() -> Iterator[BinaryIO]:
    """The file is finished before the reply begins, so a failure is an error and never a short file."""
    with tempfile.TemporaryFile() as file:
        yield file


@router.get("/export", response_class=StreamingResponse, responses={200: {"content": _CONTENT}})
def export(
    fleet: TheFleet,
    times: TimeRange,
    file: Annotated[BinaryIO, Depends(_scratch)],
    table: exporting.TableName = "readings",
    format: exporting.Format = "csv",
    site: Annotated[str | None, Query(description="Every site when left out.")] = None,
    device: str | None = None,
) -> StreamingResponse:
    """One table as a file, oldest first. A CSV of readings is a readings file, and imports again."""
    sites = [known_site(site, fleet)] if site else fleet.site_ids()
    selection = exporting.Selection(sites, device or None, *times.in_timezones(fleet.timezones(site or None)))
    exporting.write(exporting.rows(fleet, table, selection), format, table, file)
    name = re.sub(r"[^A-Za-z0-9_-]", "_", "-".join(filter(None, (site or "heliowatch", device, table))))
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.{format}"',
        "Content-Length": str(file.tell()),
    }
    file.seek(0)
    return StreamingResponse(
        iter(lambda: file.read(_CHUNK_BYTES), b""), 200, headers, exporting.MEDIA_TYPES[format]
    )
