"""A device's readings as columns of plain numbers, which numpy can use without a copy."""

from array import array
from collections.abc import Mapping, Sequence
from itertools import compress
from math import nan
from typing import Any, NamedTuple

from heliowatch.store.names import given_field
from heliowatch.store.times import NS_PER_MS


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
