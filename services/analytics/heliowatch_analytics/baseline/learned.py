"""What is learned of a unit: its baseline, its shape on a sunny day, and its levels of recent months."""

import math
import statistics
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.robust import MAD_TO_SIGMA
from heliowatch.pv.trend import ramp_start
from heliowatch_analytics.inputs.day import DAY_S, SLOTS
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

Quantity = Literal["power", "current", "voltage"]
Basis = Literal["peers", "light", "clear_sky"]
"""What a unit is set against: its peers, the measured irradiance, or a cloudless sky."""

BASELINE_DAYS = 14
"""A baseline is the median of so many healthy days: more than a spell of weather, less than a season."""
CLEAR_DAYS = 7
"""Where only sunny days give a level, so many of them span as long."""
ALL_DAY = 0.6
"""A loss holds all day if each third of the day has this share of it."""
DAY_TO_DAY = 0.007
"""However well a day was measured, a healthy unit differs from one to the next by about this share."""
SIGHTINGS = 3
"""So many sunny sightings of a slot are kept: the fewest whose median outlasts one cloud."""
PRIOR_DAYS = 3
"""The scatter that is assumed of a new unit counts for this many days of its own."""
THIRD_SIGMAS = 1.5
"""A third of a day may fall short of its share by so many of its own errors."""
MIDDLE_FROM = 0.45
MIDDLE_TO = 0.55
"""Levels between these shares of the weight are averaged, so that the median does not jump between two."""
MEDIAN_ERROR = 1.2
"""The standard error of a median is about this many times that of a mean."""


@cache
def _same(value: float | bool, *rows: int) -> NDArray[Any]:
    """Thousands of units start from these, so there is one of each, which cannot be written into."""
    values = np.full((*rows, SLOTS), value)
    values.flags.writeable = False
    return values


def unknown(*rows: int) -> Floats:
    return _same(np.nan, *rows)


def ones() -> Floats:
    return _same(1.0)


def nowhere() -> Flags:
    return _same(False)


@dataclass(frozen=True)
class Level:
    """A day's output over the reference, shadows left out.

    error: its standard error, as a share. thirds: both, for each third of the day.
    brightness: its brightness. halves: the level and the brightness of its dim and of its bright half.
    """

    value: float
    error: float
    thirds: tuple[tuple[float, float], ...]
    halves: tuple[tuple[float, float], ...]
    brightness: float

    def is_low_all_day(self, against: float) -> bool:
        """A fault takes its share in every third of the day; a shadow, a roof face or a cloud does not."""
        deficit = 1 - self.value / against
        return all(
            1 - third / against >= ALL_DAY * deficit - THIRD_SIGMAS * error for third, error in self.thirds
        )


@stored("Trace", "slots ratio weight kwh shade_kwh")
@dataclass(frozen=True)
class Trace:
    """A recent day slot by slot, kept to date a fault and count its cost once it is certain.

    ratio, weight: what its level was taken from. kwh: its energy while not clipped.
    shade_kwh: what it lacked against its own unshaded course.
    """

    slots: Floats
    ratio: Floats
    weight: Floats
    kwh: Floats
    shade_kwh: Floats


@stored("Traces", "days", relearned=True)
@dataclass
class Traces:
    """Not a part of `Baseline`, which is thawed all day long."""

    days: list[Trace] = field(default_factory=list)


@stored("Shape", "sightings seen_at face clear shaded noise own_face")
@dataclass
class Shape:
    """How a unit's ratio to its reference runs through a sunny day.

    sightings, seen_at: the last sunny ratios of each slot, newest first, and when they were taken.
    face: the part of that course which its orientation explains. clear: the course without shadows.
    shaded: the slots that shadows take. noise: the usual change of a slot from one sighting to the next.
    """

    sightings: Floats = field(default_factory=lambda: unknown(SIGHTINGS))
    seen_at: Floats = field(default_factory=lambda: unknown(SIGHTINGS))
    face: Floats = field(default_factory=ones)
    clear: Floats = field(default_factory=ones)
    shaded: Flags = field(default_factory=nowhere)
    noise: float = 0.0
    own_face: bool = False


