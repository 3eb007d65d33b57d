"""From a table of readings, as files give them, to each device's columns."""

import numpy as np
import pandas as pd

from heliowatch.model import fields
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.observed.readings import Columns, SiteReadings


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
