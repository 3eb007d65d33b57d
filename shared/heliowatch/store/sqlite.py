"""The tables in an SQLite file."""

import sqlite3
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

from pydantic_core import from_json, to_json

from heliowatch.store import sqlite_statements as sql
from heliowatch.store.backend import Row, RowFilter, Selection
from heliowatch.store.columns import Columns, of_known_time
from heliowatch.store.names import stored_tag
from heliowatch.store.packing import Batch
from heliowatch.store.resampling import Steps, combine
from heliowatch.store.sqlite_file import Format, SqliteFile
from heliowatch.store.tables import CHANGE, DERIVED, FORMAT_VERSION, READING, TABLES, Table
from heliowatch.store.times import DAY_NS, NS_PER_MS

_FORMAT = Format(
    "store",
    steps=[""] * FORMAT_VERSION,
    if_damaged="Put back a copy of it, or name another file.",
    additions=[statement for table in TABLES + DERIVED for statement in sql.schema(table)],
    application_id=int.from_bytes(b"HLWT"),
)
_ROWS_PER_STATEMENT = (512, 64, 8, 1)
"""Many, as Python gives up its interpreter lock for each statement; in few sizes, as each is compiled."""
# Parsed rows take ten times the memory of their columns, so only so long a stretch is parsed at once.
_ALL_DEVICES_AT_ONCE = DAY_NS // 24
_RESAMPLED_AT_ONCE = 7 * DAY_NS
_ROWS_PER_DELETE = 20_000  # Holds up other writers for a fraction of a second.


