"""Where the values begin, and what the rows above say about each column."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from heliowatch.errors import UserError
from heliowatch_ingest.files.tables.numbers import is_no_value, is_number
from heliowatch_ingest.files.tables.table import Cell, text_of
from heliowatch_ingest.files.time_spelling import is_time
from heliowatch_ingest.files.unit_names import unit_named
from heliowatch_ingest.files.words import QUANTITIES, concepts

_MOST_HEADER_ROWS = 7
# What InfluxDB's annotated CSV writes above the names.
_ANNOTATIONS = ("#group", "#datatype", "#default")
# A row of values has a few times at most: a start, an end, and that of a peak.
_FEWEST_TIMES_ACROSS = 7
_STATISTIC = re.compile(r"smp|avg|max|min|tot|std|wvc|mean|average|sum|counter|analog|status", re.IGNORECASE)
DATE_PATTERN = re.compile(
    r"(?i)\b([dtj]{1,2}|m{1,2}|[yja]{2,4})[-./](m{1,2}|[dt]{1,2}|jj)[-./]([dtyja]{1,4})\b"
)
_LONGEST_NAME = 120  # Characters. A longer cell is a sentence.


@dataclass(frozen=True, slots=True)
class Heading:
    """label: unique in its table; what the account and a mapping file call the column.
    text: the cell in the row of names.
    above: what a row above says of it, most often the device.
    unit, statistic: its cells in rows of units, and of such words as `Avg` and `Max`.
    """

    label: str
    text: str
    above: str = ""
    unit: str = ""
    statistic: str = ""


@dataclass(frozen=True, slots=True)
class Header:
    """start: index of the first row of values. titles: the other rows above it, each as one text."""

    headings: list[Heading]
    start: int
    titles: list[str]

    @property
    def width(self) -> int:
        return len(self.headings)


def find_header(head: list[list[Cell]]) -> Header:
    rows = {index: texts for index, row in enumerate(head) if any(texts := [text_of(cell) for cell in row])}
    rows = {index: row for index, row in rows.items() if row[0] not in _ANNOTATIONS}
    start = _first_values(rows)
    before = [index for index in rows if index < start]
    names = max(reversed(before[-_MOST_HEADER_ROWS:]), key=lambda index: _naming_score(rows[index]))
    body = [row for index, row in rows.items() if index >= start and _holds_values(row)]
    filled = Counter(max(i for i, cell in enumerate(row) if cell) + 1 for row in body).most_common(1)[0][0]
    width = len(rows[names])
    if filled > width:
        raise UserError(
            f"row {start + 1} has {filled} cells, but its header has {width}. If commas both separate the "
            "cells and mark decimals, export the file again with semicolons between the cells."
        )
    rows = {
        index: (row + [""] * width)[:width] if index in before[-_MOST_HEADER_ROWS:] else row
        for index, row in rows.items()
    }
    text, unit, statistic, above = rows[names], [""] * width, [""] * width, [""] * width
    key = next((i for i, cell in enumerate(body[0][:width]) if is_time(cell)), 0)
    used = {names}
    for index in before[-_MOST_HEADER_ROWS:]:
        cells = [
            cell
            for i, cell in enumerate(rows[index])
            if i != key and (unit_named(cell) or not is_no_value(cell))
        ]
        if index == names or not cells or index < names - 1:
            continue
        if all(map(_STATISTIC.fullmatch, cells)):
            statistic = rows[index]
        elif _is_units(cells):
            unit = rows[index]
        elif index > names and not rows[index][key]:
            above = rows[index]
        else:
            continue
        used.add(index)
    for index in range(names - 1, -1, -1):
        if index not in used and not (
            index in before[-_MOST_HEADER_ROWS:] and _groups_columns(rows[index], key)
        ):
            break
        if index not in used and _distinct(spread := _spread(rows[index], key)) >= _distinct(above):
            above = spread
    above = _numbered_blocks(text, body) or above
    titles = [" ".join(filter(None, map(text_of, head[index]))) for index in before if index not in used]
    return Header(_headings(text, above, unit, statistic), start, titles)


def _holds_values(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return any(map(is_time, cells)) or (
        len(cells) > 1 and sum(map(is_number, cells)) >= max(2, len(cells) / 2)
    )


def _first_values(rows: dict[int, list[str]]) -> int:
    """Titles hold dates and numbers too, so take the longest run of values that has a header above it."""
    runs: dict[tuple[str, ...], tuple[bool, int, int]] = {}
    above: list[list[str]] = []
    for holds_values, group in groupby(rows, key=lambda index: _holds_values(rows[index])):
        run = list(group)
        if not holds_values:
            above = [rows[index] for index in run[-_MOST_HEADER_ROWS:]]
        elif above and sum(map(bool, names := max(above, key=_naming_score))) > 0 and len(names) > 1:
            named = _naming_score(names)[0] > 0 and any(
                is_number(cell) for index in run for cell in rows[index]
            )
            _, length, first = runs.get(tuple(names), (False, 0, -run[0]))
            runs[tuple(names)] = (named, length + len(run), first)
    if runs:
        return -max(runs.values())[2]
    if any(len(set(filter(is_time, row))) >= _FEWEST_TIMES_ACROSS for row in rows.values()):
        raise UserError(
            "its times run across the columns. Export or arrange it with one row for each time, under a "
            "header such as Time,Power (W)."
        )
    if any(map(_holds_values, rows.values())):
        raise UserError("it has no header. Add a first row that names each column, such as Time,Power (W).")
    raise UserError("it holds no row with a time and a value.")


def _naming_score(row: list[str]) -> tuple[int, int]:
    cells = [cell for cell in row if cell and not _is_units([cell]) and not _STATISTIC.fullmatch(cell)]
    cells = [cell for cell in cells if not DATE_PATTERN.search(cell)]
    said = [concepts(cell) for cell in cells if len(cell) < _LONGEST_NAME]
    quantities = sum(bool(each & (QUANTITIES | {"symbol energy", "symbol power"})) for each in said)
    times = any(each & {"time", "date"} for each in said)
    return (quantities + times if sum(map(bool, row)) > 1 or len(row) == 2 else 0), len(cells)


def _is_units(cells: list[str]) -> bool:
    known = sum(unit_named(cell) is not None or (cell[0], cell[-1]) == ("[", "]") for cell in cells)
    return known >= max(1, len(cells) / 3)


def _groups_columns(row: list[str], key: int) -> bool:
    """A title begins at the left edge; a row of device names leaves the time's column empty, or labels it."""
    label = concepts(row[key], strictly=True) if row[key] else {"device"}
    if label and label <= {"time", "date"}:
        return all(row[key + 1 :]) and len(row) > key + 2 and not any(map(is_time, row))
    return (
        not all(map(is_no_value, row[key + 1 :]))
        and bool(label)
        and label <= {"device", "name", "serial", "filler"}
    )


