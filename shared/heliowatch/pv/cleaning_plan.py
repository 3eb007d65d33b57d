"""The days to wash on, so that the worth of the lost energy plus the cost of the washes is least.

A wash forgets all before it, so a plan is a path through its days, and dynamic programming finds the best
exactly. Days are counted from 0, and a day with a wash loses nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.soiling_loss import SoilingModel, expected_loss, settled_loss

Days = NDArray[np.intp]
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Washes:
    """lost: the worth of the energy that dirt takes with washes on these days."""

    days: tuple[int, ...]
    lost: float

    def cost(self, wash_cost: float) -> float:
        return self.lost + len(self.days) * wash_cost


class Planner(ABC):
    """worth: of each day's energy when clean, never negative. crew: the days on which one can wash."""

    def __init__(
        self, soiling: SoilingModel, rain_chance: Floats, worth: Floats, crew: Flags | None, unwashed: Floats
    ) -> None:
        self.length = len(worth)
        self.unwashed = unwashed
        self.open_days: Days = np.arange(self.length) if crew is None else np.flatnonzero(crew)
        later = np.add.outer(np.arange(self.length), np.arange(self.length)) % self.length
        # Both are indexed [days since the wash, day of the wash].
        self._loss = np.vstack([np.zeros(self.length), expected_loss(soiling, rain_chance[later[1:]])])
        self._lost = np.vstack([np.zeros(self.length), np.cumsum(self._loss * worth[later], axis=0)])
        self._lost_unwashed = np.append(0, np.cumsum(unwashed * worth))
        self._by_count = [Washes((), float(self._lost_unwashed[-1]))]
        self._further = self._best_of_each_count()

    def by_count(self) -> Iterator[Washes]:
        """The best days for 0, 1, 2... washes. Each wash gains no more than the one before it."""
        for washes in range(len(self.open_days) + 1):
            if washes == len(self._by_count):
                self._by_count.append(self.on(next(self._further)))
            yield self._by_count[washes]

    def best(self, wash_cost: float) -> Washes:
        """Of plans that cost the same, the one with the fewest washes."""
        for fewer, more in pairwise(self.by_count()):
            if fewer.lost - more.lost <= wash_cost + _ROUNDING * fewer.lost:
                return fewer
        return self._by_count[-1]

    def break_even(self) -> float:
        """The cost of a wash from which on it is best never to wash: what the first one gains."""
        return next((max(never.lost - once.lost, 0.0) for never, once in pairwise(self.by_count())), 0.0)

    def on(self, days: Sequence[int]) -> Washes:
        if not days:
            return self._by_count[0]
        return Washes(tuple(days), float(self.lost(np.array([days]))[0]))

    def best_fixed(self, wash_cost: float, every: int | None = None) -> tuple[float, Washes] | None:
        """The interval and the washes of the cheapest even schedule, or of the one at about `every` days.

        Its first day is the best there is, and a wash waits for the next day with a crew.
        """
        if not len(self.open_days):
            return None
        best: tuple[float, float, Days] | None = None
        for interval, schedules in self._even_schedules(every):
            washes = (np.diff(schedules, append=self._ends(schedules)) > 0).sum(axis=1)
            costs = np.where(washes > 0, self.lost(schedules) + washes * wash_cost, np.inf)
            if best is None or costs.min() <= best[0]:
                best = float(costs.min()), interval, schedules[costs.argmin()]
        assert best
        kept = best[2][best[2] < self._ends(best[2][None])[0]]
        return best[1], self.on(np.unique(kept % self.length).tolist())

    def loss(self, days: Sequence[int]) -> Floats:
        """The loss to expect on each day, as a share."""
        losses = self.unwashed.copy()
        if days:
            for wash, following in pairwise([*days, int(self._ends(np.array([days]))[0, 0])]):
                losses[np.arange(wash, following) % self.length] = self._loss[: following - wash, wash]
        return losses

    def _between(self, wash: Days, following: Days) -> Floats:
        """What is lost from a wash up to the following one; infinite unless that is later, within a year."""
        gap = following - wash
        lost = self._lost[np.clip(gap, 0, self.length), wash % self.length]
        return np.where((gap > 0) & (gap <= self.length), lost, np.inf)

    def lost(self, schedules: Days) -> Floats:
        """`Washes.lost` for each row of days, in rising order."""
        gaps = np.diff(schedules, append=self._ends(schedules))
        return np.asarray(self._lost[gaps, schedules % self.length].sum(axis=1))

    @abstractmethod
    def cost_by_day(self, wash_cost: float) -> Floats:
        """What the best plan costs that is tied to a wash on that day. Infinite where no crew can come."""

    @abstractmethod
    def _ends(self, schedules: Days) -> Days:
        """A column with the day up to which each row's last wash counts."""

    @abstractmethod
    def _best_of_each_count(self) -> Iterator[list[int]]: ...

    @abstractmethod
    def _even_schedules(self, every: int | None) -> Iterator[tuple[float, Days]]:
        """Intervals, each with a row of days for every first day."""


