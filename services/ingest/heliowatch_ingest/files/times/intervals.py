"""The stretch of time that a row's energy belongs to."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

_DAY_S = 86_400
_LONGEST_FINE_STEP_S = 3600
_OFFSETS = {"day": pd.DateOffset(days=1), "month": pd.DateOffset(months=1), "year": pd.DateOffset(years=1)}
_NEARLY_A_DAY_S = 0.8 * _DAY_S  # Daily totals may be written at different hours.
_ROWS_OF_A_NEW_STEP = 3  # Fewer equal gaps in a row may be missing rows.


class Step(NamedTuple):
    """The usual distance between a device's rows; `seconds` is 0 where a lone row leaves it unknown."""

    seconds: float
    calendar: Literal["", "day", "month", "year"] = ""

    @property
    def is_coarse(self) -> bool:
        """Each row sums up a day or more."""
        return self.seconds >= _DAY_S

    def __str__(self) -> str:
        size, name = (1, "s") if self.seconds % 60 else (60, "min") if self.seconds % 3600 else (3600, "h")
        return self.calendar or f"{self.seconds / size:g} {name}"


def usual_step(local: np.ndarray, devices: np.ndarray, whole_months: bool) -> Step:
    """local, devices: sorted by device and time."""
    gaps = np.diff(local)[devices[1:] == devices[:-1]] / np.timedelta64(1, "s")
    gaps = gaps[gaps > 0]
    dates_only = (local == local.astype("datetime64[D]")).all()
    if not len(gaps):
        return Step(30 * _DAY_S, "month") if whole_months else Step(_DAY_S, "day") if dates_only else Step(0)
    seconds = float(np.quantile(gaps, 0.5, method="lower"))
    days = round(seconds / _DAY_S)
    if days >= 365:
        return Step(365 * _DAY_S, "year")
    if whole_months or (days >= 28 and gaps.min() > 27 * _DAY_S):
        return Step(30 * _DAY_S, "month")
    if days == 7 and (np.round(gaps / _DAY_S) % 7 == 0).all():
        return Step(7 * _DAY_S)
    return Step(_DAY_S, "day") if seconds > _NEARLY_A_DAY_S else Step(seconds)


def own_step(local: np.ndarray, devices: np.ndarray, columns: Iterable[np.ndarray], of_rows: Step) -> Step:
    """The finest step of these columns, which is longer than the rows' where other values lie between."""
    filled = (np.isfinite(values) for values in columns)
    steps = (usual_step(local[rows], devices[rows], False) for rows in filled if rows.sum() > 2)
    finest = min((step for step in steps if step.seconds), default=of_rows)
    return of_rows if finest.is_coarse or of_rows.is_coarse else max(finest, of_rows)


def intervals(
    rows: pd.DataFrame, filled: dict[str, np.ndarray], step: Step, stamped_at_end: bool, tz: tzinfo | None
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each name, with the shift from each row's time to the start of its interval, and that one's length [s].

    filled: by name, the rows that hold an energy.
    """
    if step.calendar:
        start, seconds = _calendar_intervals(rows, step, stamped_at_end, tz)
        yield from ((name, start - rows["ts"].to_numpy(), seconds) for name in filled)
        return
    # On the clock's own time, the hour that autumn repeats is no gap.
    rows = rows.assign(ts=rows["local"])
    shared = _fixed_intervals(rows, step, stamped_at_end)
    for name, own in filled.items():
        start, seconds = (each.copy() for each in shared)
        # A row of something else does not cut an interval short.
        if not own.all() and (seconds[own] < step.seconds).any():
            start[own], seconds[own] = _fixed_intervals(rows[own], step, stamped_at_end)
        yield name, start - rows["local"].to_numpy(), seconds


def _fixed_intervals(rows: pd.DataFrame, step: Step, stamped_at_end: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start and length [s]. A missing row leaves a gap; a change of the step is followed."""
    ts = rows["ts"].to_numpy("datetime64[ms]")
    forward = ts.astype("int64") / (-1000 if stamped_at_end else 1000)
    keys = pd.DataFrame({"site": rows["site"].to_numpy(), "device": rows["device"].to_numpy(), "at": forward})
    distinct = keys.drop_duplicates().sort_values(["site", "device", "at"])
    gap = -distinct.groupby(["site", "device"])["at"].diff(-1)
    alike = gap.groupby((gap != gap.shift()).cumsum()).transform("size")
    length = gap.where(
        (gap < step.seconds) | ((alike >= _ROWS_OF_A_NEW_STEP) & (gap <= _LONGEST_FINE_STEP_S))
    )
    distinct["length"] = length.fillna(
        length.shift().where(gap.isna() & (alike.shift() >= _ROWS_OF_A_NEW_STEP))
    ).fillna(step.seconds)
    seconds = keys.merge(distinct, how="left")["length"].to_numpy().round(3)
    return ts - (seconds * 1000 * stamped_at_end).astype("timedelta64[ms]"), seconds


def _calendar_intervals(
    rows: pd.DataFrame, step: Step, stamped_at_end: bool, tz: tzinfo | None
) -> tuple[np.ndarray, np.ndarray]:
    """The same for totals of a local day, month or year, whose length varies."""
    local, ts = pd.DatetimeIndex(rows["local"]), pd.DatetimeIndex(rows["ts"])
    # A stamp in UTC that is not midnight there is most likely midnight at the site.
    in_utc = (local == ts) & (local != local.normalize())
    if tz:
        local = local.where(~in_utc, ts.tz_localize("UTC").tz_convert(tz).tz_localize(None))
    else:
        local = local.where(~in_utc, local.round("D"))
    first = (
        (local - pd.Timedelta(seconds=int(stamped_at_end))).to_period(step.calendar[0].upper()).to_timestamp()
    )
    edges = [first, first + _OFFSETS[step.calendar]]
    if tz:
        summer = np.ones(len(rows), bool)
        edges = [
            e.tz_localize(tz, ambiguous=summer, nonexistent="shift_forward").tz_convert(None) for e in edges
        ]
    else:
        edges = [edge - (local - ts) for edge in edges]
    return edges[0].to_numpy("datetime64[ms]"), (edges[1] - edges[0]).total_seconds().to_numpy()
