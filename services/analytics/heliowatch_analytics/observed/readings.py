"""Readings as columns of numbers, device by device."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from heliowatch import fields
from heliowatch.pv.arrays import Floats
from heliowatch.reading import Reading


@dataclass(frozen=True)
class Columns:
    """Times are unique and in order. NaN is a field that a reading did not have."""

    times: Floats
    fields: dict[str, Floats]

    def between(self, start: float, end: float) -> "Columns":
        first, last = np.searchsorted(self.times, [start, end])
        cut = {name: values[first:last] for name, values in self.fields.items()}
        return Columns(self.times[first:last], {name: v for name, v in cut.items() if not np.isnan(v).all()})


SiteReadings = dict[str, Columns]


def between(readings: SiteReadings, start: float, end: float) -> SiteReadings:
    cut = {device: readings[device].between(start, end) for device in sorted(readings)}
    return {device: columns for device, columns in cut.items() if len(columns.times)}


def from_frame(frame: pd.DataFrame) -> SiteReadings:
    """From one site's rows of `ts`, `device` and fields. Rows of one device and instant merge."""
    names = [name for name in frame.columns if fields.spec(name)]
    table = frame[names].assign(ts=frame["ts"].dt.as_unit("ms").astype("int64") / 1000)
    readings = {}
    for device, rows in table.groupby(frame["device"].to_numpy()):
        rows = rows.dropna(axis="columns", how="all")
        merged = rows.set_index("ts").sort_index() if rows["ts"].is_unique else rows.groupby("ts").last()
        columns = {name: merged[name].to_numpy(float) for name in merged.columns}
        readings[str(device)] = Columns(merged.index.to_numpy(float), columns)
    return readings


def from_readings(stored: Iterable[Reading]) -> SiteReadings:
    """From one site's stored readings, in order of time. Those of unknown time are left out."""
    by_device: dict[str, list[Reading]] = {}
    for reading in stored:
        if reading.time_source != "unknown":
            by_device.setdefault(reading.device, []).append(reading)
    readings = {}
    for device, rows in by_device.items():
        names = {name for row in rows for name in row.fields if fields.spec(name)}
        columns = {name: np.array([row.fields.get(name, np.nan) for row in rows]) for name in sorted(names)}
        readings[device] = Columns(np.array([round(row.ts.timestamp(), 3) for row in rows]), columns)
    return readings
