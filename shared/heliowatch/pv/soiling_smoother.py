"""Dirt, season, ageing and weather told apart, once it is known how much each day cleaned.

    ln index = level + season + ageing + gloom's share + weather − depth + noise
    depth    = kept · (yesterday's depth + (rate + its swing) · slowing)

All of it is linear and normal, so one banded system gives the estimate, its uncertainty and the evidence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from heliowatch.pv.arrays import Floats
from heliowatch.pv.soiling_record import Basis, Record

YEAR_DAYS = 365.25
AGEING = 0.005
"""The usual loss of output in a year."""
WEATHER_MEMORY = 0.65
"""How much of a day's haze, damp or wind is still there on the next."""
SWING_MEMORY = 0.96
"""Dusty and calm spells last about a month."""
RATE = 0.002
"""The scale of a dry day's loss, from one site to another."""

_DEPTH, _SWING, _WEATHER, _LEVEL = range(4)
_STATES = 4
_RATE, _AGEING = 0, 1


@dataclass(frozen=True)
class Leeway:
    """How far the clean output may stray from the index's scale, as standard deviations.

    level: on the first day. drift: from one day to the next. ageing: a year, about the usual.
    season: the yearly wave and the half-yearly one. gloom: from a clear day to a dark one.
    """

    level: float
    drift: float
    ageing: float
    season: tuple[float, float]
    gloom: float


LEEWAY: dict[Basis, Leeway] = {
    "station": Leeway(0.01, 1e-5, 1e-5, (1e-5, 1e-5), 0.003),
    "irradiance": Leeway(1.0, 2e-4, 0.01, (0.016, 0.006), 0.02),
    "clear_sky": Leeway(1.0, 4e-4, 0.01, (0.04, 0.012), 1e-5),
}


@dataclass(frozen=True)
class Course:
    """depth = carried · yesterday's depth + grows · (rate + swing) + offset, give or take `spread`.

    The first day's entries give its depth outright. swing: the standard deviation of the rate's swings.
    """

    carried: Floats
    grows: Floats
    offset: Floats
    spread: Floats
    swing: float


@dataclass(frozen=True)
class Draws:
    """Equally likely histories, one to a column."""

    depth: Floats
    rate: Floats
    ageing: Floats


