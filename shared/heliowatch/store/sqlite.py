"""The tables in an SQLite file: a column for the time and for each tag, and the fields as one JSON object."""

import sqlite3
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any

from pydantic_core import from_json, to_json

from heliowatch.store.backend import Row, RowFilter, Selection
from heliowatch.store.bulk import Batch, Columns, of_known_time
from heliowatch.store.encoding import DAY_NS, NS_PER_MS, stored_tag
from heliowatch.store.resampling import Steps, combine
from heliowatch.store.sqlite_file import Format, SqliteFile
from heliowatch.store.tables import CHANGE, DERIVED, FORMAT_VERSION, READING, TABLES, Table

_ROWS_PER_STATEMENT = (512, 64, 8, 1)
"""Many, as Python gives up its interpreter lock for each statement; in few sizes, as each is compiled."""
# Parsed rows take ten times the memory of their columns, so only so long a stretch is parsed at once.
_ALL_DEVICES_AT_ONCE = DAY_NS // 24
_RESAMPLED_AT_ONCE = 7 * DAY_NS
_ROWS_PER_DELETE = 20_000  # Holds up other writers for a fraction of a second.


class SqliteBackend:
    def __init__(self, path: Path) -> None:
        self._file = SqliteFile(path, _format())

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
        old = f"SELECT {_sql_key(table)} FROM {table.name} WHERE site = ? AND time < ? ORDER BY time LIMIT ?"
        statement, removed = (
            f"DELETE FROM {table.name} WHERE ({_sql_key(table)}) IN ({old})",
            _ROWS_PER_DELETE,
        )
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
                source, values = _sql_selected(table, Selection(tags, start, end))
                query = _sql_as_json(table, f"SELECT {_sql_one_field(table, field)} FROM {source}")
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
            devices = _sql_distinct(table, "device", "site = :site")
            query = f"{devices} SELECT value FROM seen WHERE value NOT NULL"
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
                query = f"SELECT {_sql_columns(table)} FROM {table.name}"
                with closing(connection.execute(query)) as cursor:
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
        query = f"{_sql_distinct(table, 'site', 'TRUE')} SELECT value FROM seen WHERE value != ''"
        with self._file.reading() as connection:
            return [site for (site,) in connection.execute(query)]

    def latest(self, table: Table, site: str, lately: int) -> list[Row]:
        query = f"""
            {_sql_distinct(table, "device", "site = :site")}
            SELECT {_sql_columns(table)} FROM seen CROSS JOIN {table.name}
            WHERE site = :site AND device = seen.value
            AND time = (SELECT max(time) FROM {table.name} WHERE site = :site AND device = seen.value)"""
        with self._file.reading() as connection:
            return _rows(
                from_json(connection.execute(_sql_as_json(table, query), {"site": site}).fetchone()[0])
            )


def _format() -> Format:
    return Format(
        "store",
        steps=[""] * FORMAT_VERSION,
        if_damaged="Put back a copy of it, or name another file.",
        additions=[statement for table in TABLES + DERIVED for statement in _sql_schema(table)],
        application_id=int.from_bytes(b"HLWT"),
    )


def _select(connection: sqlite3.Connection, table: Table, selection: Selection, rest: str = "") -> list[Any]:
    source, values = _sql_selected(table, selection)
    query = _sql_as_json(table, f"SELECT {_sql_columns(table)} FROM {source} {rest}")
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
            connection.execute(
                _sql_upsert(table, count, merging=merging), values[done : done + count * width]
            )
            done += count * width


def _sql_key(table: Table) -> str:
    # In this order a site's day lies together on disk.
    return ", ".join(("site", "time", *table.tags[1:]))


def _sql_columns(table: Table) -> str:
    return ", ".join(("time", *table.tags, "fields"))


def _sql_one_field(table: Table, field: str) -> str:
    """As `columns`, with the JSON of this field's value in the place of all of them."""
    return ", ".join(("time", *table.tags, f"json_quote(json_extract(fields, '$.{field}')) AS fields"))


def _sql_index(table: Table, tags: Sequence[str]) -> str:
    return "_".join((table.name, "by", *tags, "time"))


def _sql_schema(table: Table) -> Iterator[str]:
    tags = "".join(f"{tag} TEXT NOT NULL, " for tag in table.tags)
    yield (
        f"CREATE TABLE IF NOT EXISTS {table.name} (time INTEGER NOT NULL, {tags}fields TEXT NOT NULL, "
        f"PRIMARY KEY ({_sql_key(table)})) WITHOUT ROWID"
    )
    for by in table.indexes:
        columns = ", ".join((*by, "time"))
        yield f"CREATE INDEX IF NOT EXISTS {_sql_index(table, by)} ON {table.name} ({columns})"


def _sql_upsert(table: Table, count: int, *, merging: bool) -> str:
    fields = "json_patch(fields, excluded.fields)" if merging else "excluded.fields"
    return (
        f"INSERT INTO {table.name} ({_sql_columns(table)}) VALUES {_places(len(table.tags) + 2, count)} "
        f"ON CONFLICT ({_sql_key(table)}) DO UPDATE SET fields = {fields}"
    )


@lru_cache
def _places(width: int, count: int) -> str:
    return ",".join([f"({','.join('?' * width)})"] * count)


def _sql_distinct(table: Table, tag: str, condition: str) -> str:
    """The values of a tag as `seen`, by one seek for each, where DISTINCT would read every row."""
    least = f"SELECT min({tag}) FROM {table.name} WHERE {condition}"
    return (
        f"WITH RECURSIVE seen(value) AS ({least} UNION ALL "
        f"SELECT ({least} AND {tag} > seen.value) FROM seen WHERE value IS NOT NULL)"
    )


def _sql_selected(table: Table, selection: Selection) -> tuple[str, list[int | str]]:
    """What follows FROM, and the values to bind."""
    # Without statistics the planner would rather scan a whole site than use the index that was made for this.
    by = next((tags for tags in table.indexes if tags and selection.tags.keys() >= set(tags)), None)
    hint = f"INDEXED BY {_sql_index(table, by)}" if by else ""
    tags = "".join(f" AND {tag} IN ({', '.join('?' * len(among))})" for tag, among in selection.tags.items())
    values = [value for among in selection.tags.values() for value in among]
    source = f"{table.name} {hint} WHERE time >= ? AND time < ?{tags}"
    return source, [selection.start, selection.end, *values]


def _sql_as_json(table: Table, query: str) -> str:
    """All rows of a query for `columns`, as one JSON array of `[time, tags, fields]`.

    Python gives up its interpreter lock for each row that it fetches, and beside a busy thread waits
    milliseconds to get it back. Stored tags hold nothing that JSON would escape.
    """
    tags = """ || '","' || """.join(table.tags)
    row = f"""'[' || time || ',["' || {tags} || '"],' || fields || ']'"""
    return f"SELECT CAST('[' || coalesce(group_concat({row}), '') || ']' AS BLOB) FROM ({query})"