class SqliteBackend:
    def __init__(self, path: Path) -> None:
        self._file = SqliteFile(path, _FORMAT)

    def check(self) -> None:
        self._file.check()

    def close(self) -> None:
        self._file.close()

    def merge(self, table: Table, rows: Sequence[Row]) -> dict[int, str]:
        values = _values(rows)
        with self._file.writing() as connection:
            _upsert(connection, table, values, merging=True)
        return {}

    def put(self, table: Table, rows: Sequence[Row]) -> None:
        if rows:
            self.merge(table, rows)

    def merge_readings(self, batch: Batch, marks: Callable[[], list[Row]]) -> dict[int, str]:
        values: list[int | str] = []
        members = batch.numbers[2:-2].decode().split("},{")
        for reading, ms, numbers in zip(batch.readings, batch.ms, members, strict=True):
            fields = f'{{{numbers}{numbers and ","}"time_source":"{reading.time_source}"}}'
            values += ms * NS_PER_MS, stored_tag(reading.site), stored_tag(reading.device), fields
        with self._file.writing() as connection:
            _upsert(connection, READING, values, merging=True)
            _upsert(connection, CHANGE, _values(marks()), merging=True)
        return {}

    def chart(self, table: Table, rows: Sequence[Row]) -> None:
        with self._file.writing() as connection:
            connection.executemany(f"DELETE FROM {table.name} WHERE site = ?", [row.tags[:1] for row in rows])
            _upsert(connection, table, _values(rows), merging=False)

    def replace(
        self, table: Table, selection: Selection, rows: Sequence[Row], only: RowFilter | None = None
    ) -> None:
        wanted = {row.key: row for row in rows}
        same_key = " AND ".join(f"{column} = ?" for column in ("time", *table.tags))
        with self._file.writing() as connection:
            # Writing only what differs spares a memory card the whole day every few seconds.
            stored = {row.key: row for row in filter(only, _rows(_select(connection, table, selection)))}
            gone = [(time, *tags) for time, tags in stored if (time, tags) not in wanted]
            connection.executemany(f"DELETE FROM {table.name} WHERE {same_key}", gone)
            changed = (row for key, row in wanted.items() if stored.get(key) != row)
            _upsert(connection, table, _values(changed), merging=False)

    def expire(self, table: Table, site: str, before: int) -> None:
        old = f"SELECT {sql.key(table)} FROM {table.name} WHERE site = ? AND time < ? ORDER BY time LIMIT ?"
        statement, removed = f"DELETE FROM {table.name} WHERE ({sql.key(table)}) IN ({old})", _ROWS_PER_DELETE
        while removed == _ROWS_PER_DELETE:
            with self._file.writing() as connection:
                removed = connection.execute(statement, (site, before, _ROWS_PER_DELETE)).rowcount

    def select(
        self, table: Table, selection: Selection, limit: int | None = None, *, newest_first: bool = False
    ) -> list[Row]:
        order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit}" if limit else ""
        with self._file.reading() as connection:
            return _rows(_select(connection, table, selection, order))

    def values(
        self, table: Table, tags: Mapping[str, Sequence[str]], field: str, ranges: Sequence[tuple[int, int]]
    ) -> dict[tuple[str, ...], list[tuple[int, float]]]:
        found = defaultdict(list)
        with self._file.reading() as connection:
            for start, end in ranges:
                source, values = sql.selected(table, Selection(tags, start, end))
                query = sql.as_json(table, f"SELECT {sql.one_field(table, field)} FROM {source}")
                for time, series, value in from_json(connection.execute(query, values).fetchone()[0]):
                    if value is not None:
                        found[tuple(series)].append((time, value))
        return found

    def columns(self, table: Table, selection: Selection) -> dict[str, Columns]:
        with self._file.reading() as connection, connection:
            if selection.end - selection.start <= _ALL_DEVICES_AT_ONCE:
                by_device = defaultdict(list)
                for row in _select(connection, table, selection):
                    by_device[row[1][1]].append(row)
                return {device: _columns(rows) for device, rows in by_device.items()}
            connection.execute("BEGIN")
            (site,) = selection.tags["site"]
            query = (
                f"{sql.distinct(table, 'device', 'site = :site')} SELECT value FROM seen WHERE value NOT NULL"
            )
            found = {}
            for (device,) in connection.execute(query, {"site": site}).fetchall():
                if rows := _select(
                    connection, table, replace(selection, tags={"site": [site], "device": [device]})
                ):
                    found[device] = _columns(rows)
            return found

    def dump(self, tables: Sequence[Table]) -> Iterator[tuple[Table, list[Row]]]:
        with self._file.reading() as connection, connection:
            connection.execute("BEGIN")
            for table in tables:
                with closing(connection.execute(f"SELECT {sql.columns(table)} FROM {table.name}")) as cursor:
                    while found := cursor.fetchmany(table.rows_at_once):
                        yield table, [Row(one[0], one[1:-1], from_json(one[-1])) for one in found]

    def resample(self, table: Table, tags: tuple[str, str], edges: Sequence[int], *, first: bool) -> Steps:
        series, steps, begin = {"site": tags[:1], "device": tags[1:]}, Steps(), 0
        rest = """AND instr(fields, '"time_source":"unknown"') = 0 ORDER BY time LIMIT 1""" if first else ""
        with self._file.reading() as connection:
            while begin < len(edges) - 1:
                reach = edges[begin] + (0 if first else _RESAMPLED_AT_ONCE)
                end = max(bisect_right(edges, reach) - 1, begin + 1)
                if found := _select(connection, table, Selection(series, edges[begin], edges[end]), rest):
                    steps |= combine(_columns(found), edges[begin : end + 1])
                begin = end
        return steps

    def sites(self, table: Table) -> list[str]:
        query = f"{sql.distinct(table, 'site', 'TRUE')} SELECT value FROM seen WHERE value != ''"
        with self._file.reading() as connection:
            return [site for (site,) in connection.execute(query)]

    def latest(self, table: Table, site: str, lately: int) -> list[Row]:
        query = f"""
            {sql.distinct(table, "device", "site = :site")}
            SELECT {sql.columns(table)} FROM seen CROSS JOIN {table.name}
            WHERE site = :site AND device = seen.value
            AND time = (SELECT max(time) FROM {table.name} WHERE site = :site AND device = seen.value)"""
        with self._file.reading() as connection:
            return _rows(
                from_json(connection.execute(sql.as_json(table, query), {"site": site}).fetchone()[0])
            )


def _select(connection: sqlite3.Connection, table: Table, selection: Selection, rest: str = "") -> list[Any]:
    source, values = sql.selected(table, selection)
    query = sql.as_json(table, f"SELECT {sql.columns(table)} FROM {source} {rest}")
    found: list[Any] = from_json(connection.execute(query, values).fetchone()[0])
    return found


def _rows(found: list[Any]) -> list[Row]:
    return [Row(time, tuple(tags), fields) for time, tags, fields in found]


def _columns(found: list[Any]) -> Columns:
    times, _, fields = zip(*sorted(found, key=itemgetter(0)), strict=True)
    return of_known_time(
        times, {name: [one.get(name) for one in fields] for name in set[str]().union(*fields)}
    )


def _values(rows: Iterable[Row]) -> list[int | str]:
    values: list[int | str] = []
    for time, tags, fields in rows:
        values += time, *tags, to_json(fields).decode()
    return values


def _upsert(connection: sqlite3.Connection, table: Table, values: list[int | str], *, merging: bool) -> None:
    """values: the columns of one row after another."""
    width, done = len(table.tags) + 2, 0
    for count in _ROWS_PER_STATEMENT:
        while len(values) - done >= count * width:
            connection.execute(sql.upsert(table, count, merging=merging), values[done : done + count * width])
            done += count * width
