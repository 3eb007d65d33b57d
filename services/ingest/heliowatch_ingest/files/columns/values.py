"""The cells of a column as numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from heliowatch.model.units import Unit
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.options import DecimalSign
from heliowatch_ingest.files.tables.numbers import decimal_signs, is_no_value, number
from heliowatch_ingest.files.tables.table import text_of
from heliowatch_ingest.files.unit_names import unit_named

# So many different cells of a column show its decimal sign if any do.
_CELLS_TO_JUDGE = 1000


def _texts(cells: "pd.Series") -> list[str]:
    distinct = cells.dropna().unique()
    return [
        text_of(cell) for cell in distinct[:: len(distinct) // _CELLS_TO_JUDGE + 1] if isinstance(cell, str)
    ]


def unit_in_cells(cells: "pd.Series") -> Unit | None:
    texts = _texts(cells.head(_CELLS_TO_JUDGE))
    if not "".join(texts).strip("0123456789.,-"):
        return None
    suffixes = [parsed.suffix for text in texts if (parsed := number(text))]
    commonest = max(set(suffixes), key=suffixes.count, default="")
    return unit_named(commonest) if commonest else None


class Values:
    """sign: the table's decimal sign; None while no cell has shown it."""

    def __init__(
        self, sign: DecimalSign | None, is_given: bool, usual: DecimalSign | None, account: Account
    ) -> None:
        """usual: what to take if no cell shows the sign."""
        self.sign, self._is_given, self._usual, self._account = sign, is_given, usual, account
        self._of_column: dict[int, DecimalSign] = {}

    @property
    def only_sign(self) -> DecimalSign | None:
        """`sign`, unless a column has shown the other one."""
        return self.sign if set(self._of_column.values()) <= {self.sign} else None

    def learn(
        self, chunks: Iterable[pd.DataFrame], columns: list[Column], others: Iterable[int] = ()
    ) -> None:
        """Reads chunks until no cell could be read in two ways. `others` may show the sign too."""
        if self._is_given:
            return
        unclear: dict[Column, str] = {}
        shown: set[DecimalSign] = {self.sign} if self.sign else set()
        by_index = {column.index: column for column in columns}
        for chunk in chunks:
            for index in (*by_index, *others):
                signs, either = decimal_signs(_texts(chunk[index]))
                shown |= signs
                if len(signs) == 1:
                    self._of_column[index] = signs.pop()
                if either and index in by_index:
                    unclear.setdefault(by_index[index], either)
            unclear = {
                column: text for column, text in unclear.items() if column.index not in self._of_column
            }
            if (
                len(shown) == 1
                or not unclear
                or (self._usual and not shown and "," not in "".join(unclear.values()))
            ):
                break
        if not shown and self._usual and "," not in "".join(unclear.values()):
            shown = {self._usual}
        self.sign = shown.pop() if len(shown) == 1 else None
        if unclear and not self.sign:
            column, text = next(iter(unclear.items()))
            self._account.ask(
                f"{quoted(text)} in {quoted(column.label)} may be about {text.lstrip('+-')[:-4]} or a "
                "thousand times that. Give the file's decimal sign: --decimal point or --decimal comma."
            )

    def read(self, cells: "pd.Series", column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The values in the column's own unit, and which cells hold something that is no number."""
        if cells.dtype.kind in "fiu":
            values, unreadable = cells.to_numpy(float), np.zeros(len(cells), bool)
        else:
            codes, distinct = pd.factorize(cells)
            read, failed = self._distinct(distinct.tolist(), column)
            values, unreadable = np.append(read, np.nan)[codes], np.append(failed, False)[codes]
        return np.where(np.isfinite(values), values, np.nan), unreadable

    def _distinct(self, cells: list[object], column: Column) -> tuple[np.ndarray, np.ndarray]:
        sign = self._of_column.get(column.index, self.sign)
        values, failed = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
        other = "." if sign == "comma" else ","
        for index, cell in enumerate(cells):
            if isinstance(cell, float):
                values[index] = cell
            elif (
                isinstance(cell, str)
                and (other not in cell if sign else cell.isdecimal())
                and (digits := cell.replace(",", ".")).replace(".", "", 1).isdecimal()
            ):
                values[index] = float(digits)
            elif (value := _value(text := text_of(cell), sign, column.unit)) is not None:
                values[index] = value
            else:
                failed[index] = not is_no_value(text)
        return values, failed


def _value(text: str, sign: DecimalSign | None, unit: Unit | None) -> float | None:
    parsed = number(text)
    if parsed is None or not parsed.suffix:
        return parsed and parsed.value(sign)
    written = unit_named(parsed.suffix)
    if not written or not unit or written.dimension != unit.dimension:
        return None
    return (parsed.value(sign) * written.scale + written.offset - unit.offset) / unit.scale
