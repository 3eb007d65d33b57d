"""The `Store` on any backend: its two halves, and the calls on the whole."""

from collections.abc import Iterable, Iterator
from typing import Any

from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.store import findings as finding_rows
from heliowatch.store import transfer
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.raw_tables import RawTables
from heliowatch.store.record_tables import RecordTables, write_all
from heliowatch.store.tables import EVENT, FINDING, READING, SAMPLE, TABLES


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
        into = transfer.table_named(table)
        checked = transfer.checked(into, rows)
        if into is FINDING:
            finding_rows.load(self._backend, checked)
        else:
            write_all(self._backend, into, checked)
        if into is EVENT:
            self._events.mark()
        if into in (READING, SAMPLE):
            self._mark_days_of(into, checked)