class Smoother:
    """logs: of the index, NaN if unknown. noise: each day's own error. weather: that which lasts days.

    steps: how far the clean output may jump on each day. season: a factor on its usual leeway.
    evidence: the logarithm of the likelihood of the days, but for a constant.
    """

    def __init__(
        self,
        record: Record,
        logs: Floats,
        noise: Floats,
        weather: float,
        course: Course,
        steps: Floats,
        season: float,
    ) -> None:
        leeway, days = LEEWAY[record.basis], len(logs)
        self._terms, spreads = _terms(record, season)
        self._usual = -AGEING * self._terms[:, _AGEING] * (record.basis != "station")
        self._usual_ageing = AGEING * (record.basis != "station")
        weight = np.where(np.isnan(logs), 0, noise**-2)
        target = np.nan_to_num(logs - self._usual)

        band = np.zeros((days, _STATES, _STATES + 1))
        drift = np.hypot(leeway.drift, steps)
        drift[0] = leeway.level
        log_spreads = np.log(spreads).sum() + np.log(noise[weight > 0]).sum()
        for state, carried, spread in (
            (_DEPTH, course.carried, course.spread),
            (_SWING, *_lasting(days, SWING_MEMORY, course.swing)),
            (_WEATHER, *_lasting(days, WEATHER_MEMORY, weather)),
            (_LEVEL, np.ones(days), drift),
        ):
            band[:, state, 0] = spread**-2
            band[:-1, state, 0] += (carried[1:] / spread[1:]) ** 2
            band[:-1, state, _STATES] = -carried[1:] / spread[1:] ** 2
            log_spreads += np.log(spread).sum()
        # Yesterday's swing feeds today's depth.
        firm, carried, grows = course.spread**-2, course.carried[1:], course.grows[1:]
        band[:-1, _SWING, 0] += firm[1:] * grows**2
        band[:-1, _DEPTH, 1] += firm[1:] * grows * carried
        band[:-1, _SWING, _STATES - 1] -= firm[1:] * grows
        for state, reach, sign in (
            *((state, 0, 1) for state in (_DEPTH, _WEATHER, _LEVEL)),
            (_DEPTH, _WEATHER - _DEPTH, -1),
            (_DEPTH, _LEVEL - _DEPTH, -1),
            (_WEATHER, _LEVEL - _WEATHER, 1),
        ):
            band[:, state, reach] += sign * weight

        # The constants and the target ride along as columns: the last is the target.
        seen = np.column_stack([self._terms, target])
        grown = np.zeros_like(seen)
        grown[:, _RATE], grown[:, -1] = -course.grows, course.offset
        weighted, firmed = weight[:, None] * seen, firm[:, None] * grown
        border = np.zeros((days, _STATES, seen.shape[1]))
        border[:, _DEPTH], border[:, _WEATHER], border[:, _LEVEL] = firmed - weighted, weighted, weighted
        border[:-1, _DEPTH] -= carried[:, None] * firmed[1:]
        border[:-1, _SWING] -= grows[:, None] * firmed[1:]

        self._root, failed = lapack.dpbtrf(band.reshape(-1, _STATES + 1).T, lower=1)
        assert not failed, "every state has a prior, so the system is positive definite"
        self._border, _ = lapack.dtbtrs(self._root, border.reshape(days * _STATES, -1), uplo="L")
        rest = seen.T @ weighted + grown.T @ firmed - self._border.T @ self._border
        self._corner = np.linalg.cholesky(rest[:-1, :-1] + np.diag(spreads**-2))
        self._reduced = np.linalg.solve(self._corner, rest[:-1, -1])
        misfit = rest[-1, -1] - self._reduced @ self._reduced
        volume = np.log(self._root[0]).sum() + np.log(np.diag(self._corner)).sum()
        self.evidence = float(-misfit / 2 - volume - log_spreads)

    def _solve(self, shocks: Floats, constant_shocks: Floats) -> tuple[Floats, Floats]:
        constants = solve_triangular(self._corner.T, self._reduced[:, None] + constant_shocks)
        right = self._border[:, -1:] - self._border[:, :-1] @ constants + shocks
        states, _ = lapack.dtbtrs(self._root, right, uplo="L", trans="T")
        return states.reshape(len(self._terms), _STATES, -1), constants

    @cached_property
    def _best(self) -> tuple[Floats, Floats]:
        states, constants = self._solve(np.zeros((1, 1)), np.zeros((1, 1)))
        return states[:, :, 0], constants[:, 0]

    @property
    def depth(self) -> Floats:
        return self._best[0][:, _DEPTH]

    @property
    def rate(self) -> float:
        return float(self._best[1][_RATE])

    @property
    def clean(self) -> Floats:
        """The logarithm of the index with no dirt and in usual weather."""
        return self._best[0][:, _LEVEL] + self._terms @ self._best[1] + self._usual

    def draws(self, pairs: int) -> Draws:
        """In mirrored pairs, so that their mean is exact; and the same at every call."""
        shocks = np.random.default_rng(0).standard_normal((len(self._border) + len(self._corner), pairs))
        states, constants = self._solve(shocks[len(self._corner) :], shocks[: len(self._corner)])
        depth = np.hstack([states[:, _DEPTH], 2 * self.depth[:, None] - states[:, _DEPTH]])
        constants = np.hstack([constants, 2 * self._best[1][:, None] - constants])
        return Draws(depth, constants[_RATE], self._usual_ageing - constants[_AGEING])


def _terms(record: Record, season: float) -> tuple[Floats, Floats]:
    """What each constant adds to each day's index, and how far from 0 that constant may be."""
    leeway = LEEWAY[record.basis]
    years = np.arange(len(record.index)) / YEAR_DAYS
    waves = [wave(2 * np.pi * order * years) for order in (1, 2) for wave in (np.cos, np.sin)]
    # Modules lose efficiency only once the beam is mostly gone.
    overcast = np.clip((record.gloom - 0.2) / 0.4, 0, 1) ** 2
    spreads = [RATE, leeway.ageing, leeway.gloom, *season * np.repeat(leeway.season, 2)]
    return np.column_stack([0 * years, years, overcast, *waves]), np.array(spreads)


def _lasting(days: int, memory: float, size: float) -> tuple[Floats, Floats]:
    spread = np.full(days, size * np.sqrt(1 - memory**2))
    spread[0] = size
    return np.full(days, memory), spread
