"""When a device's readings were taken, and all that follows from that alone."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.sampling import GAP_INTERVALS, durations
from heliowatch_analytics.observed.day import SLOT_S, SLOTS, Day

BRIDGED_S = 900.0
"""However fast a feed is, a hole this short is bridged: the sun moves little in that time."""


class Timeline:
    """At least one time of a day, in order. A device's fields share one, and so do devices read together."""

    def __init__(self, day: Day, times: Floats, interval: float) -> None:
        self.day, self.times, self.interval = day, times, interval
        self._longest_step = max(GAP_INTERVALS * interval, BRIDGED_S)

    def only(self, kept: Flags) -> "Timeline":
        return self if kept.all() else Timeline(self.day, self.times[kept], self.interval)

    @cached_property
    def hours(self) -> Floats:
        """How long each sample stands for."""
        return durations(self.times, self.interval, self._longest_step) / 3600

    @cached_property
    def elevation(self) -> Floats:
        return self.day.elevation(self.times)

    @cached_property
    def _after_gaps(self) -> NDArray[np.intp]:
        return (self.times[1:] - self.times[:-1] > self._longest_step).nonzero()[0] + 1

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The start and the end of each stretch with no gap, half an interval beyond its samples."""
        firsts, lasts = np.concatenate(([0], self._after_gaps)), np.concatenate((self._after_gaps - 1, [-1]))
        return self.times[firsts] - self.interval / 2, self.times[lasts] + self.interval / 2

    @cached_property
    def knots(self) -> tuple[Floats, NDArray[np.intp]]:
        """Times to interpolate between, and the sample that holds at each: one past the last in a gap."""
        (starts, ends), after, count = self.spans, self._after_gaps, len(self.times)
        times = np.concatenate([starts, self.times, ends, (ends[:-1] + starts[1:]) / 2])
        samples = np.concatenate([[0], after, np.arange(count), after - 1, [count - 1], 0 * after + count])
        order = times.argsort(kind="stable")
        return times[order], samples[order]

    @cached_property
    def is_slots(self) -> bool:
        return np.array_equal(self.times, self.day.slots)

    @cached_property
    def slots(self) -> tuple[NDArray[np.intp], Floats]:
        """The slot of each sample, and how many each slot has: NaN where it is mostly gap."""
        slot = np.floor((self.times - self.day.slots[0]) / SLOT_S + 0.5).astype(np.intp) % SLOTS
        counts = np.bincount(slot, minlength=SLOTS)
        # Such a slot would be set against its peers' whole quarter hour.
        return slot, np.where(counts * self.interval < SLOT_S / 2, np.nan, counts)
