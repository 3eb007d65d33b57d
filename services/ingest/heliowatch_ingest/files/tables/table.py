"""Rows of cells, whatever kind of file held them."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from heliowatch_ingest.files.options import DecimalSign

Cell = str | float | None
"""A float is a number that the file stored as one, so it has no decimal sign to doubt."""

HEAD_ROWS = 400
FAULT = "fault"
# No name, time or number is longer, and some patterns take the square of a text's length.
_LONGEST_CELL_CHARS = 400
_CELLS_PER_CHUNK = 400_000


class Plain(NamedTuple):
    """Every number in the table has this decimal sign. The columns in `text` hold none."""

    sign: DecimalSign
    text: Collection[int]


class Table(Protocol):
    """name: of the sheet or the member of an archive; empty for a file's only table.
    form: how it is stored, in words.
    doubt: about its encoding, if there is any.
    head: its first rows.
    done: the share that the latest call of `chunks` has read.
    """

    name: str
    form: str
    doubt: str | None
    head: list[list[Cell]]
    delimiter: str
    done: float

    def chunks(self, start: int, width: int, plain: Plain | None = None) -> Iterator[pd.DataFrame]:
        """The rows from `head[start]` on, indexed by the row number that an editor shows.

        Columns are 0 to `width` - 1, and `FAULT`, which says why a row's cells cannot be trusted.
        With `plain`, columns of numbers may come already read.
        """


def text_of(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()[:_LONGEST_CELL_CHARS].removeprefix("=").strip("\"' \u200b\ufeff\u200e")
    if isinstance(cell, float) and cell == cell:
        return str(int(cell)) if cell.is_integer() else repr(float(cell))
    return str(cell) if isinstance(cell, int) else ""


def texts_of(column: "pd.Series") -> tuple[np.ndarray, list[str]]:
    """The distinct texts of a column, and which of them each row holds."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.cat.codes.to_numpy(int), column.cat.categories
    else:
        codes, cells = pd.factorize(column)
    return np.where(codes < 0, len(cells), codes), [*map(text_of, cells.tolist()), ""]


def text_column(column: "pd.Series") -> np.ndarray:
    codes, texts = texts_of(column)
    cells: np.ndarray = np.array(texts, dtype=object)[codes]
    return cells


def joined_texts(chunk: pd.DataFrame, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """As `texts_of`, for the cells of any number of columns with a space between them."""
    codes, texts = np.zeros(len(chunk), int), [""]
    if len(columns) == 1:
        codes, texts = texts_of(chunk[columns[0]])
        return codes, [text.strip() for text in texts]
    for column in columns:
        more_codes, more = texts_of(chunk[column])
        codes, pairs = pd.factorize(codes * len(more) + more_codes)
        texts = [f"{texts[pair // len(more)]} {more[pair % len(more)]}".strip() for pair in pairs.tolist()]
    return codes, texts


def categories(codes: np.ndarray, texts: Sequence[str]) -> pd.Categorical:
    """Far quicker to compare and group than texts. These may repeat."""
    merged, distinct = pd.factorize(np.array(texts, object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object), validate=False)


def rows_by(first: "pd.Series", second: "pd.Series") -> dict[tuple[str, str], np.ndarray]:
    """The positions of the rows that hold each pair of texts, in the order in which the pairs first occur."""
    one, other = pd.Categorical(first), pd.Categorical(second)
    names, other_names = one.categories.tolist(), other.categories.tolist()
    codes, pairs = pd.factorize(one.codes.astype(int) * len(other_names) + other.codes)
    # NumPy sorts narrow integers in one pass.
    order = np.argsort(codes.astype(np.min_scalar_type(len(pairs))), kind="stable")
    ends = np.cumsum(np.bincount(codes)).tolist()
    return {
        (names[pair // len(other_names)], other_names[pair % len(other_names)]): order[start:end]
        for pair, (start, end) in zip(pairs.tolist(), pairwise([0, *ends]), strict=True)
    }


def frame_of(rows: Sequence[Sequence[Cell]], numbers: Sequence[int], width: int) -> pd.DataFrame:
    cells = [
        [None if cell == "" else cell for cell in row[:width]] + [None] * (width - len(row)) for row in rows
    ]
    frame = pd.DataFrame(cells, index=list(numbers), columns=range(width), dtype=object)
    frame[FAULT] = None
    return frame


class RowTable:
    """A table that is already in memory."""

    delimiter = ""

    def __init__(self, name: str, form: str, rows: list[list[Cell]]) -> None:
        self.name, self.form, self._rows = name, form, rows
        self.doubt: str | None = None
        self.head = rows[:HEAD_ROWS]
        self.done = 0.0

    def chunks(self, start: int, width: int, plain: Plain | None = None) -> Iterator[pd.DataFrame]:
        size = max(1, _CELLS_PER_CHUNK // width)
        for first in range(start, len(self._rows), size):
            rows = self._rows[first : first + size]
            self.done = (first + len(rows)) / len(self._rows)
            yield frame_of(rows, range(first + 1, first + 1 + len(rows)), width)
