"""A unit's healthy level week by week over two years: what the season does to it, and what it has been."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from heliowatch_analytics.baseline.learned import DAY_TO_DAY, Level
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.stored_names import stored

WEEK_S = 7 * DAY_S
YEAR_WEEKS = 52
NEAR_WEEKS = 2
"""So many weeks on each side have nearly the same sun, and enough days to outvote the weather."""
KEPT_WEEKS = 2 * YEAR_WEEKS + NEAR_WEEKS + 1
FEWEST_WEEKS = 2
"""One week alone may have been a spell of haze or frost."""
QUARTER_WEEKS = 13


@stored("Seasons", "week sums", relearned=True)
@dataclass
class Seasons:
    """week: the latest, counted from 1970.

    sums: a row for it and each week before, with the weighted sum of its levels' logarithms, and its weight.
    """

    week: int = 0
    sums: NDArray[np.float32] = field(default_factory=lambda: np.zeros((0, 2), np.float32))

    def add(self, time: float, level: Level) -> None:
        week = _week(time)
        fresh = min(week - self.week, KEPT_WEEKS) if len(self.sums) else 1
        self.sums = np.concatenate([np.zeros((fresh, 2), np.float32), self.sums])[:KEPT_WEEKS]
        weight = 1 / (level.error**2 + DAY_TO_DAY**2)
        self.sums[0] += (weight * math.log(level.value), weight)
        self.week = week

    def in_earlier_years(self, time: float) -> float:
        """Its level at that time of the year; NaN if that has not been seen."""
        weeks = [_week(time) - years * YEAR_WEEKS for years in (1, 2)]
        return self._level([week + n for week in weeks for n in range(-NEAR_WEEKS, NEAR_WEEKS + 1)])

    def change(self, since: float, until: float) -> float:
        """The factor by which it moved between those times of an earlier year; NaN if unknown."""
        for years in (1, 2):
            first, last = (
                self._level(
                    [_week(time) - years * YEAR_WEEKS + n for n in range(-NEAR_WEEKS, NEAR_WEEKS + 1)]
                )
                for time in (since, until)
            )
            if first > 0 and last > 0:
                return last / first
        return math.nan

    def precedent(self, time: float) -> float:
        """What it has been at that time of the year, or else in the quarter before."""
        earlier = self.in_earlier_years(time)
        return earlier if earlier > 0 else self._level([_week(time) - n for n in range(QUARTER_WEEKS)])

    def _level(self, weeks: list[int]) -> float:
        rows = self.sums[[self.week - week for week in weeks if 0 <= self.week - week < len(self.sums)]]
        rows = rows[rows[:, 1] > 0]
        return math.exp(np.median(rows[:, 0] / rows[:, 1])) if len(rows) >= FEWEST_WEEKS else math.nan


def _week(time: float) -> int:
    return int(time // WEEK_S)
