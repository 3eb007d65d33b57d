"""The program behind `read_sheets`: a workbook on standard input, and its cells on standard output.

It answers with the sheets, with the library's complaint, or with None if they are too large.
"""

import io
import marshal
import resource
import sys
from contextlib import suppress
from datetime import MAXYEAR, date, datetime, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook

# About twice what honest workbooks take.
_BASE_BYTES, _BYTES_PER_CELL, _BYTES_PER_BYTE = 150_000_000, 50, 12
_BASE_SECONDS, _BYTES_PER_SECOND = 20, 500_000
_LONGEST_COMPLAINT = 200


def _sheets(data: bytes, most_cells: int) -> dict[str, list[list[str | float]]] | None:
    sheets = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            if sheet.end is None:
                continue
            most_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
            if most_cells < 0:
                return None
            rows = sheet.to_python(skip_empty_area=False)
            del sheet
            sheets[title] = [list(map(_cell, row)) if row.count("") < len(row) else [] for row in rows]
    return sheets


def _cell(value: object) -> str | float:
    if isinstance(value, float | str):
        return value
    if isinstance(value, datetime):
        # A spreadsheet keeps a fraction of a day, in which 10:00 can come out as 09:59:59.999.
        whole = value.replace(microsecond=0)
        if value.microsecond >= 995_000 and value.year < MAXYEAR:
            whole += timedelta(seconds=1)
        return (whole if abs(whole - value) <= timedelta(milliseconds=5) else value).isoformat(" ")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, minutes=value.minute, hours=value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return float(value) if type(value) is int else str(value)


def _limit(kind: int, most: int) -> None:
    # It fails where a tighter limit is in force already.
    with suppress(ValueError, OSError):
        soft, _ = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or most < soft:
            resource.setrlimit(kind, (most, most))


def main(most_cells: int, size: int) -> None:
    _limit(resource.RLIMIT_AS, _BASE_BYTES + _BYTES_PER_CELL * most_cells + _BYTES_PER_BYTE * size)
    _limit(resource.RLIMIT_CPU, _BASE_SECONDS + size // _BYTES_PER_SECOND)
    _limit(resource.RLIMIT_CORE, 0)
    try:
        answer = marshal.dumps(_sheets(sys.stdin.buffer.read(), most_cells))
    except CalamineError as error:
        answer = marshal.dumps("".join(filter(str.isprintable, str(error)[:_LONGEST_COMPLAINT])))
    sys.stdout.buffer.write(answer)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
