"""A table with one value to a row, which another cell names, as a table with a column for each name."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from heliowatch.errors import UserError
from heliowatch_ingest.files.tables.header import Header, Heading
from heliowatch_ingest.files.tables.numbers import is_number
from heliowatch_ingest.files.tables.table import FAULT, HEAD_ROWS, Plain, Table, text_column, texts_of
from heliowatch_ingest.files.words import QUANTITIES, concepts

_MOST_ENTITIES = 2000
_CELLS_PER_CHUNK = 1_000_000
# Beside one value, databases write these about it.
_ABOUT_THE_VALUE = {"extreme", "something else"}


class EntityTable:
    """Its columns are those of the time and the device, then one for each name."""

    def __init__(
        self, table: Table, header: Header, entity: int, values: list[int], times: list[int]
    ) -> None:
        self._table, self._source, self._entity, self._values = table, header, entity, values
        self.name, self.head, self.delimiter, self.done = table.name, table.head, table.delimiter, 0.0
        self.form, self.doubt = f"{table.form}, one value to a row", table.doubt
        said = [concepts(heading.text, strictly=True) for heading in header.headings]
        self._unit = next((i for i, each in enumerate(said) if "unit" in each), None)
        self._keys = times + [i for i, each in enumerate(said) if each & {"device", "serial"} and i != entity]
        found: dict[tuple[str, str], None] = {}
        for chunk in table.chunks(header.start, header.width):
            found |= dict.fromkeys(self._names(chunk).unique())
            if len(found) > _MOST_ENTITIES:
                raise UserError(
                    f"it names over {_MOST_ENTITIES:,} quantities. Export only those of the plant."
                )
        found.pop(
            (header.headings[entity].text, "" if self._unit is None else header.headings[self._unit].text),
            None,
        )
        self._columns = {key: len(self._keys) + i for i, key in enumerate(key for key in found if key[0])}
        headings = [header.headings[i] for i in self._keys]
        headings += [
            Heading(f"{name} ({unit})" if unit else name, name, unit=unit) for name, unit in self._columns
        ]
        self.header = replace(header, headings=headings)

    def _names(self, chunk: pd.DataFrame) -> pd.MultiIndex:
        units = [""] * len(chunk) if self._unit is None else text_column(chunk[self._unit])
        return pd.MultiIndex.from_arrays([text_column(chunk[self._entity]), units])

    def chunks(self, start: int, width: int, plain: Plain | None = None) -> Iterator[pd.DataFrame]:
        size = max(1, _CELLS_PER_CHUNK // width)
        for whole in self._table.chunks(start, self._source.width):
            self.done = self._table.done
            for first in range(0, len(whole), size):
                yield self._widen(whole.iloc[first : first + size], width)

    def _widen(self, chunk: pd.DataFrame, width: int) -> pd.DataFrame:
        keys = pd.DataFrame({i: text_column(chunk[key]) for i, key in enumerate(self._keys)}, chunk.index)
        keys[FAULT] = chunk[FAULT].fillna("")
        column = pd.Series([self._columns.get(name, -1) for name in self._names(chunk)], chunk.index)
        # A time that a name has twice stays two rows: it may be the hour that autumn repeats.
        turn = keys.assign(column=column).groupby([*keys.columns, "column"], sort=False).cumcount()
        row = (
            chunk.index.to_series()
            .groupby([*(keys[name] for name in keys), turn], sort=False)
            .transform("first")
        )
        value = chunk[self._values].bfill(axis=1).iloc[:, 0]
        wide = pd.DataFrame({"row": row, "column": column, "value": value})[column >= 0].pivot(
            index="row", columns="column", values="value"
        )
        frame: pd.DataFrame = (
            keys.loc[row.unique()].join(wide).reindex(columns=[*range(width), FAULT]).astype(object)
        )
        frame[FAULT] = frame[FAULT].mask(frame[FAULT] == "")
        return frame


def by_entity(table: Table, header: Header, sample: pd.DataFrame, times: list[int]) -> EntityTable | None:
    said = {i: concepts(each.text) for i, each in enumerate(header.headings) if i not in times}
    if any(each & QUANTITIES for each in said.values()):
        return None
    texts = {i: texts_of(sample[i])[1][:HEAD_ROWS] for i in said}
    values = [i for i, each in said.items() if "value" in each and any(map(is_number, texts[i]))]
    naming = {
        i: sum(bool(concepts(text) & QUANTITIES) for text in texts[i]) + bool(said[i] & {"entity"}) / 2
        for i in said
        if i not in values
        and not said[i] & (_ABOUT_THE_VALUE | {"unit"})
        and not any(map(is_number, texts[i]))
    }
    if not values or not any(naming.values()):
        return None
    return EntityTable(table, header, max(naming, key=naming.__getitem__), values, times)
