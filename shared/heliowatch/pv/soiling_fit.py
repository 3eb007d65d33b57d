"""The turns that the two halves of the soiling estimator take, and the figures learned between them.

Units take their turns side by side, and none bears on another: arrays have a row for each unit and a
column for each day, and a figure of each unit is a column.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import is_dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heliowatch.pv.arrays import Flags, Floats, divide, filled, packed
from heliowatch.pv.robust import median, quantile, scatter
from heliowatch.pv.soiling_cleanings import TAIL, find_cleanings, nearby
from heliowatch.pv.soiling_record import Basis, Dust, Record
from heliowatch.pv.soiling_smoother import Course, Days, Smoother

USUAL_RAIN_MM = 6.0
USUAL_BEND = 2.0
"""Where the search for a site's own `Dust` begins, and what it leans to while the days say little."""
SHARPEST_BEND = 80.0
LEAST_NOISE: dict[Basis, float] = {"station": 3e-4, "irradiance": 1.5e-3, "clear_sky": 3e-3}
LEAST_WEATHER: dict[Basis, float] = {"station": 1e-4, "irradiance": 3e-3, "clear_sky": 8e-3}
"""A short record may happen to be calmer than these, but the sky and the sensors never are."""
USUAL_CHANCES = np.array([0.002, 0.005, 0.05])
"""Of a cleaning that nobody recorded: on a day with a gauge, a bright one without, a gloomy one without."""
GLOOMY = 0.35
STEP = 0.1
"""How far a fault or a repair may move the clean output."""
DAILY_SCATTER, SWING = 0.6, 0.3
"""How much the dust of one day, and of one month, differs from the usual, as shares of it."""
HEAVY_RATE = 0.002
"""The scatter stops growing at this rate, or a high rate would earn its keep by excusing noise."""
RAIN_DOUBT, CLEANING_DOUBT = 0.35, 0.6
"""How far off the share that rain, or anything else, left may be. A thorough cleaning leaves no doubt."""
THOROUGH = 0.3
"""Unrecorded cleanings are leant this far towards spotless, so that the best of them set the clean level."""
DIRTY_START_DAYS = 40
"""The record may begin with about this many days' dirt. Only a cleaning can tell."""
WILD_SEASON, WILD_NATS = 4.0, 2.0
"""Against a clear sky, one site in eight has a season this much larger: a wrong plane, or hard winters."""
LASTING = 1.5
"""The ladder takes each day's error as new, so weather that lasts for days is made this much larger."""
LASTING_SHARE = 0.6
"""Of the scatter between calm days that are two apart, at least this share is weather that lasts."""
FIRST_RATES = (5e-4, 5e-3)
"""[depth a day] The first guess of the rate stays among those of real sites, however noisy the days."""
CLEANEST = 0.95
"""The quantile of days or weeks that is first taken for clean. The very best are luck."""
PAIR_MISMATCH = (-0.01, 0.05)
"""[logarithm] A station's first clean level stays this near 1. Lower, it is soiling that never went."""
BEST_OF_DAYS = 7
"""A unit's first clean level is of medians over this many days, which one bright day cannot lift."""
WANDERING_MEMORY, WANDERING_SPREAD = 0.97, 0.004
"""Before any cleaning is known, soiling is a depth that lasts about a month, and moves this much a day."""
NEGLIGIBLE = 1e-4
"""[depth a day] Stands for no rate or no spread, as the smoother divides by them."""
LEAST_STORM_DEPTH = 0.02
"""A storm may add at least this depth, even where the ladder's rungs show less."""
POSSIBLE_STORM = 0.1
"""From this chance of a storm, the fall may instead be a step of the clean output."""
START_DOUBT = 0.005
"""[depth] How far off the first day may be even where soiling hardly grows."""
WASHED_DEPTH, WASHED_DOUBT = 0.03, 0.002
"""[depth] A wash on the first day is believed, to within the second, if it leaves less than the first."""