def _numbered_blocks(names: list[str], body: list[list[str]]) -> list[str]:
    """Where the columns repeat for each device, a cell that never changes opens each block and names it."""
    for name, count in Counter(names).items():
        if count > 1 and concepts(name, strictly=True) & {"device", "serial"}:
            cells = {
                i: {row[i] for row in body if i < len(row)} for i, each in enumerate(names) if each == name
            }
            if all(len(each) == 1 for each in cells.values()):
                return _spread(
                    [f"{name} {min(cells[i])}" if i in cells else "" for i in range(len(names))], 0
                )
    return []


def _spread(row: list[str], key: int) -> list[str]:
    """A merged cell has its text in the first of its columns."""
    spread = [""] * len(row)
    for index in range(key + 1, len(row)):
        spread[index] = row[index] or spread[index - 1]
    return spread


def _distinct(row: list[str]) -> int:
    return len(set(filter(None, row)))


def _headings(text: list[str], above: list[str], unit: list[str], statistic: list[str]) -> list[Heading]:
    seen = Counter[str]()
    headings = []
    for index, name in enumerate(" ".join(cell.split()) for cell in text):
        group = above[index] if _distinct(above) > 1 else ""
        label = " / ".join(filter(None, [group, name])) or unit[index] or f"column {index + 1}"
        seen[label.casefold()] += 1
        label += f" #{seen[label.casefold()]}" if seen[label.casefold()] > 1 else ""
        headings.append(Heading(label, name, above[index], unit[index], statistic[index]))
    return headings