class DaysAhead(Planner):
    """From a known loss on the eve of the first day, to the last day. What comes after is not counted."""

    def __init__(
        self,
        soiling: SoilingModel,
        rain_chance: Floats,
        worth: Floats,
        loss: float,
        crew: Flags | None = None,
    ) -> None:
        super().__init__(soiling, rain_chance, worth, crew, expected_loss(soiling, rain_chance, loss))
        days = self.open_days
        self._first = self._lost_unwashed[days]
        self._steps = self._between(days[:, None], days)
        self._last = self._lost[self.length - days, days]

    def lost(self, schedules: Days) -> Floats:
        return np.asarray(self._lost_unwashed[schedules[:, 0]] + super().lost(schedules))

    def cost_by_day(self, wash_cost: float) -> Floats:
        """That day has the first wash."""
        onward = np.full(len(self.open_days), np.inf)
        for wash in reversed(range(len(onward))):
            onward[wash] = wash_cost + min(self._last[wash], (self._steps[wash] + onward).min())
        costs = np.full(self.length, np.inf)
        costs[self.open_days] = self._first + onward
        return costs

    def _ends(self, schedules: Days) -> Days:
        return np.full((len(schedules), 1), self.length)

    def _best_of_each_count(self) -> Iterator[list[int]]:
        onward = self._last
        choices: list[Days] = []
        while True:
            path = [int((self._first + onward).argmin())]
            for following in reversed(choices):
                path.append(int(following[path[-1]]))
            yield self.open_days[path].tolist()
            totals = self._steps + onward
            choices.append(totals.argmin(axis=1))
            onward = totals.min(axis=1)

    def _even_schedules(self, every: int | None) -> Iterator[tuple[float, Days]]:
        possible = np.append(self.open_days, self.length)
        for interval in [every] if every else range(1, self.length + 1):
            wanted = np.add.outer(np.arange(interval), np.arange(0, self.length, interval))
            yield interval, possible[np.searchsorted(possible, np.minimum(wanted, self.length))]


