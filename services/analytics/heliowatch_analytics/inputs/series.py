"""One quantity of one device through a day, and the times at which it was read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.energy import GAP_INTERVALS, durations
from heliowatch_analytics.inputs.day import SLOT_S, SLOTS, Day

BRIDGED_S = 900.0
"""However fast a feed is, a hole this short is bridged: the sun moves little in that time."""
RECENT_INTERVALS = 1.5
RECENT_S = 120
"""A value holds until its successor is overdue, and for fast feeds as long as clocks may differ."""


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


@dataclass(frozen=True)
class Series:
    """A value is NaN only where it has been masked."""

    timeline: Timeline
    values: Floats

    @property
    def times(self) -> Floats:
        return self.timeline.times

    @property
    def interval(self) -> float:
        return self.timeline.interval

    @property
    def hours(self) -> Floats:
        """How long each sample stands for."""
        return self.timeline.hours

    def masked(self, hidden: Flags) -> "Series":
        return Series(self.timeline, np.where(hidden, np.nan, self.values)) if hidden.any() else self

    def only(self, kept: Flags) -> "Series":
        """At least one sample must be kept."""
        timeline = self.timeline.only(kept)
        return self if timeline is self.timeline else Series(timeline, self.values[kept])

    def at(self, times: Floats) -> Floats:
        """Interpolated; in a gap or past either end, a sample holds for half an interval."""
        if times is self.timeline.times:
            return self.values
        return np.asarray(np.interp(times, self.timeline.knots[0], self._at_knots, np.nan, np.nan))

    @cached_property
    def _at_knots(self) -> Floats:
        return np.concatenate((self.values, [np.nan]))[self.timeline.knots[1]]

    def latest(self, times: Floats) -> Floats:
        """The last value known at each time, while it is recent. It never looks ahead."""
        index = np.searchsorted(self.times, times, side="right") - 1
        recent = (index >= 0) & (times - self.times[index] <= max(RECENT_INTERVALS * self.interval, RECENT_S))
        return np.where(recent, self.values[index], np.nan)

    def in_slots(self) -> Floats:
        """The mean in each slot of its day, or for a slow feed the value at its middle."""
        timeline = self.timeline
        if timeline.interval > SLOT_S / 2:
            return self.values if timeline.is_slots else self.at(timeline.day.slots)
        slot, counts = timeline.slots
        return np.bincount(slot, self.values, SLOTS) / counts


def values_at(series: Series | None, times: Floats) -> Floats:
    return series.at(times) if series else np.full(len(times), np.nan)
