"""Rows from a dump, checked and written into a store of any kind."""

import math
from collections.abc import Iterable
from typing import Any

from heliowatch.errors import UserError
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.names import is_stored_name
from heliowatch.store.tables import FINDING, TABLES, Table
from heliowatch.store.times import EARLIEST, LATEST

_IDS_PER_QUERY = 200  # Well inside what SQLite binds and InfluxDB parses quickly.


def table_named(name: str) -> Table:
    for table in TABLES:
        if table.name == name:
            return table
    raise UserError(f"This Heliowatch has no table called {name!r}. Upgrade it.")


def checked(table: Table, given: Iterable[Any]) -> list[Row]:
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


def load_findings(backend: Backend, rows: list[Row]) -> None:
    """A dump of InfluxDB can catch a finding in two places, of which the later revision holds."""
    for first in range(0, len(rows), _IDS_PER_QUERY):
        some = rows[first : first + _IDS_PER_QUERY]
        ids = Selection({"id": [row.tags[-1] for row in some]})
        by_revision = sorted(
            backend.select(FINDING, ids) + some, key=lambda row: row.fields.get("revision", 0)
        )
        backend.replace(FINDING, ids, list({row.tags[-1]: row for row in by_revision}.values()))
