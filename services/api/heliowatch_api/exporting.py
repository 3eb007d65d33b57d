"""The store as CSV or xlsx, for the API and `heliowatch export`, in bounded memory however long the range."""

import csv
import io
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime, timedelta
from functools import partial
from itertools import chain
from typing import Any, BinaryIO, Literal, TypeVar

from heliowatch.model.events import Event
from heliowatch.model.finding import Finding
from heliowatch.model.ids import is_id
from heliowatch.model.indices import Daily, Loss, Sample
from heliowatch.model.reading import Reading, Reject
from heliowatch_api.fleet import Fleet
from heliowatch_api.wording import field_order

Format = Literal["csv", "xlsx"]
Rows = Iterator[Sequence[Any]]

MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
SHEET_ROWS = 1_048_576
_FORMULA_SIGNS = ("=", "+", "-", "@")


def write(rows: Rows, form: Format, title: str, out: BinaryIO) -> int:
    """rows: the headings first. Returns how many followed them."""
    return _csv(rows, out) if form == "csv" else _xlsx(rows, title, out)


def _csv(rows: Rows, out: BinaryIO) -> int:
    text = io.TextIOWrapper(out, "utf-8", "backslashreplace", newline="")
    # With this line end, the writer also quotes a lone carriage return, after which a new row would begin.
    writer, count = csv.writer(text, lineterminator="\r\n"), -1
    try:
        for row in rows:
            writer.writerow(map(_csv_cell, row))
            count += 1
    finally:
        text.detach()
    return count


def _csv_cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    # An id may start with a dash, but can call nothing; and it must be the same id when imported again.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS) and not is_id(value):
        return f"'{value}"
    return value


def _xlsx(rows: Rows, title: str, out: BinaryIO) -> int:
    """Its times have no offset, and are site time. What one sheet cannot hold goes on the next."""
    import xlsxwriter

    headings, count = next(rows), 0
    with tempfile.TemporaryDirectory(prefix="heliowatch-") as folder:
        options = {"constant_memory": True, "remove_timezone": True, "use_zip64": True, "tmpdir": folder}
        book = xlsxwriter.Workbook(out, options)
        bold = book.add_format({"bold": True, "bottom": 1})
        styles = {
            datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
            date: book.add_format({"num_format": "yyyy-mm-dd"}),
        }

        def new_sheet() -> Any:
            number = len(book.worksheets()) + 1
            sheet = book.add_worksheet(title if number == 1 else f"{title} {number}")
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(headings) - 1, 19)
            for column, heading in enumerate(headings):
                sheet.write_string(0, column, heading, bold)
            return sheet

        sheet = new_sheet()
        for row in rows:
            if count and count % (SHEET_ROWS - 1) == 0:
                sheet = new_sheet()
            line = 1 + count % (SHEET_ROWS - 1)
            for column, value in enumerate(row):
                if isinstance(value, str):
                    # The writer takes text between these tags for its own markup.
                    sheet.write_string(line, column, f"{value} " if value.endswith("</r>") else value)
                elif isinstance(value, date):
                    sheet.write_datetime(line, column, value, styles[type(value)])
                elif value is not None:
                    sheet.write_number(line, column, value)
            count += 1
        book.close()
    return count


TableName = Literal["readings", "samples", "daily", "findings", "losses", "events", "rejects"]
Timed = TypeVar("Timed", Reading, Sample)

_ROWS_AT_ONCE = 20_000
_DAY = timedelta(days=1)
_DAYS_AT_ONCE = 7 * _DAY
_FINDING_COLUMNS = (
    *("id", "site", "device", "string", "kind", "severity", "status"),
    *("start", "detected", "end", "loss_kwh", "summary", "loss_money", "incident"),
)


@dataclass(frozen=True, slots=True)
class Selection:
    sites: Sequence[str]
    device: str | None = None
    start: datetime | None = None
    end: datetime | None = None

    def holds(self, moment: datetime) -> bool:
        return (self.start is None or self.start <= moment) and (self.end is None or moment < self.end)


