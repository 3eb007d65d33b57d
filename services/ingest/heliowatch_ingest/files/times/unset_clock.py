"""Which old rows of a file are history, and which come from a clock that was never set."""

import numpy as np
import pandas as pd

from heliowatch.formats.times import EARLIEST, EARLIEST_HISTORY

_FACTORY_DAYS = np.array(["2000-01-01", "2001-01-01", "2004-01-01"], dtype="datetime64[D]")
"""Where clocks start from, apart from 1970 and 1980."""
_APART = np.timedelta64(365, "D")
"""Rows this far from each other are not of one run of the clock."""
_LONGEST_UNSET = np.timedelta64(90, "D")
"""A clock that runs for longer than this from a factory's date is taken at its word."""
_TRUSTED, _OLDEST = (np.datetime64(moment.date()) for moment in (EARLIEST, EARLIEST_HISTORY))


class UnsetClock:
    """It is shown a file's rows in chunks, and remembers their days."""

    def __init__(self) -> None:
        self._days = np.array([], dtype="datetime64[D]")

    def of(self, local: "pd.Series") -> np.ndarray:
        """For each local time, whether it lies in a short run from a factory's date, or far from the rest."""
        days = local.to_numpy().astype("datetime64[D]")
        self._days = np.union1d(self._days, days[days >= _OLDEST])
        unset = days < _OLDEST
        for run in np.split(self._days, np.flatnonzero(np.diff(self._days) > _APART) + 1):
            if len(run) and run[-1] < _TRUSTED and run[-1] - run[0] < _LONGEST_UNSET:
                from_factory = (np.abs(run[0] - _FACTORY_DAYS) <= np.timedelta64(1, "D")).any()
                if from_factory or self._days[-1] >= _TRUSTED:
                    unset |= (days >= run[0]) & (days <= run[-1])
        return np.asarray(unset)
