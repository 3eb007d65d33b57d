"""Readings made ready for a backend a batch at a time, which costs a third of doing so one by one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pydantic_core import SchemaSerializer, core_schema

from heliowatch.model.reading import Reading
from heliowatch.store.names import stored_field
from heliowatch.store.times import EARLIEST, FOREVER, NS_PER_MS, all_to_ms

# It writes whatever kind of number as a float, and one that is not finite as null.
_NUMBERS = SchemaSerializer(
    core_schema.list_schema(core_schema.dict_schema(core_schema.str_schema(), core_schema.float_schema()))
)
_STORABLE_MS = range(EARLIEST // NS_PER_MS, FOREVER // NS_PER_MS)


class Batch(NamedTuple):
    """ms: the time of each reading.
    numbers: a JSON array with each one's fields under their stored names. Those hold no comma, quote or
        backslash, so `},{` is found only between two readings.
    names: all of those names.
    """

    readings: Sequence[Reading]
    ms: list[int]
    numbers: bytes
    names: set[str]


def pack(readings: Sequence[Reading]) -> tuple[Batch, list[tuple[Reading, str]]]:
    """Also returns the readings that no store can hold, each with the reason."""
    batch = _batch(readings)
    if not readings or (
        b"null" not in batch.numbers and min(batch.ms) in _STORABLE_MS and max(batch.ms) in _STORABLE_MS
    ):
        return batch, []
    kept, refused = [], []
    for reading, ms in zip(readings, batch.ms, strict=True):
        if not all(map(math.isfinite, reading.fields.values())):
            refused.append((reading, "a value is not a finite number"))
        elif ms not in _STORABLE_MS:
            refused.append((reading, f"the year {reading.ts.year} cannot be stored"))
        else:
            kept.append(reading)
    return _batch(kept), refused


def _batch(readings: Sequence[Reading]) -> Batch:
    fields = [reading.fields for reading in readings]
    names = {name: stored_field(name) for name in set[str]().union(*fields)}
    if odd := {name for name, stored in names.items() if stored != name}:
        fields = [
            one if odd.isdisjoint(one) else {names[name]: value for name, value in one.items()}
            for one in fields
        ]
    ms = all_to_ms([reading.ts for reading in readings])
    return Batch(readings, ms, _NUMBERS.to_json(fields, warnings=False), set(names.values()))