def rows(fleet: Fleet, table: TableName, selection: Selection) -> Iterator[Sequence[Any]]:
    """The headings, and then each row. Times are in their site's zone."""
    if table == "readings":
        yield from _readings(fleet, selection)
        return
    columns, of_site = _TABLES[table]
    yield columns
    for site in selection.sites:
        for record in of_site(fleet, site, selection):
            cells = (getattr(record, column) for column in columns)
            yield [fleet.local(site, cell) if isinstance(cell, datetime) else cell for cell in cells]


def _readings(fleet: Fleet, selection: Selection) -> Iterator[Sequence[Any]]:
    """The columns are known only at the end, so the rows wait on disk."""
    names: set[str] = set()
    unknown_times, batches = False, 0
    with tempfile.TemporaryFile() as spool:
        for site in selection.sites:
            for batch in _batches(partial(fleet.store.readings, site, selection.device), selection):
                names.update(*(reading.fields for reading in batch))
                unknown_times |= any(reading.time_source == "unknown" for reading in batch)
                pickle.dump([(one.ts, site, one.device, one.time_source, one.fields) for one in batch], spool)
                batches += 1
        columns = sorted(names, key=field_order)
        yield ["ts", "site", "device", *["time_source"] * unknown_times, *columns]
        spool.seek(0)
        for _ in range(batches):
            for ts, site, device, source, values in pickle.load(spool):
                yield [
                    fleet.local(site, ts),
                    site,
                    device,
                    *[source] * unknown_times,
                    *map(values.get, columns),
                ]


def _batches(fetch: Callable[..., list[Timed]], selection: Selection) -> Iterator[list[Timed]]:
    start, size = selection.start, _ROWS_AT_ONCE
    while len(found := fetch(start=start, end=selection.end, limit=size)) == size:
        # The limit may have parted the last instant, which is therefore left to the next batch.
        start = found[-1].ts
        if whole := [one for one in found if one.ts != start]:
            yield whole
        else:
            size *= 2
    yield found


def _samples(fleet: Fleet, site: str, selection: Selection) -> Iterable[Sample]:
    return chain.from_iterable(_batches(partial(fleet.store.samples, site, selection.device), selection))


def _daily(fleet: Fleet, site: str, selection: Selection) -> Iterator[Daily]:
    """The days that begin in the range."""
    fetch = partial(fleet.store.daily, site, selection.device)
    day: date | None = selection.start and max(selection.start.date(), date.min + _DAY) - _DAY
    while (following := fetch(start=day, limit=1)) and not (
        selection.end and following[0].day_start >= selection.end
    ):
        day = following[0].date + _DAYS_AT_ONCE
        yield from (row for row in fetch(start=following[0].date, end=day) if selection.holds(row.day_start))


def _findings(fleet: Fleet, site: str, selection: Selection) -> list[Finding]:
    return fleet.store.findings(site, selection.device, start=selection.start, end=selection.end)[::-1]


def _losses(fleet: Fleet, site: str, selection: Selection) -> list[Loss]:
    return [] if selection.device else fleet.store.losses(site, start=selection.start, end=selection.end)


def _events(fleet: Fleet, site: str, selection: Selection) -> list[Event]:
    return [
        e for e in fleet.store.events(site) if selection.holds(e.at) and selection.device in (None, e.device)
    ]


def _rejects(fleet: Fleet, site: str, selection: Selection) -> list[Reject]:
    return fleet.store.rejects(site, selection.device, start=selection.start, end=selection.end)[::-1]


_TABLES: dict[TableName, tuple[Sequence[str], Callable[[Fleet, str, Selection], Iterable[Any]]]] = {
    "samples": ([field.name for field in fields(Sample)], _samples),
    "daily": ([field.name for field in fields(Daily) if field.name != "day_start"], _daily),
    "findings": (_FINDING_COLUMNS, _findings),
    "losses": ([field.name for field in fields(Loss)], _losses),
    "events": (list(Event.model_fields), _events),
    "rejects": ([field.name for field in fields(Reject)], _rejects),
}
