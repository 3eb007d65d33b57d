"""The `Store` on any backend: its two halves, and dumping and loading the whole."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from heliowatch.errors import UserError
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.store import findings as finding_rows
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.encoding import EARLIEST, LATEST, is_stored_name
from heliowatch.store.raw_tables import RawTables
from heliowatch.store.record_tables import RecordTables, write_all
from heliowatch.store.tables import EVENT, FINDING, READING, SAMPLE, TABLES, Table


class TableStore(RawTables, RecordTables):
    def __init__(self, backend: Backend, clock: Clock = wall_clock) -> None:
        RawTables.__init__(self, backend, clock)
        RecordTables.__init__(self, backend)

    def check(self) -> None:
        self._backend.check()

    def close(self) -> None:
        self._backend.close()

    def is_empty(self) -> bool:
        return not any(self._backend.select(table, Selection(), 1) for table in TABLES)

    def dump(self) -> Iterator[tuple[str, list[Row]]]:
        return ((table.name, rows) for table, rows in self._backend.dump(TABLES))

    def load(self, table: str, rows: Iterable[Any]) -> None:
        into = _table_named(table)
        checked = _checked(into, rows)
        if into is FINDING:
            finding_rows.load(self._backend, checked)
        else:
            write_all(self._backend, into, checked)
        if into is EVENT:
            self._events.mark()
        if into in (READING, SAMPLE):
            self._mark_days_of(into, checked)


def _table_named(name: str) -> Table:
    for table in TABLES:
        if table.name == name:
            return table
    raise UserError(f"This Heliowatch has no table called {name!r}. Upgrade it.")


def _checked(table: Table, given: Iterable[Any]) -> list[Row]:
    rows = []
    for one in given:
        try:
            rows.append(_row(table, *one))
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise UserError(f"This is no row of the table {table.name}: {str(one)[:200]}") from error
    return rows


def _row(table: Table, time: int, tags: Iterable[str], fields: dict[str, Any]) -> Row:
    tags, kinds = tuple(tags), table.fields
    if type(time) is not int or not EARLIEST <= time < LATEST or len(tags) != len(table.tags) or not fields:
        raise ValueError
    if not all(map(is_stored_name, (*tags, *fields))) or "" in fields:
        raise ValueError
    typed = {}
    for name, value in fields.items():
        kind = kinds.get(name, float)
        if not (type(value) is str if kind is str else math.isfinite(value)):
            raise ValueError
        typed[name] = kind(value)
    return Row(time, tags, typed)
