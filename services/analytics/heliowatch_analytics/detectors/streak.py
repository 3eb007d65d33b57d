"""The low days of a unit, and the deficit that they add up to."""

import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch_analytics.stored_names import stored

KEPT_DAYS = 7
"""A deficit is the mean of a week of low days at most, so that it follows a fault that grows."""
EVEN = 0.3
"""A fault's days differ by less than this share of its deficit, and hazy days by more."""
MOST_LOAD = 1.5
"""A resistance is not extrapolated beyond this factor of the current at which it was seen."""
CHANGE_SIGMAS = 3
"""Two days that differ from those before by this many errors are a new deficit."""


@stored("LowDay", "deficit sigma light=brightness halves")
class LowDay(NamedTuple):
    """deficit, sigma: the share by which it fell short, and the error of that.

    brightness: its brightness. halves: the deficit and the brightness of its dim and of its bright half.
    """

    deficit: float
    sigma: float
    brightness: float
    halves: tuple[tuple[float, float], ...]


@stored("Streak", "days of_voltage")
@dataclass
class Streak:
    """of_voltage: only then can a deficit be a resistance."""

    days: list[LowDay] = field(default_factory=list)
    of_voltage: bool = False

    def add(self, day: LowDay) -> None:
        self.days = [*self.days, day][-KEPT_DAYS:]

    @property
    def is_full(self) -> bool:
        return len(self.days) == KEPT_DAYS

    @property
    def deficit(self) -> float:
        return self._mean("deficit")

    @property
    def brightness(self) -> float:
        return self._mean("brightness")

    @property
    def sigma(self) -> float:
        return float(sum(day.sigma**-2 for day in self.days) ** -0.5)

    def is_even(self, days: int) -> bool:
        """Whether its latest so many days that tell much are alike."""
        typical = statistics.median(day.sigma for day in self.days)
        deficits = [day.deficit for day in self.days if day.sigma <= 2 * typical][-days:]
        return max(deficits) - min(deficits) < EVEN * statistics.fmean(deficits)

    def rebase(self, factor: float) -> None:
        """Express it against a baseline that is that many times its own."""
        self.days = [
            day._replace(deficit=1 - (1 - day.deficit) / factor, sigma=day.sigma / factor)
            for day in self.days
        ]

    @property
    def grows_with_load(self) -> bool:
        """Whether the deficit is better told as in proportion to the current, as across a resistance."""
        deficits, brightnesses = np.array(
            [half for day in self.days for half in day.halves if not np.isnan(half).any()]
        ).T
        proportional = np.abs(deficits - brightnesses * np.median(deficits / brightnesses)).sum()
        return bool(proportional < np.abs(deficits - np.median(deficits)).sum())

    def at(self, brightness: float) -> float:
        """The deficit to expect on a day of that brightness."""
        return (
            self.deficit * min(brightness / self.brightness, MOST_LOAD)
            if self.of_voltage and self.grows_with_load
            else self.deficit
        )

    def began_with_jump(self, least: float, sigmas: float) -> bool:
        return self.days[0].deficit >= max(least, sigmas * self.days[0].sigma)

    def _mean(self, name: str) -> float:
        """Over the last two days alone if both differ from the rest, so that a second fuse shows soon."""
        days = self.days
        if len(days) > 3:
            before = statistics.median(day.deficit for day in days[:-2])
            days = (
                days[-2:]
                if all(abs(day.deficit - before) > CHANGE_SIGMAS * day.sigma for day in days[-2:])
                else days
            )
        return statistics.fmean([getattr(day, name) for day in days], [day.sigma**-2 for day in days])
