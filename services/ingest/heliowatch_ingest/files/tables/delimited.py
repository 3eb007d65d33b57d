"""CSV, TSV and their kin, read a block at a time."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import IO, NamedTuple, TextIO

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.formats.text_file import STRAY_BYTES
from heliowatch.runtime.limits import MAX_LINE_CHARS
from heliowatch_ingest.files.tables.numbers import is_number
from heliowatch_ingest.files.tables.size_limits import check_columns
from heliowatch_ingest.files.tables.table import FAULT, HEAD_ROWS, Cell, Plain, frame_of, text_of
from heliowatch_ingest.files.time_spelling import is_time

# In the order that settles a tie: a comma may be a decimal sign, and a space part of any cell.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_WRAPPED = re.compile(r'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_BLOCK_CHARS = 4_000_000
_MOST_CELLS_PER_BLOCK = 2_000_000
# Enough for `HEAD_ROWS` of any but the widest tables, which need fewer.
_HEAD_CHARS = 4_000_000
_FEWEST_HEAD_ROWS = 12
# A quote that stays open for longer than this is a stray one, and must not swallow the rows below.
_LINES_PER_ROW = 12
# A delimiter that parts this share of the rows that the best one does ties with it.
_NEARLY_AS_MANY = 0.8


class Stream(NamedTuple):
    data: IO[bytes]
    done: Callable[[], float]


Opener = Callable[[], AbstractContextManager[Stream]]


class DelimitedTable:
    def __init__(self, name: str, opener: Opener, encoding: str, doubt: str | None) -> None:
        self.name, self._opener, self.encoding, self.doubt = name, opener, encoding, doubt
        self.done = 0.0
        with self._text() as (text, _):
            lines = _head(text)
        lines[0] = lines[0].lstrip("\ufeff")
        # A spreadsheet that opened the file as one column saves each line in quotes.
        self._is_wrapped = all(_WRAPPED.fullmatch(line.strip()) for line in lines if line.strip())
        lines = [_unwrapped(line) for line in lines] if self._is_wrapped else lines
        self.delimiter = _delimiter(lines)
        rows = list(_rows(lines, self.delimiter))
        check_columns(max(len(cells) for _, cells in rows))
        self._first_lines = [line for line, _ in rows]
        self.head: list[list[Cell]] = [list(cells) for _, cells in rows]
        between = _DELIMITERS.get(self.delimiter, repr(self.delimiter))
        self.form = f"text in {encoding.removesuffix('-sig')}, separated by {between}"

    @contextmanager
    def _text(self) -> Iterator[tuple[TextIO, Callable[[], float]]]:
        with self._opener() as stream:
            yield io.TextIOWrapper(stream.data, self.encoding, STRAY_BYTES), stream.done

    def chunks(self, start: int, width: int, plain: Plain | None = None) -> Iterator[pd.DataFrame]:
        line = self._first_lines[start]
        with self._text() as (stream, done):
            for _ in range(line):
                _line(stream)
            for block in _blocks(stream, max(1, _MOST_CELLS_PER_BLOCK // width)):
                self.done = done()
                text = _unwrapped(block.text) if self._is_wrapped else block.text
                frame = self._quickly(text, width, plain)
                if frame is not None and len(frame) == block.lines:
                    frame.index = pd.RangeIndex(line + 1, line + 1 + len(frame))
                else:
                    frame = self._carefully(text, line + 1, width)
                if not text.endswith("\n") and _is_cut_off(text, self.delimiter, width):
                    frame[FAULT] = frame[FAULT].astype(object)
                    frame.loc[frame.index[-1], FAULT] = "cut off by the end of the file"
                line += block.lines
                yield frame

    def _quickly(self, block: str, width: int, plain: Plain | None) -> pd.DataFrame | None:
        """None if a row is wider than the header."""
        # The made-up first line fixes the width, with one cell to spare for a trailing delimiter.
        source = io.BytesIO((self.delimiter * width + "\n" + block).encode())
        try:
            frame = pd.read_csv(
                source,
                sep=self.delimiter,
                header=None,
                dtype=dict.fromkeys(plain.text, "category") if plain else object,
                decimal="," if plain and plain.sign == "comma" else ".",
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ).iloc[1:]
        except pd.errors.ParserError:
            return None
        frame.columns = pd.Index([*range(width), FAULT])
        return None if frame[FAULT].notna().any() else frame

    def _carefully(self, block: str, first: int, width: int) -> pd.DataFrame:
        lines, rows = zip(*_rows(list(io.StringIO(block)), self.delimiter), strict=True)
        frame = frame_of(rows, [first + line for line in lines], width)
        frame.loc[[any(map(text_of, row[width:])) for row in rows], FAULT] = "more cells than the header"
        return frame


def _head(text: TextIO) -> list[str]:
    lines: list[str] = []
    chars = 0
    while len(lines) < (HEAD_ROWS if chars < _HEAD_CHARS else _FEWEST_HEAD_ROWS) and (line := _line(text)):
        check_columns(max(map(line.count, _DELIMITERS)))
        lines.append(line)
        chars += len(line)
    return lines or [""]


def _line(text: TextIO) -> str:
    line = text.readline(MAX_LINE_CHARS)
    if len(line) == MAX_LINE_CHARS:
        raise UserError(f"it has a line of over {MAX_LINE_CHARS:,} characters, so it is no table.")
    return line.replace("\x00", "")


def _unwrapped(text: str) -> str:
    return _WRAPPED.sub(lambda line: line[1].replace('""', '"'), text)


class _Block(NamedTuple):
    text: str
    lines: int


def _blocks(text: TextIO, most_lines: int) -> Iterator[_Block]:
    """most_lines: short lines under a wide header would make a frame far larger than their text."""
    while block := _whole_rows(text, text.read(_BLOCK_CHARS) + _line(text)):
        # Several times as quick as `str.count`.
        ends = np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == ord("\n"))
        if ends <= most_lines:
            yield _Block(block, int(ends) + (not block.endswith("\n")))
            continue
        rest = io.StringIO(block)
        while part := _whole_rows(rest, "".join(islice(rest, most_lines))):
            yield _Block(part, part.count("\n") + (not part.endswith("\n")))


def _whole_rows(text: TextIO, block: str) -> str:
    """The block, and the lines that follow it in `text` while a quote is open."""
    quotes = block.count('"') if '"' in block else 0
    for _ in range(_LINES_PER_ROW):
        if quotes % 2:
            block += (line := _line(text))
            quotes += line.count('"')
    return block.replace("\x00", "").replace("\x1a", "")


def _is_cut_off(block: str, delimiter: str, width: int) -> bool:
    """The last line is short where those before it are not, so its last number may lack digits."""
    *before, last = (len(_cells(line, delimiter)) for line in block.rsplit("\n", 4)[-4:])
    return bool(before) and last < width <= min(before)


def _cells(text: str, delimiter: str, *, strict: bool = False) -> list[str]:
    if '"' not in text:
        return text.rstrip("\n").split(delimiter)
    try:
        return next(
            csv.reader([text.rstrip("\n")], delimiter=delimiter, skipinitialspace=True, strict=strict)
        )
    except csv.Error:
        return [] if strict else text.rstrip("\n").split(delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the index of its first line."""
    index = 0
    while index < len(lines):
        end, cells = index, None
        if lines[index].count('"') % 2:
            ahead = range(index + 1, min(index + _LINES_PER_ROW, len(lines)))
            closing = next((other for other in ahead if lines[other].count('"') % 2), None)
            if closing and (cells := _cells("".join(lines[index : closing + 1]), delimiter, strict=True)):
                end = closing
        yield index, cells or _cells(lines[index], delimiter)
        index = end + 1


def _delimiter(lines: list[str]) -> str:
    if declared := _DECLARED.match(lines[0]):
        return declared[1] if declared[1].isascii() and declared[1] != '"' else ","

    def rows_of_values(delimiter: str, is_value: Callable[[str], bool]) -> int:
        rows = (_cells(line, delimiter) for line in lines if delimiter in line)
        return sum(len(row) > 1 and any(is_value(text_of(cell)) for cell in row) for row in rows)

    for is_value in (is_time, is_number):
        counts = {delimiter: rows_of_values(delimiter, is_value) for delimiter in _DELIMITERS}
        if most := max(counts.values()):
            return next(delimiter for delimiter, count in counts.items() if count >= _NEARLY_AS_MANY * most)
    return max(",;\t|", key="".join(lines).count)
