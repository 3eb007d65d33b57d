"""The last days on which a unit was low, taken together."""

import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch_analytics.stored_names import stored

KEPT_DAYS = 7


@stored("LowDay", "deficit sigma light halves")
class LowDay(NamedTuple):
    """deficit, sigma: the share by which it fell short, and the error of that.

    light: its brightness. halves: the deficit and the brightness of its dim and of its bright half.
    """

    deficit: float
    sigma: float
    light: float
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
    def light(self) -> float:
        return self._mean("light")

    @property
    def sigma(self) -> float:
        return float(sum(day.sigma**-2 for day in self.days) ** -0.5)

    @property
    def is_even(self) -> bool:
        deficits = [day.deficit for day in self.days]
        return max(deficits) - min(deficits) < 0.3 * self.deficit

    @property
    def grows_with_load(self) -> bool:
        """Whether the deficit is better told as in proportion to the current, as across a resistance."""
        deficits, lights = np.array(
            [half for day in self.days for half in day.halves if not np.isnan(half).any()]
        ).T
        proportional = np.abs(deficits - lights * np.median(deficits / lights)).sum()
        return bool(proportional < np.abs(deficits - np.median(deficits)).sum())

    def at(self, light: float) -> float:
        """The deficit to expect on a day of that brightness."""
        return (
            self.deficit * min(light / self.light, 1.5)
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
            days = days[-2:] if all(abs(day.deficit - before) > 3 * day.sigma for day in days[-2:]) else days
        return statistics.fmean([getattr(day, name) for day in days], [day.sigma**-2 for day in days])
