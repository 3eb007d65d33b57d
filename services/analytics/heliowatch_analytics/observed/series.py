"""One quantity of one device through a day."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.sampling import GAP_INTERVALS, durations
from heliowatch_analytics.observed.day import SLOT_S, SLOTS, Day

BRIDGED_S = 900.0
"""However fast a feed is, a hole this short is bridged: the sun moves little in that time."""


@dataclass(frozen=True)
class Series:
    """At least one sample, in order of time. A value is NaN only where it has been masked."""

    times: Floats
    values: Floats
    interval: float

    @property
    def longest_step(self) -> float:
        return max(GAP_INTERVALS * self.interval, BRIDGED_S)

    @cached_property
    def hours(self) -> Floats:
        """How long each sample stands for."""
        return durations(self.times, self.interval, self.longest_step) / 3600

    def masked(self, hidden: Flags) -> "Series":
        return replace(self, values=np.where(hidden, np.nan, self.values)) if hidden.any() else self

    def at(self, times: Floats) -> Floats:
        """Interpolated; in a gap or past either end, a sample holds for half an interval."""
        if np.array_equal(times, self.times):
            return self.values
        after = np.searchsorted(self.times, times)
        right, left = np.minimum(after, len(self.times) - 1), np.maximum(after - 1, 0)
        since, until = np.abs(times - self.times[left]), np.abs(self.times[right] - times)
        nearest = self.values[np.where(until <= since, right, left)]
        result = np.where(np.minimum(since, until) <= self.interval / 2, nearest, np.nan)
        bridged = (left < right) & (until > 0) & (since + until <= self.longest_step)
        return np.where(bridged, np.interp(times, self.times, self.values), result)

    def latest(self, times: Floats) -> Floats:
        """The last value known at each time, while it is recent. It never looks ahead."""
        index = np.searchsorted(self.times, times, side="right") - 1
        recent = (index >= 0) & (times - self.times[index] <= max(1.5 * self.interval, 120))
        return np.where(recent, self.values[index], np.nan)

    def in_slots(self, day: Day) -> Floats:
        """The mean in each slot, or for a slow feed the value at its middle."""
        if self.interval > SLOT_S / 2:
            return self.at(day.slots)
        slot = np.floor((self.times - day.slots[0]) / SLOT_S + 0.5).astype(np.intp) % SLOTS
        counts = np.bincount(slot, minlength=SLOTS).astype(float)
        # A slot that is mostly gap would be set against its peers' whole quarter hour.
        counts[counts * self.interval < SLOT_S / 2] = 0
        return divide(np.bincount(slot, self.values, SLOTS).astype(float), counts)


def values_at(series: Series | None, times: Floats) -> Floats:
    return series.at(times) if series else np.full(len(times), np.nan)
