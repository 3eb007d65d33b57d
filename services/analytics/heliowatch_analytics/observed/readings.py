"""Readings as columns of numbers, device by device."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from heliowatch.model import fields
from heliowatch.pv.arrays import Floats
from heliowatch.store.bulk import Columns as StoredColumns


@dataclass(frozen=True)
class Columns:
    """Times are unique and in order. NaN is a field that a reading did not have."""

    times: Floats
    fields: dict[str, Floats]

    def between(self, start: float, end: float) -> "Columns":
        first, last = np.searchsorted(self.times, [start, end])
        cut = {name: values[first:last] for name, values in self.fields.items()}
        return Columns(self.times[first:last], {name: v for name, v in cut.items() if _has_any(v)})


def _has_any(values: Floats) -> bool:
    # The first value nearly always tells.
    return len(values) > 0 and bool(values[0] == values[0] or not np.isnan(values).all())


SiteReadings = dict[str, Columns]


def between(readings: SiteReadings, start: float, end: float) -> SiteReadings:
    cut = {device: readings[device].between(start, end) for device in sorted(readings)}
    return {device: columns for device, columns in cut.items() if len(columns.times)}


def from_store(stored: Mapping[str, StoredColumns]) -> SiteReadings:
    return {
        device: Columns(
            np.frombuffer(times),
            {name: np.frombuffer(named[name]) for name in sorted(named) if fields.spec(name)},
        )
        for device, (times, named) in stored.items()
    }
