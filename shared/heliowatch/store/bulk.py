"""Readings in bulk: a batch on the way in, at a third of the cost, and columns for numpy on the way out."""

import math
from array import array
from collections.abc import Mapping, Sequence
from itertools import compress
from math import nan
from typing import Any, NamedTuple

from pydantic_core import SchemaSerializer, core_schema

from heliowatch.model.reading import Reading
from heliowatch.store.encoding import EARLIEST, FOREVER, NS_PER_MS, all_to_ms, given_field, stored_field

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


class Columns(NamedTuple):
    """times: Unix seconds, rising. fields: NaN where a reading lacks one. No column is all NaN."""

    times: "array[float]"
    fields: dict[str, "array[float]"]


def of_known_time(times: Sequence[int], stored: Mapping[str, Sequence[Any]]) -> Columns:
    """From stored times and fields, which hold None for what is absent."""
    if "unknown" in (sources := stored.get("time_source", ())):
        known = [source != "unknown" for source in sources]
        times = list(compress(times, known))
        stored = {name: list(compress(values, known)) for name, values in stored.items()}
    fields = {}
    for name, values in stored.items():
        if name != "time_source" and (column := _numbers(values)):
            fields[given_field(name)] = column
    return Columns(array("d", [time // NS_PER_MS / 1000 for time in times]), fields)


def _numbers(values: Sequence[Any]) -> "array[float] | None":
    try:
        return array("d", values)
    except TypeError:
        if values.count(None) == len(values):
            return None
    # Text where we keep a number is another program's.
    numbers = [nan if value is None or type(value) is str else value for value in values]
    return array("d", numbers) if numbers.count(nan) < len(numbers) else None
