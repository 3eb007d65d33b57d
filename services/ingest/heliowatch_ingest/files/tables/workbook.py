"""The sheets of a workbook: xlsx, xls or ods."""

import io
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook

from heliowatch.errors import UserError
from heliowatch_ingest.files.tables.table import Cell, RowTable, Table


def sheets(name: str, data: bytes) -> list[Table]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            found = {
                title: [list(map(_cell, row)) for row in rows]
                for title in workbook.sheet_names
                if (rows := workbook.get_sheet_by_name(title).to_python(skip_empty_area=False))
            }
    except CalamineError as error:
        raise UserError(
            f"the workbook cannot be opened ({error}). Save it again, with no password."
        ) from None
    return [
        RowTable(f"{name} {title}".strip() if len(found) > 1 else name, "a workbook", rows)
        for title, rows in found.items()
    ]


def _cell(value: object) -> Cell:
    if isinstance(value, float | str):
        return value
    if isinstance(value, datetime):
        # A spreadsheet keeps a fraction of a day, in which 10:00 can come out as 09:59:59.999.
        whole = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return (whole if abs(whole - value) <= timedelta(milliseconds=5) else value).isoformat(" ")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, minutes=value.minute, hours=value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return float(value) if type(value) is int else str(value)