@stored(
    "Past",
    "basis size sound=healthy last suspect declining shape gain "
    "accepted brightest lowered=is_lowered left offset",
    relearned=True,
)
@dataclass
class Baseline:
    """What is remembered of a unit.

    size: its nameplate, or failing that its output among its peers when it was first seen.
    healthy: its last healthy days' levels, with their errors.
    last: its latest level, healthy or not.
    gain: its output for a share of full sun, by whether that was measured or assumed clear.
    accepted: when its latest healthy day was [Unix seconds]; 0 if that is not known.
    brightest: the brightness of the brightest of its recent healthy days.
    is_lowered: its levels are those that an open fault in its voltage has left it.
    left: the share of its healthy level that they stand at, after drops that a further one has followed.
    offset: the sums of a regression of its level on the gloom, within days.
    """

    basis: Basis | None = None
    size: float = np.nan
    healthy: list[tuple[float, float]] = field(default_factory=list)
    last: float = 1.0
    suspect: bool = False
    declining: bool = False
    shape: Shape = field(default_factory=Shape)
    gain: dict[bool, float] = field(default_factory=dict)
    accepted: float = 0.0
    brightest: float = 1.0
    is_lowered: bool = False
    left: float = 1.0
    offset: tuple[float, float] = (0.0, 0.0)

    @property
    def usual(self) -> float:
        """The median of the healthy levels, each weighted by how well it is known."""
        if not self.healthy:
            return np.nan
        ordered = sorted(self.healthy)
        running = list(accumulate([1 / (error**2 + DAY_TO_DAY**2) for _, error in ordered]))
        below, above = (
            bisect_left(running, MIDDLE_FROM * running[-1]),
            bisect_right(running, MIDDLE_TO * running[-1]),
        )
        return (ordered[below][0] + ordered[above][0]) / 2

    @property
    def lately(self) -> float:
        return statistics.median(level for level, _ in self.healthy[-RECENT_DAYS:])

    def usual_error(self, prior: float) -> float:
        """However many low days follow, the baseline is no better known than its own days allow."""
        scatter = self.scatter(prior)
        return MEDIAN_ERROR / math.sqrt(sum(1 / (scatter**2 + error**2) for _, error in self.healthy))

    def scatter(self, prior: float) -> float:
        """How far a healthy day's level strays from the usual one, as a share."""
        days, usual = len(self.healthy), self.usual
        own = MAD_TO_SIGMA * statistics.median([abs(level / usual - 1) for level, _ in self.healthy])
        return math.sqrt(((days - 1) * own**2 + PRIOR_DAYS * prior**2) / (days - 1 + PRIOR_DAYS))

    def accept(self, level: Level, time: float) -> None:
        faded = self.brightest * (1 - 1 / BASELINE_DAYS / 2) if self.healthy else 0.0
        self.brightest = max(faded, level.brightness)
        days = CLEAR_DAYS if self.basis == "clear_sky" else BASELINE_DAYS
        self.healthy = [*self.healthy, (level.value, level.error)][-days:]
        self.accepted = time

    def scale(self, factor: float) -> None:
        self.healthy = [(level * factor, error) for level, error in self.healthy]

    def restart(self, basis: Basis | None) -> None:
        self.basis, self.healthy, self.last, self.shape = basis, [], 1.0, Shape()
        self.declining = False


def sensor_baseline(baselines: Table[Baseline], device: str) -> Baseline:
    """That of a device's irradiance sensor, which has shadows as a unit does."""
    return baselines.of(device, None, "sensor")


BEST_DAYS = 7
"""A level counts as kept up once it has held for a week."""
RECENT_DAYS = 3
"""The latest level is the median of so many days, so that one odd day does not move it."""
KEPT_DAYS = 120
"""Soiling builds up over a dry season, and is dated from so many days back at most."""
TREND_DAYS = 25
"""Enough days to tell a slope from a step."""
JITTER_DAYS = 30
"""The scatter from day to day is taken from a month."""


@stored("Judged", "noon level error kwh sound=healthy")
class DayLevel(NamedTuple):
    """error: of its level, as a share. kwh: its unclipped energy. healthy: it had no sudden drop."""

    noon: float
    level: float
    error: float
    kwh: float
    healthy: bool = True


@stored("Course", "days best", relearned=True)
@dataclass
class LevelHistory:
    days: list[DayLevel] = field(default_factory=list)
    best: float = 0.0

    @property
    def healthy_days(self) -> list[DayLevel]:
        return [day for day in self.days if day.healthy]

    def add(self, day: DayLevel, fading: float) -> None:
        """fading: the share by which even a healthy unit falls in a day."""
        self.days = [*self.days, day][-KEPT_DAYS:]
        if day.healthy:
            healthy = self.healthy_days
            kept_up = statistics.median(day.level for day in healthy[-BEST_DAYS:])
            # The best of many weeks is partly luck, by about the scatter within that week.
            luck = statistics.median(abs(day.level - kept_up) for day in healthy[-BEST_DAYS:])
            self.best = (
                kept_up if len(healthy) <= BEST_DAYS else max(self.best * (1 - fading), kept_up - luck)
            )

    def recent(self) -> tuple[float, float]:
        """The level of the last healthy days, and its error as a share."""
        days = self.healthy_days[-JITTER_DAYS:]
        jitter = statistics.median(abs(b.level - a.level) for a, b in pairwise(days)) / self.best
        error = max(jitter, statistics.median(day.error for day in days[-RECENT_DAYS:]))
        return statistics.median(day.level for day in days[-RECENT_DAYS:]), error

    def ramp(self, latest: DayLevel) -> int | None:
        """If the levels have come down gradually, how many of `days` lie on that slope or after it."""
        days = [*self.days[-TREND_DAYS:], latest]
        noons, levels, errors = (np.array(column) for column in list(zip(*days, strict=True))[:3])
        first = ramp_start(noons / DAY_S, levels, errors + np.median(errors))
        return None if first is None else len(days) - 2 - first
