"""Rows from a dump, checked before a store of any kind takes them."""

import math
from collections.abc import Iterable
from typing import Any

from heliowatch.errors import UserError
from heliowatch.store.backend import Row
from heliowatch.store.names import is_stored_name
from heliowatch.store.tables import TABLES, Table
from heliowatch.store.times import EARLIEST, LATEST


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
