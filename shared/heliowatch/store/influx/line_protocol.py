"""Rows as line protocol. Tags and field names come encoded, so only text values need escaping."""

import re
from functools import lru_cache

from heliowatch.store.backend import Row
from heliowatch.store.names import stored_tag
from heliowatch.store.packing import Batch
from heliowatch.store.tables import READING, Table, Value

_COLON_TO_EQUALS = bytes.maketrans(b":", b"=")
_MEMBER_NAME = re.compile(rb'"([^"]*)":')


def line(table: Table, row: Row) -> str:
    fields = ",".join([f"{name}={_value(value)}" for name, value in row.fields.items()])
    return f"{_series(table, row.tags)} {fields} {row.time}"


def reading_lines(batch: Batch) -> list[str]:
    """With times in milliseconds. But for its quotes and colons, JSON of numbers is line protocol already."""
    members = batch.numbers[2:-2]
    if any(":" in name for name in batch.names):
        members = _MEMBER_NAME.sub(rb"\1=", members)
    else:
        members = members.translate(_COLON_TO_EQUALS, b'"')
    return [
        f'{_of_device(one.site, one.device)} {numbers}{numbers and ","}time_source="{one.time_source}" {ms}'
        for one, numbers, ms in zip(batch.readings, members.decode().split("},{"), batch.ms, strict=True)
    ]


@lru_cache(maxsize=65536)
def _of_device(site: str, device: str) -> str:
    return _series(READING, (stored_tag(site), stored_tag(device)))


@lru_cache(maxsize=65536)
def _series(table: Table, tags: tuple[str, ...]) -> str:
    # InfluxDB has no empty tag: one that is left out matches ''. It has to sort those that come unsorted.
    pairs = sorted(zip(table.tags, tags, strict=True))
    return table.name + "".join([f",{tag}={value}" for tag, value in pairs if value])


def _value(value: Value) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, int):
        return f"{value}i"
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
