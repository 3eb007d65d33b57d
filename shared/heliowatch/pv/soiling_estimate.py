"""The daily soiling ratio in hindsight, from one index a day.

Two exact calculations take turns. `soiling_cleanings` finds the cleanings, given the clean output;
`soiling_smoother` finds the clean output, the dirt and their uncertainty, given the cleanings.
The result stands only if it explains the days better than a plant with no dirt at all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.robust import median, quantile, scatter
from heliowatch.pv.soiling_cleanings import TAIL, Cleanings, find_cleanings
from heliowatch.pv.soiling_record import DEEPEST, Basis, Dust, Record
from heliowatch.pv.soiling_smoother import STEP, Course, Draws, Smoother

DAYS_NEEDED: dict[Basis, int] = {"station": 5, "irradiance": 14, "clear_sky": 21}
ROUNDS = 5
PAIRS = 60
PROOF = 3.0
"""Dirt must be this much likelier than none [nats]: twenty to one."""
FIRST_DEPTH = 0.06
"""How dirty the modules may have been on the first day. Only a cleaning can tell."""
USUAL_RAIN_MM = 6.0
USUAL_BEND = 1.5
LEAST_NOISE: dict[Basis, float] = {"station": 3e-4, "irradiance": 1.5e-3, "clear_sky": 3e-3}
GLOOMY = 0.35
PULL = 0.3
SWING = 0.3
TEMPER = 1.6


@dataclass(frozen=True)
class Estimate:
    """Arrays run over the record's days.

    soiled: whether dirt could be told from the noise. If not, `ratio` is 1 and `low` says what could hide.
    kept: the share of the dirt that each day left. clean: the index with no dirt. used: the days that counted.
    """

    soiled: bool
    ratio: Floats
    low: Floats
    high: Floats
    kept: Floats
    clean: Floats
    used: Flags
    dust: Dust
    draws: Draws
    proof: float


def usable(record: Record) -> Flags:
    """The days with an index that is not far under those on both sides, as under snow or a sheet of cloud."""
    logs = np.log(record.index)
    if np.isnan(logs).all():
        return np.zeros(len(logs), dtype=bool)
    known = ~np.isnan(logs) & (logs > quantile(logs, 0.9) - DEEPEST)
    if record.basis == "station":
        return known
    reach, dip = (8, 0.1) if record.basis == "clear_sky" else (3, 0.1)
    windows = sliding_window_view(np.pad(logs[known], reach, mode="reflect"), reach + 1)
    around = np.minimum(windows[:-reach].max(axis=1), windows[reach:].max(axis=1))
    known[known] = logs[known] > around - dip
    return known


def estimate(record: Record) -> Estimate | None:
    """None with fewer usable days than `DAYS_NEEDED`."""
    used = usable(record)
    if used.sum() < DAYS_NEEDED[record.basis]:
        return None
    fit = _Fit(record, used)
    for turn in range(ROUNDS):
        fit.improve(reach=0.7 if turn < 2 else 0.4)
    smoother, spotless = fit.smoother(), fit.spotless()
    draws = smoother.draws(PAIRS)
    proof = smoother.evidence - fit.cleanings.surprise - spotless.evidence
    soiled = smoother.rate > 0 and proof > PROOF
    depth, doubt = smoother.depth, 1.96 * np.hypot(draws.depth.std(axis=1), 0.001)
    ratio, low, high = (
        np.exp(-np.maximum(d, 0)) for d in (depth, np.maximum(depth, 0) + doubt, depth - doubt)
    )
    if not soiled:
        ratio = high = np.ones(len(depth))
        draws = replace(draws, ageing=spotless.draws(PAIRS).ageing)
    clean = np.exp((smoother if soiled else spotless).clean + fit.scale)
    dust = replace(fit.dust, rate=max(smoother.rate, 0))
    return Estimate(soiled, ratio, low, high, fit.kept(fit.dust), clean, used, dust, draws, proof)


class _Fit:
    def __init__(self, record: Record, used: Flags) -> None:
        self.record = record
        logs = np.log(np.where(used, record.index, np.nan))
        self.scale = 0.0 if record.basis == "station" else float(quantile(logs, 0.9))
        self.logs = logs - self.scale
        changes = np.diff(logs[used])
        jitter = max(float(scatter(changes)) / np.sqrt(2), LEAST_NOISE[record.basis])
        self.noise, self.weather = jitter / 2, jitter
        self.outlying = np.ones(len(logs))
        self.dust = Dust(float(np.clip(-median(changes), 5e-4, 5e-3)), USUAL_BEND, USUAL_RAIN_MM)
        self.clean = np.zeros(len(logs))
        self.steps = STEP * record.stepped
        gloomy = (record.gloom > GLOOMY) | np.roll(record.gloom > GLOOMY, 1)
        self.sorts = np.where(np.isnan(record.rain_mm), np.where(gloomy, 2, 1), 0)
        self.usual_chances = np.array([0.003, 0.006, 0.06])
        self.chances = self.usual_chances
        self.cleanings: Cleanings

    def errors(self, noise: float) -> Floats:
        return np.hypot(max(noise, LEAST_NOISE[self.record.basis]), self.record.error * ERR) * self.outlying

    def improve(self, reach: float) -> None:
        own = self.errors(self.noise) / self.outlying
        # The ladder takes each day's error as new, which weather that lasts for days is not.
        blur = np.hypot(own, TEMPER * self.weather)
        self.cleanings = found = find_cleanings(
            self.clean - self.logs, blur, self.record, self.dust, self.chances[self.sorts]
        )
        self.searched = self.dust
        self.chances = (np.bincount(self.sorts, found.unrecorded, 3) + 1) / (
            np.bincount(self.sorts, minlength=3) + 1 / self.usual_chances
        )
        self._weigh_outliers((self.clean - found.depth - self.logs) / blur)
        dust = self.dust
        self.noise = _climb(lambda v: self.smoother(noise=v).evidence, self.noise, reach)
        self.weather = _climb(lambda v: self.smoother(weather=v).evidence, self.weather, reach)
        bend = _climb(
            lambda v: self.smoother(dust=replace(dust, bend=v)).evidence - np.log(v / USUAL_BEND) ** 2 / 3,
            dust.bend,
            reach,
        )
        self.dust = dust = replace(dust, bend=bend)
        if (self.record.rain_mm > 0).any():
            rain_mm = _climb(
                lambda v: (
                    self.smoother(dust=replace(dust, rain_mm=v)).evidence - np.log(v / USUAL_RAIN_MM) ** 2 / 2
                ),
                dust.rain_mm,
                reach,
            )
            self.dust = replace(dust, rain_mm=rain_mm)
        smoother = self.smoother()
        self.dust = replace(self.dust, rate=max(smoother.rate, 1e-4))
        self.clean = smoother.clean

    def _weigh_outliers(self, misfit: Floats) -> None:
        self.outlying = np.sqrt(np.maximum((TAIL + np.nan_to_num(misfit) ** 2) / (TAIL + 4), 1)) ** 2

    def kept(self, dust: Dust) -> Floats:
        """The share of the dirt that each day leaves: by the law of rain, unless the ladder saw otherwise."""
        found = self.cleanings
        seen = np.clip(1 - np.nan_to_num(divide(found.removed, found.before)), 0, 1)
        seen = seen * (1 - PULL * found.unrecorded)
        by_rain = dust.left_by(self.record.rain_mm)
        rainy = self.record.rain_mm > 0
        kept = np.where(rainy, by_rain + found.unrecorded * (np.minimum(seen, by_rain) - by_rain), seen)
        return np.where(self.record.washed, seen**2, kept)

    def smoother(
        self, *, noise: float | None = None, weather: float | None = None, dust: Dust | None = None
    ) -> Smoother:
        dust, found = dust or self.dust, self.cleanings
        kept, yesterday = self.kept(dust), np.roll(found.depth, 1)
        slowing = dust.slowing(yesterday)
        # The slowing is taken as a straight line about the ladder's depth.
        slope = self.searched.rate * slowing * (1 - dust.bend * np.exp(-yesterday))
        partial = np.minimum(kept, 1 - kept) * found.before
        spread = np.sqrt(
            (0.6 * dust.rate) ** 2
            + 1e-4**2
            + np.where(self.record.rain_mm > 0, found.unrecorded, 1) * found.removed_variance
            + (np.where(self.record.rain_mm > 0, RS, 0.6) * partial) ** 2
            + found.storm * np.maximum(found.depth - found.before, 0.02) ** 2
        )
        carried, grows, offset = kept * (1 + slope), kept * slowing, -kept * slope * yesterday
        carried[0], grows[0], offset[0] = 0, 0, 0
        spread[0] = 0.002 if self.record.washed[0] else FIRST_DEPTH
        course = Course(carried, grows, offset, spread, SWING * dust.rate)
        errors = self.errors(noise or self.noise)
        return Smoother(self.record, self.logs, errors, weather or self.weather, course, self.steps)

    def spotless(self) -> Smoother:
        """The best that can be made of the days with no dirt at all."""
        none = np.zeros(len(self.logs))
        course = Course(none, none, none, none + 1e-4, 1e-4)

        def smoother(noise: float, weather: float) -> Smoother:
            return Smoother(self.record, self.logs, self.errors(noise), weather, course, self.steps)

        weather = _climb(lambda v: smoother(self.noise, v).evidence, self.weather * 1.2, 0.5)
        noise = _climb(lambda v: smoother(v, weather).evidence, self.noise, 0.5)
        return smoother(noise, _climb(lambda v: smoother(noise, v).evidence, weather, 0.3))


ERR = 0.7
RS = 0.35


def _climb(height: Callable[[float], float], start: float, reach: float) -> float:
    """One step towards the top, along the logarithm of a positive figure."""
    lower, here, higher = (height(start * np.exp(step)) for step in (-reach, 0, reach))
    curve = lower + higher - 2 * here
    step = (lower - higher) / (2 * curve) if curve < -1e-9 else 1.5 * np.sign(higher - lower)
    return float(start * np.exp(reach * np.clip(step, -1.5, 1.5)))
