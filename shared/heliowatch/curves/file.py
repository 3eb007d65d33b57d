"""An I-V curve from a tracer's file: a table with a voltage and a current column, or JSON."""

import csv
import json
import re
import unicodedata
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from heliowatch.curves.trace import Trace
from heliowatch.errors import UserError
from heliowatch.formats import workbook
from heliowatch.formats.text_file import decode
from heliowatch.formats.times import parse_time

MAX_FILE_BYTES = 4 * 2**20
# A curve has some thousands of points at most, and a tracer's workbook a few sheets about it.
_MOST_UNPACKED_BYTES, _MOST_EMPTY_CELLS = 20_000_000, 1_000_000

_LONGEST_HEADING, _LONGEST_NUMBER = 60, 50  # Characters. A longer cell is prose, and slow to match.
_NAMES = {
    "v": r"[vu]|volts?|volta[gj]e|spannung|tension|tensione|tensao",
    "i": r"[ia]|amps?|amperes?|current|strom|corriente|intensidad|corrente|courant",
}
_SYMBOLS = {"v": r"([mk]?)(?:v|volts?)", "i": r"([muμ]?)(?:a|amps?|amperes?)"}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_QUALIFIERS = re.compile(r"pv|dc|module|modulo|panel|cell|string|measured|meas|in|en|del?")
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:e[-+]?\d+)?) ?([^\W\d_]*)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_NO_VALUE = re.compile(r"[\W_]*|nan|-?inf|#\S+|n/?a|null|none")

_Row = list[str | float]


class _Column(NamedTuple):
    quantity: str
    place: int
    scale: float


def read_curve(data: bytes) -> Trace:
    """Raises UserError, whose message the caller puts after the file's name."""
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"it is over {MAX_FILE_BYTES // 2**20} MiB, far more than an I-V curve takes")
    if data.startswith(workbook.MARKS):
        tables = [table for sheet in _sheets(data) if (table := _below_header(sheet))]
        if len(tables) > 1:
            raise UserError("it has curves on several sheets: save each in a file of its own")
    elif (document := _json_object(text := decode(data))) is not None:
        return Trace.of(document)
    else:
        tables = [table for rows in _splittings(text) if (table := _below_header(rows))]
    if not tables:
        raise UserError(
            "this is no I-V curve: no line names a voltage column and a current column, as `V,I` does"
        )
    return Trace.of(_points(*tables[0]))


def stated_time(data: bytes) -> datetime | None:
    """The `ts` of a JSON file that `read_curve` has taken. It is naive where it has no offset."""
    document = None if data.startswith(workbook.MARKS) else _json_object(decode(data))
    return parse_time(document.get("ts")) if document else None


def _json_object(text: str) -> dict[str, object] | None:
    try:
        return dict(json.loads(text)) if text.lstrip().startswith("{") else None
    except (ValueError, RecursionError) as error:
        raise UserError(f"it is not JSON, or was cut off ({error})") from None


def _sheets(data: bytes) -> list[list[_Row]]:
    try:
        size = workbook.unpacked_size(data)
        if size <= _MOST_UNPACKED_BYTES:
            return list(workbook.read_sheets(data, size, _MOST_EMPTY_CELLS).values())
    except (UserError, *workbook.DAMAGE):
        raise UserError("it cannot be opened as a workbook: save the curve as CSV") from None
    raise UserError(
        f"it unpacks to over {_MOST_UNPACKED_BYTES // 10**6} MB, far more than an I-V curve takes"
    )


