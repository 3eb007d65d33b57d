"""Events as CSV: what `heliowatch log list` prints, and `heliowatch analyze --events` reads."""

import csv
import hashlib
import io
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from pydantic import ValidationError

from heliowatch.errors import UserError
from heliowatch.model.events import Event
from heliowatch.model.plant import Plant
from heliowatch.model.plant_file import read_text
from heliowatch.store.logbook import NewEvent, refusal
from heliowatch.text.phrases import suggestion

COLUMNS = (
    "id",
    "site",
    "kind",
    "at",
    "device",
    "zone",
    "finding",
    "finding_kind",
    "until",
    "cost",
    "by",
    "note",
)
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def choose_site(given: str | None, sites: Sequence[str]) -> str:
    known = sorted(set(sites))
    if given in known:
        return given
    if not known:
        raise UserError("There is no site yet. Give the --plant and --data that Heliowatch runs with.")
    if given:
        raise UserError(f"There is no site {given!r}. {suggestion(given, known) or _among(known)}")
    if len(known) > 1:
        raise UserError(f"Name the site. {_among(known)}")
    return known[0]


def _among(sites: Sequence[str]) -> str:
    return f"The sites are {', '.join(sites[:10])}{' and others' if len(sites) > 10 else ''}."


def local(plant: Plant, site: str, moment: datetime) -> str:
    listed = plant.site(site)
    return moment.astimezone(listed.tz if listed else UTC).isoformat(timespec="seconds")


def write_events(out: TextIO, events: Iterable[Event], plant: Plant) -> None:
    def cell(event: Event, column: str) -> object:
        value = getattr(event, column)
        if isinstance(value, datetime):
            return local(plant, event.site, value)
        # What people typed must not run in a spreadsheet.
        return f"'{value}" if column in ("by", "note") and value.startswith(_FORMULA_SIGNS) else value

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([cell(event, column) for column in COLUMNS] for event in events)


def read_events(path: Path, plant: Plant, now: datetime) -> list[Event]:
    """Rows of other sites than the plant file's are refused, as a slip of the pen would be."""
    text = read_text(path, "events file", "`heliowatch log list` prints one.").lstrip()
    rows = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    events = {}
    try:
        header = [name.strip().casefold() for name in next(rows, [])]
        _check_header(header)
        for row in rows:
            if any(cell.strip() for cell in row[len(header) :]):
                raise UserError("it has more cells than the first line. Put quotes around text with a comma.")
            if cells := {
                name: cell.strip() for name, cell in zip(header, row, strict=False) if name and cell.strip()
            }:
                event = _event(cells, plant, now)
                events[event.id] = event
    except (UserError, csv.Error) as error:
        raise UserError(f"{path}, line {max(rows.line_num, 1)}: {error}") from None
    return sorted(events.values(), key=lambda event: (event.at, event.id))


def _check_header(header: list[str]) -> None:
    if unknown := [name for name in header if name and name not in COLUMNS]:
        hint = suggestion(unknown[0], COLUMNS) or f"The columns are {', '.join(COLUMNS)}."
        raise UserError(f"unknown column {unknown[0][:40]!r}. {hint}")
    if not {"kind", "at"} <= set(header):
        raise UserError("the first line must name the columns, among them kind and at.")


def _event(cells: dict[str, str], plant: Plant, now: datetime) -> Event:
    if "at" not in cells:
        raise UserError("at: it needs the time at which it was done.")
    id = cells.pop("id", None) or hashlib.sha256(repr(sorted(cells.items())).encode()).hexdigest()[:12]
    site = choose_site(cells.pop("site", None), [site.id for site in plant.sites])
    if "cost" in cells and len(cells["cost"].partition(",")[2]) in (1, 2):
        cells["cost"] = cells["cost"].replace(",", ".")
    try:
        new = NewEvent.model_validate(cells | {"kind": cells.get("kind", "").casefold()})
    except ValidationError as error:
        raise refusal(error) from None
    return new.event(site, plant.site(site), now, id)