class RepeatingYear(Planner):
    """The last day is followed by the first."""

    def __init__(
        self, soiling: SoilingModel, rain_chance: Floats, worth: Floats, crew: Flags | None = None
    ) -> None:
        super().__init__(soiling, rain_chance, worth, crew, settled_loss(soiling, rain_chance))

    def crew_day(self, place: Days) -> Days:
        """The day of the nth with a crew, counted on through the years before and after."""
        years, within = np.divmod(place, len(self.open_days))
        return np.asarray(self.open_days[within] + years * self.length)

    def cost_by_day(self, wash_cost: float) -> Floats:
        """That day has one of the washes."""
        costs = np.full(self.length, np.inf)
        if not (places := len(self.open_days)):
            return costs
        ends = np.arange(2 * places)[:, None]
        arriving = self._between(self.crew_day(ends - np.arange(places + 1)), self.crew_day(ends))
        reached = np.zeros((places, places + 1))
        for ahead in range(1, places + 1):
            totals = reached[:, :ahead] + arriving[ahead : ahead + places, ahead:0:-1]
            reached[:, ahead] = totals.min(axis=1) + wash_cost
        costs[self.open_days] = reached[:, -1]
        return costs

    def _ends(self, schedules: Days) -> Days:
        return schedules[:, :1] + self.length

    def _best_of_each_count(self) -> Iterator[list[int]]:
        """A later wash never leaves more dirt on a given day, so the costs form a Monge matrix.

        The best round of n washes then has one in each gap of the best round through any given day,
        which spares trying every day as the first.
        """
        year = len(self.open_days)
        days = self.crew_day(np.arange(2 * year + 1))
        steps = self._between(days[:, None], days)
        yield [int(days[np.diagonal(steps, year)[:year].argmin()])]
        reached = steps[0, : year + 1]
        choices: list[Days] = []
        while True:
            totals = reached[:, None] + steps[: year + 1, : year + 1]
            choices.append(totals.argmin(axis=0))
            reached = totals.min(axis=0)
            through_first = [year]
            for before in reversed(choices):
                through_first.append(int(before[through_first[-1]]))
            gaps = [slice(low, high + 1) for low, high in pairwise([0, *reversed(through_first)])]
            yield sorted((days[_best_round(steps, gaps, year)] % self.length).tolist())

    def _even_schedules(self, every: int | None) -> Iterator[tuple[float, Days]]:
        possible = self.crew_day(np.arange(3 * len(self.open_days)))
        for washes in [max(round(self.length / every), 1)] if every else range(self.length, 0, -1):
            firsts = np.arange(-(-self.length // washes))
            wanted = np.add.outer(firsts, np.arange(washes) * self.length // washes)
            yield self.length / washes, possible[np.searchsorted(possible, wanted)]


class RollingPlans:
    """`DaysAhead` from each of a run of days, far sooner than one by one.

    losses: on the eve of each plan's first day. The other arrays run to the last day of the last plan.
    The results have a row for each plan, and a column for each of its days.

    unwashed: the loss to expect with no wash. cost_by_day: as in `DaysAhead`. never: the cost of no wash.
    """

    def __init__(
        self,
        soiling: SoilingModel,
        rain_chance: Floats,
        worth: Floats,
        crew: Flags,
        losses: Floats,
        wash_cost: float,
    ) -> None:
        plans, length = len(losses), len(worth) - len(losses) + 1
        # Indexed [days since the wash, day of the wash]. What lies past the last day is never used.
        rain_after, worth_after = (
            sliding_window_view(np.pad(daily, (0, length - 1)), length).T for daily in (rain_chance, worth)
        )
        lost = np.pad(
            np.cumsum(expected_loss(soiling, rain_after[1:]) * worth_after[1:], 0), ((2, 0), (0, 0))
        )
        onward = np.zeros((length + 1, plans))
        for wash in reversed(range(length)):
            days = slice(wash, wash + plans)
            later = (lost[1 : length - wash + 1, days] + onward[wash + 1 :]).min(axis=0)
            onward[wash] = np.where(crew[days], wash_cost + later, np.inf)
        unwashed = expected_loss(soiling, rain_after[:, :plans], losses)
        before = np.pad(np.cumsum(unwashed * worth_after[:, :plans], axis=0), ((1, 0), (0, 0)))
        self.unwashed, self.cost_by_day, self.never = unwashed.T, (before + onward)[:-1].T, before[-1]


def _best_round(steps: Floats, gaps: list[slice], year: int) -> list[int]:
    """The cheapest round with one place in each of two or more gaps, of which the first begins at 0."""
    reached = steps[gaps[0], gaps[1]]
    choices = []
    for here, there in pairwise(gaps[1:]):
        totals = reached[:, :, None] + steps[here, there]
        choices.append(totals.argmin(axis=1))
        reached = totals.min(axis=1)
    rounds = reached + steps[gaps[-1], year : year + gaps[0].stop].T
    first, last = divmod(int(rounds.argmin()), rounds.shape[1])
    within = [last]
    for before in reversed(choices):
        within.append(int(before[first, within[-1]]))
    return [gap.start + place for gap, place in zip(gaps, [first, *reversed(within)], strict=True)]