def _splittings(text: str) -> Iterator[list[_Row]]:
    """The rows as each delimiter would have them. Only the right one finds a header."""
    lines = text.split("\n")
    # A spreadsheet that opened the file as one column saves each line in quotes.
    unwrapped = [re.sub(r'^"([^"]*)"$', r"\1", line) for line in lines]
    for source in (lines, unwrapped):
        for delimiter in "\t;|,":
            try:
                yield [
                    [*next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))] for line in source
                ]
            except csv.Error:
                continue
    yield [[*re.sub(r"\s+(?=[(\[])", "", line.lstrip("# ")).split()] for line in lines]


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).replace("−", "-").replace("–", "-")
    kept = (letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return "".join(kept).lower().strip().removeprefix("=").strip("\"' ")


def _column(place: int, heading: str | float) -> _Column | None:
    if not isinstance(heading, str) or len(heading) > _LONGEST_HEADING:
        return None
    words = re.findall(r"[^\W_]+", re.sub(r"\b([vui])(pv|dc)\b", r"\1", _plain(heading)))
    words = [word for word in words if not _QUALIFIERS.fullmatch(word)]
    for quantity, names in _NAMES.items():
        units = [re.fullmatch(_SYMBOLS[quantity], word) for word in words]
        if words and all(unit or re.fullmatch(names, word) for word, unit in zip(words, units, strict=True)):
            return _Column(quantity, place, _PREFIXES[max((unit[1] for unit in units if unit), default="")])
    return None


def _below_header(rows: list[_Row]) -> tuple[list[_Column], list[tuple[int, _Row]]] | None:
    """The two columns, and the numbered rows under their headings. A second line may give the units."""
    for index, row in enumerate(rows):
        columns = _columns(row)
        if {column.quantity for column in columns} == {"v", "i"}:
            if len(columns) > 2:
                raise UserError(
                    f"line {index + 1} names several voltages or currents: keep one curve in each file"
                )
            body = list(enumerate(rows[index + 1 :], index + 2))
            if wide := next((line for line, cells in body if _digits(cells) > len(row)), None):
                raise UserError(f"line {wide} has more cells than the headings: is a comma its decimal sign?")
            units = _columns(body[0][1]) if body else []
            if [unit[:2] for unit in units] == [column[:2] for column in columns]:
                return [
                    max(pair, key=lambda one: one.scale != 1) for pair in zip(columns, units, strict=True)
                ], body[1:]
            return columns, body
    return None


def _digits(row: _Row) -> int:
    """How many cells are whole numbers, as both halves of a split decimal are."""
    return sum(isinstance(cell, str) and cell.strip("- ").isdigit() for cell in row)


def _columns(row: _Row) -> list[_Column]:
    return [column for place, cell in enumerate(row) if (column := _column(place, cell))]


def _points(columns: list[_Column], body: list[tuple[int, _Row]]) -> dict[str, list[float]]:
    cells: list[list[tuple[str | float, float]]] = []
    ended: str | None = None
    for line, row in body:
        given = [row[column.place] if column.place < len(row) else "" for column in columns]
        numbers = [_number(cell, column) for cell, column in zip(given, columns, strict=True)]
        blank = [isinstance(cell, str) and bool(_NO_VALUE.fullmatch(_plain(cell))) for cell in given]
        if all(numbers):
            if ended:
                raise UserError(ended)
            cells.append([number for number in numbers if number])
        elif not any(blank) and not str(row[0]).startswith("#"):
            # Words under the last point are a footer. Above one, they are a fault.
            shown = " and ".join(repr(str(cell)[:20]) for cell in given)
            ended = ended or f"line {line} holds {shown}, not a point of the one curve that a file may hold"
    comma = _comma_is_decimal([text for point in cells for text, _ in point if isinstance(text, str)])
    return {
        column.quantity: _values([point[n] for point in cells], comma) for n, column in enumerate(columns)
    }


def _number(cell: str | float, column: _Column) -> tuple[str | float, float] | None:
    """Its digits, and what turns it into volts or amperes."""
    if isinstance(cell, float):
        return cell, column.scale
    match = (
        _NUMBER.fullmatch(re.sub(r"(?<=\d)['’ ](?=\d{3}\b)", "", _plain(cell)))
        if len(cell) < _LONGEST_NUMBER
        else None
    )
    if match and match[2]:
        unit = re.fullmatch(_SYMBOLS[column.quantity], match[2])
        return (match[1], _PREFIXES[unit[1]]) if unit else None
    return (match[1], column.scale) if match else None


def _comma_is_decimal(texts: list[str]) -> bool:
    with_comma = [text for text in texts if "," in text]
    if both := next((text for text in with_comma if "." in text), None):
        return both.rindex(",") > both.rindex(".")
    if not all(map(_GROUPED.fullmatch, with_comma)):
        return True
    # A sweep passes through small values, and 856 beside 1,200 shows that the comma groups thousands.
    if with_comma and not any("." in text or re.fullmatch(r"-?\d{2,3}", text) for text in texts):
        raise UserError(f"the comma in {with_comma[0]} may be a decimal sign or not: write decimal points")
    return False


def _values(column: list[tuple[str | float, float]], comma_is_decimal: bool) -> list[float]:
    dotted = [text for text, _ in column if isinstance(text, str) and "." in text]
    signs = {",": "." if comma_is_decimal else ""}
    if comma_is_decimal and all(map(_GROUPED_BY_POINTS.fullmatch, dotted)):
        signs["."] = ""
    table = str.maketrans(signs)
    try:
        return [
            float(text.translate(table) if isinstance(text, str) else text) * scale for text, scale in column
        ]
    except ValueError:
        raise UserError("its numbers mix decimal points and commas: write decimal points") from None
