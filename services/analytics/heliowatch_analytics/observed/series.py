"""One quantity of one device through a day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heliowatch.pv.arrays import Flags, Floats
from heliowatch_analytics.observed.day import SLOT_S, SLOTS
from heliowatch_analytics.observed.timeline import Timeline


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
        recent = (index >= 0) & (times - self.times[index] <= max(1.5 * self.interval, 120))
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