class Fit:
    def __init__(self, record: Record, used: Flags, seasonal: Flags) -> None:
        """seasonal: for each unit, whether the first guess puts slow waves down to the season."""
        self.record, each = record, np.ones((len(used), 1))
        logs = np.log(np.where(used, record.index, np.nan))
        self.scale = 0 * each if record.basis == "station" else quantile(logs, 0.9)[:, None]
        self._logs = logs - self.scale
        self._days = Days.of(record, self._logs)
        changes = np.diff(packed(logs, used))
        jitter = np.maximum(scatter(changes)[:, None] / np.sqrt(2), LEAST_NOISE[record.basis])
        calm = packed(logs, used & (record.error <= median(np.where(used, record.error, np.nan))[:, None]))
        lasting = LASTING_SHARE * scatter(calm[:, 2:] - calm[:, :-2])[:, None]
        self._least_weather = np.fmax(lasting, LEAST_WEATHER[record.basis])
        self._noise, self._weather, self._outlying = jitter / 2, jitter, np.ones(logs.shape)
        rate = np.clip(-median(changes)[:, None], *FIRST_RATES)
        self.dust: Dust[Floats] = Dust(rate, USUAL_BEND * each, USUAL_RAIN_MM * each)
        self._steps: Floats = np.where(record.stepped, STEP, 0.0)
        self._near_step = nearby(self._steps, 2) > 0
        gloomy = record.gloom > GLOOMY
        gloomy |= np.roll(gloomy, 1, axis=1)
        self._sorts = np.where(np.isnan(record.rain_mm), np.where(gloomy, 2, 1), 0)
        self._chances, self._wild = USUAL_CHANCES * each, each < 0
        self._clean = self._first_guess(used, (seasonal | record.stepped.any(axis=1))[:, None])
        self._find_cleanings()

    def only(self, units: NDArray[np.intp]) -> Self:
        """The fit of these units, as far as it has come."""
        fit = copy(self)
        vars(fit).update({name: _rows(value, units) for name, value in vars(self).items()})
        return fit

    def _first_guess(self, used: Flags, seasonal: Flags) -> Floats:
        none = np.zeros(used.shape)
        if self.record.basis == "station":
            return none + np.clip(quantile(self._logs, CLEANEST), *PAIR_MISMATCH)[:, None]
        wandering = Course(
            none + WANDERING_MEMORY, none, none, none + WANDERING_SPREAD, none[:, :1] + NEGLIGIBLE
        )
        clean = np.where(seasonal, self._smooth(wandering, self._noise, self._weather, self._wild).clean, 0)
        best_weeks = [
            quantile(
                median(
                    sliding_window_view(np.pad(rest[known], BEST_OF_DAYS // 2, mode="reflect"), BEST_OF_DAYS)
                ),
                CLEANEST,
            )
            for rest, known in zip(self._logs - clean, used, strict=True)
        ]
        return clean + np.array(best_weeks)[:, None]

    def improve(self, reach: float, *, first: bool = False) -> None:
        """reach: how far to look along the logarithm of each figure."""
        if not first:
            self._find_cleanings()
        course, wild = self._course(self.dust), self._wild
        self._noise = _climb(
            lambda v: self._smooth(course, v, self._weather, wild).evidence, self._noise, reach
        )
        weather = _climb(lambda v: self._smooth(course, self._noise, v, wild).evidence, self._weather, reach)
        self._weather = np.maximum(weather, LEAST_WEATHER[self.record.basis])
        self._learn("bend", USUAL_BEND, 0.7, 1.5 * reach, (0.1, SHARPEST_BEND))
        if (self.record.rain_mm > 0).any():
            self._learn("rain_mm", USUAL_RAIN_MM, 1.0, 1.5 * reach, (0.1, 1000))
        if self.record.basis == "clear_sky":
            self._wild = self._is_wild(self._course(self.dust), self._noise, self._weather)
        smoother = self.smoother()
        self.dust = replace(self.dust, rate=np.maximum(smoother.rate, NEGLIGIBLE))
        # Dirt cannot be negative: where it seems so, the clean output is higher than was thought.
        self._clean = smoother.clean - np.minimum(smoother.depth.min(axis=1, keepdims=True), 0)

    def _learn(
        self, name: str, usual: float, leeway: float, reach: float, bounds: tuple[float, float]
    ) -> None:
        def height(value: Floats) -> Floats:
            evidence = self.smoother(replace(self.dust, **{name: value})).evidence
            return np.asarray(evidence - (np.log(value / usual) / leeway) ** 2 / 2)

        value = _climb(height, getattr(self.dust, name), reach)
        self.dust = replace(self.dust, **{name: np.clip(value, *bounds)})

    def _find_cleanings(self) -> None:
        blur = np.hypot(self._errors(self._noise), LASTING * np.maximum(self._weather, self._least_weather))
        seen, chance = self._clean - self._logs, np.take_along_axis(self._chances, self._sorts, axis=1)
        found = find_cleanings(seen, blur, self.record, self.dust, chance)
        self._found, self._searched_rate = found, self.dust.rate
        of_sort = self._sorts[..., None] == np.arange(len(USUAL_CHANCES))
        cleanings = (of_sort * found.unrecorded[..., None]).sum(axis=1)
        self._chances = (cleanings + 1) / (of_sort.sum(axis=1) + 1 / USUAL_CHANCES)
        misfit = filled((seen - found.depth) / np.hypot(blur, found.resolution))
        self._outlying = np.maximum((TAIL + misfit**2) / (TAIL + 4), 1)
        # A sudden fall is a storm or a fault. It may be either, and the next cleaning tells which.
        self._storm = (
            np.sqrt(found.storm)
            * np.maximum(found.depth - found.before, LEAST_STORM_DEPTH)
            * ~self._near_step
        )
        if self.record.basis != "station":
            self._steps = np.hypot(
                STEP * self.record.stepped, np.where(found.storm > POSSIBLE_STORM, self._storm, 0)
            )

    @property
    def surprise(self) -> Floats:
        """What the cleanings and storms that nothing recorded take off the evidence [nats]."""
        return self._found.surprise

    def kept(self, dust: Dust[Floats]) -> Floats:
        """The share of the dirt that each day leaves: by the law of rain, unless the ladder saw otherwise."""
        found = self._found
        seen = np.clip(1 - filled(divide(found.removed, found.before)), 0, 1)
        seen = seen * (1 - THOROUGH * found.unrecorded)
        by_rain = dust.left_by(self.record.rain_mm)
        by_rain += found.unrecorded * (np.minimum(seen, by_rain) - by_rain)
        return np.where(self.record.washed, seen**2, np.where(self.record.rain_mm > 0, by_rain, seen))

    def smoother(self, dust: Dust[Floats] | None = None) -> Smoother:
        """With the figures learned so far, but for the dust if that is given."""
        return self._smooth(self._course(dust or self.dust), self._noise, self._weather, self._wild)

    def _course(self, dust: Dust[Floats]) -> Course:
        found, rate = self._found, self._searched_rate
        rainy = (self.record.rain_mm > 0) & ~self.record.washed
        kept, yesterday = self.kept(dust), np.roll(found.depth, 1, axis=1)
        slowing = dust.slowing(yesterday)
        # The slowing is taken as a straight line about the ladder's depth.
        slope = rate * slowing * (1 - dust.bend * np.exp(-yesterday))
        spread = np.sqrt(
            (DAILY_SCATTER * np.minimum(rate * slowing, HEAVY_RATE)) ** 2
            + NEGLIGIBLE**2
            + np.where(rainy, found.unrecorded, 1) * found.removed_variance
            + (np.where(rainy, RAIN_DOUBT, CLEANING_DOUBT) * np.minimum(kept, 1 - kept) * found.before) ** 2
            + self._storm**2
        )
        carried, grows, offset = kept * (1 + slope), kept * slowing, -kept * slope * yesterday
        carried[:, 0], grows[:, 0], offset[:, 0] = 0, 0, 0
        at_first = np.hypot(START_DOUBT + DIRTY_START_DAYS * np.minimum(rate, HEAVY_RATE), found.depth[:, :1])
        spread[:, :1] = np.where(
            self.record.washed[:, :1] & (found.depth[:, :1] < WASHED_DEPTH), WASHED_DOUBT, at_first
        )
        return Course(carried, grows, offset, spread, SWING * np.minimum(rate, 2 * HEAVY_RATE))

    def spotless(self) -> Smoother:
        """The best that can be made of the days with no dirt at all."""
        none = np.zeros(self._logs.shape)
        course = Course(none, none, none, none + NEGLIGIBLE, none[:, :1] + NEGLIGIBLE)

        def smoother(noise: Floats, weather: Floats) -> Smoother:
            return self._smooth(course, noise, weather, self._is_wild(course, noise, weather))

        weather = _climb(lambda v: smoother(self._noise, v).evidence, 1.2 * self._weather, 0.5)
        noise = _climb(lambda v: smoother(v, weather).evidence, self._noise, 0.5)
        return smoother(noise, _climb(lambda v: smoother(noise, v).evidence, weather, 0.3))

    def _is_wild(self, course: Course, noise: Floats, weather: Floats) -> Flags:
        never = np.zeros_like(self._wild)
        if self.record.basis != "clear_sky":
            return never
        tame, wild = (self._smooth(course, noise, weather, flags).evidence for flags in (never, ~never))
        return wild > tame

    def _errors(self, noise: Floats) -> Floats:
        least = LEAST_NOISE[self.record.basis]
        return np.asarray(np.sqrt(np.maximum(noise, least) ** 2 + (0.9 * self.record.error) ** 2))

    def _smooth(self, course: Course, noise: Floats, weather: Floats, wild: Flags) -> Smoother:
        smoother = Smoother(
            self._days,
            self._errors(noise) * self._outlying,
            np.maximum(weather, LEAST_WEATHER[self.record.basis]),
            course,
            self._steps,
            np.where(wild, WILD_SEASON, 1.0),
        )
        smoother.evidence -= WILD_NATS * wild
        return smoother


def _rows(value: Any, units: NDArray[np.intp]) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{name: _rows(part, units) for name, part in vars(value).items()})
    return value[units] if isinstance(value, np.ndarray) else value


def _climb(height: Callable[[Floats], Floats], start: Floats, reach: float) -> Floats:
    """One step towards the top, along the logarithm of a positive figure."""
    lower, here, higher = (height(start * np.exp(step)) for step in (-reach, 0, reach))
    curve = lower + higher - 2 * here
    step = np.where(curve < -1e-9, divide(higher - lower, -2 * curve), 1.5 * np.sign(higher - lower))
    return np.asarray(start * np.exp(reach * np.clip(step, -1.5, 1.5)))
