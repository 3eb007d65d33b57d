"""The tables in SQLite: a column for the time and for each tag, and the fields as one JSON object."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from pydantic_core import from_json, to_json

from heliowatch.store.backend import Row, RowFilter, Selection
from heliowatch.store.resampling import combination
from heliowatch.store.sqlite_file import SqliteFile
from heliowatch.store.tables import TABLES, Table


class SqliteBackend:
    def __init__(self, path: Path) -> None:
        self._file = SqliteFile(path, [statement for table in TABLES for statement in _schema(table)])

    def check(self) -> None:
        with self._file.reading() as connection:
            connection.execute("SELECT count(*) FROM sqlite_master").fetchall()

    def close(self) -> None:
        self._file.close()

    def merge(self, table: Table, rows: Sequence[Row]) -> dict[int, str]:
        values = _values(rows)
        with self._file.writing() as connection:
            connection.executemany(_upsert(table, "json_patch(fields, excluded.fields)"), values)
        return {}

    def chart(self, table: Table, rows: Sequence[Row]) -> None:
        self.replace(table, Selection({"site": [row.tags[0] for row in rows]}), rows)

    def replace(
        self, table: Table, selection: Selection, rows: Sequence[Row], only: RowFilter | None = None
    ) -> None:
        wanted = {row.key: row for row in rows}
        same_key = " AND ".join(f"{column} = ?" for column in ("time", *table.tags))
        with self._file.writing() as connection:
            # Writing only what differs spares a memory card the whole day every few seconds.
            stored = {row.key: row for row in filter(only, _select(connection, table, selection))}
            gone = [(time, *tags) for time, tags in stored if (time, tags) not in wanted]
            connection.executemany(f"DELETE FROM {table.name} WHERE {same_key}", gone)
            changed = (row for key, row in wanted.items() if stored.get(key) != row)
            connection.executemany(_upsert(table, "excluded.fields"), _values(changed))

    def select(
        self, table: Table, selection: Selection, limit: int | None = None, *, newest_first: bool = False
    ) -> list[Row]:
        order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit}" if limit else ""
        with self._file.reading() as connection:
            return _select(connection, table, selection, order)

    def resample(
        self, table: Table, tags: tuple[str, str], edges: Sequence[int], *, first: bool
    ) -> list[tuple[int, str, float]]:
        query = f"""
            SELECT key, avg(value), total(value), max(value) FROM (
                SELECT fields FROM {table.name} INDEXED BY {_index(table, ("site", "device"))}
                WHERE site = ? AND device = ? AND time >= ? AND time < ?
                AND instr(fields, '"time_source":"unknown"') = 0 {"ORDER BY time LIMIT 1" * first}
            ), json_each(fields) WHERE type != 'text' GROUP BY key"""
        with self._file.reading() as connection:
            return [
                (start, field, {"mean": mean, "sum": total, "max": highest}[combination(field)])
                for start, end in pairwise(edges)
                for field, mean, total, highest in connection.execute(query, (*tags, start, end))
            ]

    def sites(self, table: Table) -> list[str]:
        query = f"{_distinct(table, 'site', 'TRUE')} SELECT value FROM seen WHERE value IS NOT NULL"
        with self._file.reading() as connection:
            return [site for (site,) in connection.execute(query)]

    def latest(self, table: Table, site: str) -> list[Row]:
        query = f"""
            {_distinct(table, "device", "site = :site")}
            SELECT {_columns(table)} FROM seen CROSS JOIN {table.name}
            WHERE site = :site AND device = seen.value
            AND time = (SELECT max(time) FROM {table.name} WHERE site = :site AND device = seen.value)"""
        with self._file.reading() as connection:
            return _rows(connection.execute(query, {"site": site}))


def _key(table: Table) -> str:
    # In this order a site's day lies together on disk.
    return ", ".join(("site", "time", *table.tags[1:]))


def _columns(table: Table) -> str:
    return ", ".join(("time", *table.tags, "fields"))


def _index(table: Table, tags: Sequence[str]) -> str:
    return "_".join((table.name, "by", *tags, "time"))


def _schema(table: Table) -> Iterator[str]:
    tags = "".join(f"{tag} TEXT NOT NULL, " for tag in table.tags)
    yield (
        f"CREATE TABLE IF NOT EXISTS {table.name} (time INTEGER NOT NULL, {tags}fields TEXT NOT NULL, "
        f"PRIMARY KEY ({_key(table)})) WITHOUT ROWID"
    )
    for index in table.indexes:
        columns = ", ".join((*index, "time"))
        yield f"CREATE INDEX IF NOT EXISTS {_index(table, index)} ON {table.name} ({columns})"


def _upsert(table: Table, fields: str) -> str:
    return (
        f"INSERT INTO {table.name} ({_columns(table)}) VALUES (?, {'?, ' * len(table.tags)}?) "
        f"ON CONFLICT ({_key(table)}) DO UPDATE SET fields = {fields}"
    )


def _distinct(table: Table, tag: str, condition: str) -> str:
    """The values of a tag as `seen`, by one seek for each, where DISTINCT would read every row."""
    least = f"SELECT min({tag}) FROM {table.name} WHERE {condition}"
    return (
        f"WITH RECURSIVE seen(value) AS ({least} UNION ALL "
        f"SELECT ({least} AND {tag} > seen.value) FROM seen WHERE value IS NOT NULL)"
    )


def _select(connection: sqlite3.Connection, table: Table, selection: Selection, order: str = "") -> list[Row]:
    # Without statistics the planner would rather scan a whole site than use the index that was made for this.
    index = next((tags for tags in table.indexes if tags and selection.tags.keys() >= set(tags)), None)
    hint = f"INDEXED BY {_index(table, index)}" if index else ""
    tags = "".join(f" AND {tag} IN ({', '.join('?' * len(among))})" for tag, among in selection.tags.items())
    query = f"SELECT {_columns(table)} FROM {table.name} {hint} WHERE time >= ? AND time < ?{tags} {order}"
    values = [value for among in selection.tags.values() for value in among]
    return _rows(connection.execute(query, (selection.start, selection.end, *values)))


def _rows(cursor: sqlite3.Cursor) -> list[Row]:
    return [Row(found[0], found[1:-1], from_json(found[-1])) for found in cursor.fetchall()]


def _values(rows: Iterable[Row]) -> list[tuple[int | str, ...]]:
    return [(time, *tags, to_json(fields).decode()) for time, tags, fields in rows]
