"""Rows as CSV or xlsx. In both, a spreadsheet shows users' text and never runs it."""

import csv
import io
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any, BinaryIO, Literal

from heliowatch.model.ids import is_id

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
