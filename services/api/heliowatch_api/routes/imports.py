"""Files of readings, uploaded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, BinaryIO, Literal

from fastapi import APIRouter, File, Form, HTTPException, Request, UploadFile
from pydantic import BaseModel, Field

from heliowatch.runtime.limits import MAX_UPLOAD_BYTES
from heliowatch_api import examples
from heliowatch_api.problems import bad_parameter

router = APIRouter(tags=["files"])


@dataclass(frozen=True, slots=True)
class Upload:
    """name: as the sender gave it, so it may be any text."""

    name: str
    content: BinaryIO
    site: str | None
    timezone: str | None
    device: str | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None
    mapping: str | None
    dry_run: bool


class Imported(BaseModel):
    stored: int = Field(description="How many readings were stored; 0 in a dry run.")
    account: str = Field(description="How the file was read, and what is in doubt, in plain text.")
    problem: str | None = Field(description="In a dry run: what must be settled before it can be read.")
    mapping: str = Field(description="A mapping file that says how it is read, to edit and send back.")


Importer = Callable[[Upload], Imported]

_EXAMPLE = Imported(
    stored=864,
    account="roof.csv: 864 readings, 2024-06-01 00:00 to 2024-06-03 23:55 (Europe/Berlin)",
    problem=None,
    mapping='columns:\n  "Power": {field: p_ac, unit: W}\n',
)


@router.post("/imports", responses=examples.reply(_EXAMPLE))
def import_file(
    request: Request,
    file: Annotated[
        UploadFile, File(description="A readings file or an export, as `heliowatch import` takes.")
    ],
    site: Annotated[str | None, Form(description="Needed unless the plant or the file names one.")] = None,
    timezone: Annotated[str | None, Form(description="Of times without an offset.")] = None,
    device: Annotated[str | None, Form(description="The id of the file's only device.")] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, Form()] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Form()] = None,
    mapping: Annotated[str | None, Form(description="The text of a mapping file.")] = None,
    dry_run: Annotated[bool, Form(description="Say how it would be read, and store nothing.")] = False,
) -> Imported:
    """The whole file is read before any of it is stored. Sending it again does no harm."""
    importer: Importer | None = request.app.state.importer
    if importer is None:
        raise HTTPException(501, "This server was made without a reader of files. Use `heliowatch import`.")
    if (file.size or 0) > MAX_UPLOAD_BYTES:
        raise HTTPException(
            413, f"file: it is over {MAX_UPLOAD_BYTES // 10**6} MB. Zip it, or use `heliowatch import`."
        )
    result = importer(
        Upload(file.filename or "", file.file, site, timezone, device, date_order, decimal, mapping, dry_run)
    )
    if result.problem and not dry_run:
        raise bad_parameter("file", result.problem)
    return result
