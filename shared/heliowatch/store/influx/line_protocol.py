"""Rows as line protocol. Tags and field names come encoded, so only text values need escaping."""

from heliowatch.store.backend import Row
from heliowatch.store.tables import Table, Value


def line(table: Table, row: Row) -> str:
    # InfluxDB has no empty tag: one that is left out matches ''.
    tags = "".join([f",{tag}={value}" for tag, value in zip(table.tags, row.tags, strict=True) if value])
    fields = ",".join([f"{name}={_value(value)}" for name, value in row.fields.items()])
    return f"{table.name}{tags} {fields} {row.time}"


def _value(value: Value) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, int):
        return f"{value}i"
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
