"""Readings as columns of numbers, device by device."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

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


def from_frame(frame: pd.DataFrame) -> SiteReadings:
    """From one site's rows of `ts`, `device` and fields. Rows of one device and instant merge."""
    codes, devices = pd.factorize(frame["device"])
    times = frame["ts"].dt.as_unit("ms").astype("int64").to_numpy() / 1000
    order = np.lexsort((times, codes))
    ends = np.searchsorted(codes[order], np.arange(len(devices) + 1))
    table = {name: frame[name].to_numpy(float) for name in frame.columns if fields.spec(name)}
    readings = {}
    for device, first, last in zip(devices, ends, ends[1:], strict=False):
        rows = order[first:last]
        own = {name: values for name, column in table.items() if not np.isnan(values := column[rows]).all()}
        readings[str(device)] = _merged(times[rows], own)
    return dict(sorted(readings.items()))


def _merged(times: Floats, columns: dict[str, Floats]) -> Columns:
    """Of one instant, the last value that is known counts."""
    if (times[1:] > times[:-1]).all():
        return Columns(times, columns)
    merged = pd.DataFrame(columns, index=times).groupby(level=0).last()
    return Columns(merged.index.to_numpy(float), {name: merged[name].to_numpy(float) for name in columns})
