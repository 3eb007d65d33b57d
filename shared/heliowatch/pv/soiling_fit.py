"""The turns that the two halves of the soiling estimator take, and the figures learned between them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.robust import median, quantile, scatter
from heliowatch.pv.soiling_cleanings import TAIL, find_cleanings
from heliowatch.pv.soiling_record import Basis, Dust, Record
from heliowatch.pv.soiling_smoother import Course, Smoother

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


class Fit:
    def __init__(self, record: Record, used: Flags, *, seasonal: bool) -> None:
        """seasonal: whether the first guess puts slow waves down to the season, and not to dirt."""
        self.record = record
        logs = np.log(np.where(used, record.index, np.nan))
        self.scale = 0.0 if record.basis == "station" else float(quantile(logs, 0.9))
        self._logs = logs - self.scale
        changes = np.diff(logs[used])
        jitter = max(float(scatter(changes)) / np.sqrt(2), LEAST_NOISE[record.basis])
        calm = logs[used & (record.error <= median(record.error[used]))]
        self._least_weather = np.fmax(0.6 * float(scatter(calm[2:] - calm[:-2])), LEAST_WEATHER[record.basis])
        self._noise, self._weather, self._outlying = jitter / 2, jitter, np.ones(len(logs))
        self.dust = Dust(float(np.clip(-median(changes), 5e-4, 5e-3)), USUAL_BEND, USUAL_RAIN_MM)
        self._steps: Floats = np.where(record.stepped, STEP, 0.0)
        self._near_step = np.convolve(np.pad(record.stepped, 2), np.ones(5), "valid") > 0
        gloomy = record.gloom > GLOOMY
        self._sorts = np.where(np.isnan(record.rain_mm), np.where(gloomy | np.roll(gloomy, 1), 2, 1), 0)
        self._chances, self._wild = USUAL_CHANCES, False
        self._clean = self._first_guess(used, seasonal or bool(record.stepped.any()))
        self._find_cleanings()

    def _first_guess(self, used: Flags, seasonal: bool) -> Floats:
        none = np.zeros(len(used))
        if self.record.basis == "station":
            return none + np.clip(quantile(self._logs, 0.95), -0.01, 0.05)
        wandering = Course(none + 0.97, none, none, none + 0.004, 1e-4)
        clean = self._smooth(wandering, self._noise, self._weather, wild=False).clean if seasonal else none
        weeks = sliding_window_view(np.pad((self._logs - clean)[used], 3, mode="reflect"), 7)
        return clean + quantile(median(weeks), 0.95)

    def improve(self, reach: float, *, first: bool = False) -> None:
        """reach: how far to look along the logarithm of each figure."""
        if not first:
            self._find_cleanings()
        self._noise = _climb(lambda noise: self.smoother(noise=noise).evidence, self._noise, reach)
        self._weather = _climb(lambda weather: self.smoother(weather=weather).evidence, self._weather, reach)
        self._weather = max(self._weather, LEAST_WEATHER[self.record.basis])
        self._learn("bend", USUAL_BEND, 0.7, 1.5 * reach, (0.1, SHARPEST_BEND))
        if (self.record.rain_mm > 0).any():
            self._learn("rain_mm", USUAL_RAIN_MM, 1.0, 1.5 * reach, (0.1, 1000))
        smoother = self.smoother()
        if (
            self.record.basis == "clear_sky"
            and (other := self.smoother(wild=not self._wild)).evidence > smoother.evidence
        ):
            smoother, self._wild = other, not self._wild
        self.dust = replace(self.dust, rate=max(smoother.rate, 1e-4))
        # Dirt cannot be negative: where it seems so, the clean output is higher than was thought.
        self._clean = smoother.clean - min(float(smoother.depth.min()), 0)

    def _learn(
        self, name: str, usual: float, leeway: float, reach: float, bounds: tuple[float, float]
    ) -> None:
        def height(value: float) -> float:
            evidence = self.smoother(dust=replace(self.dust, **{name: value})).evidence
            return float(evidence - (np.log(value / usual) / leeway) ** 2 / 2)

        value = _climb(height, getattr(self.dust, name), reach)
        self.dust = replace(self.dust, **{name: float(np.clip(value, *bounds))})

    def _find_cleanings(self) -> None:
        blur = np.hypot(self._errors(self._noise), LASTING * max(self._weather, self._least_weather))
        seen = self._clean - self._logs
        found = find_cleanings(seen, blur, self.record, self.dust, self._chances[self._sorts])
        self._found, self._searched_rate = found, self.dust.rate
        self._chances = (np.bincount(self._sorts, found.unrecorded, 3) + 1) / (
            np.bincount(self._sorts, minlength=3) + 1 / USUAL_CHANCES
        )
        misfit = np.nan_to_num((seen - found.depth) / np.hypot(blur, found.resolution))
        self._outlying = np.maximum((TAIL + misfit**2) / (TAIL + 4), 1)
        # A sudden fall is a storm or a fault. It may be either, and the next cleaning tells which.
        self._storm = np.sqrt(found.storm) * np.maximum(found.depth - found.before, 0.02) * ~self._near_step
        if self.record.basis != "station":
            self._steps = np.hypot(STEP * self.record.stepped, np.where(found.storm > 0.1, self._storm, 0))

    @property
    def surprise(self) -> float:
        """What the cleanings and storms that nothing recorded take off the evidence [nats]."""
        return self._found.surprise

    def kept(self, dust: Dust) -> Floats:
        """The share of the dirt that each day leaves: by the law of rain, unless the ladder saw otherwise."""
        found = self._found
        seen = np.clip(1 - np.nan_to_num(divide(found.removed, found.before)), 0, 1)
        seen = seen * (1 - THOROUGH * found.unrecorded)
        by_rain = dust.left_by(self.record.rain_mm)
        by_rain += found.unrecorded * (np.minimum(seen, by_rain) - by_rain)
        return np.where(self.record.washed, seen**2, np.where(self.record.rain_mm > 0, by_rain, seen))

    def smoother(
        self,
        *,
        noise: float | None = None,
        weather: float | None = None,
        dust: Dust | None = None,
        wild: bool | None = None,
    ) -> Smoother:
        """With the figures learned so far, but for those given."""
        dust, found, rate = dust or self.dust, self._found, self._searched_rate
        rainy = (self.record.rain_mm > 0) & ~self.record.washed
        kept, yesterday = self.kept(dust), np.roll(found.depth, 1)
        slowing = dust.slowing(yesterday)
        # The slowing is taken as a straight line about the ladder's depth.
        slope = rate * slowing * (1 - dust.bend * np.exp(-yesterday))
        spread = np.sqrt(
            (DAILY_SCATTER * np.minimum(rate * slowing, HEAVY_RATE)) ** 2
            + 1e-4**2
            + np.where(rainy, found.unrecorded, 1) * found.removed_variance
            + (np.where(rainy, RAIN_DOUBT, CLEANING_DOUBT) * np.minimum(kept, 1 - kept) * found.before) ** 2
            + self._storm**2
        )
        carried, grows, offset = kept * (1 + slope), kept * slowing, -kept * slope * yesterday
        carried[0], grows[0], offset[0] = 0, 0, 0
        at_first = np.hypot(0.005 + DIRTY_START_DAYS * min(rate, HEAVY_RATE), found.depth[0])
        spread[0] = 0.002 if self.record.washed[0] and found.depth[0] < 0.03 else at_first
        course = Course(carried, grows, offset, spread, SWING * min(rate, 2 * HEAVY_RATE))
        return self._smooth(
            course, noise or self._noise, weather or self._weather, self._wild if wild is None else wild
        )

    def spotless(self) -> Smoother:
        """The best that can be made of the days with no dirt at all."""
        none = np.zeros(len(self._logs))
        course = Course(none, none, none, none + 1e-4, 1e-4)

        def smoother(noise: float, weather: float) -> Smoother:
            both = (
                self._smooth(course, noise, weather, wild)
                for wild in {False, self.record.basis == "clear_sky"}
            )
            return max(both, key=lambda one: one.evidence)

        weather = _climb(lambda v: smoother(self._noise, v).evidence, 1.2 * self._weather, 0.5)
        noise = _climb(lambda v: smoother(v, weather).evidence, self._noise, 0.5)
        return smoother(noise, _climb(lambda v: smoother(noise, v).evidence, weather, 0.3))

    def _errors(self, noise: float) -> Floats:
        return np.hypot(max(noise, LEAST_NOISE[self.record.basis]), 0.9 * self.record.error)

    def _smooth(self, course: Course, noise: float, weather: float, wild: bool) -> Smoother:
        errors = self._errors(noise) * self._outlying
        season = WILD_SEASON if wild else 1.0
        smoother = Smoother(
            self.record,
            self._logs,
            errors,
            max(weather, LEAST_WEATHER[self.record.basis]),
            course,
            self._steps,
            season,
        )
        smoother.evidence -= WILD_NATS * wild
        return smoother


def _climb(height: Callable[[float], float], start: float, reach: float) -> float:
    """One step towards the top, along the logarithm of a positive figure."""
    lower, here, higher = (height(start * np.exp(step)) for step in (-reach, 0, reach))
    curve = lower + higher - 2 * here
    step = (lower - higher) / (2 * curve) if curve < -1e-9 else 1.5 * np.sign(higher - lower)
    return float(start * np.exp(reach * np.clip(step, -1.5, 1.5)))
