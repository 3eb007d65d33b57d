"""The sheets of a workbook: xlsx, xls or ods."""

from typing import cast

from heliowatch.errors import UserError
from heliowatch.formats.workbook import read_sheets
from heliowatch_ingest.files.tables.allowance import Allowance, check_columns
from heliowatch_ingest.files.tables.table import Cell, RowTable, Table


def sheets(name: str, data: bytes, size: int, allowance: Allowance) -> list[Table]:
    """size: unpacked [bytes]."""
    try:
        found = cast(dict[str, list[list[Cell]]], read_sheets(data, size, allowance.empty_cells))
    except UserError as error:
        raise UserError(f"{error}.") from None
    allowance.take_tables(len(found) - 1)
    for rows in found.values():
        check_columns(max(map(len, rows), default=0))
    allowance.take_empty_cells(sum(len(row) or 1 for rows in found.values() for row in rows) - size)
    return [
        RowTable(f"{name} {title}".strip() if len(found) > 1 else name, "a workbook", rows)
        for title, rows in found.items()
    ]
