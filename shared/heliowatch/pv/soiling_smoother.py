"""Dirt, season, ageing and weather told apart, once it is known how much each day cleaned.

    ln index = level + season + ageing + gloom's share + weather − depth + noise
    depth    = kept · (yesterday's depth + (rate + its swing) · slowing)

All of it is linear and normal, so one banded system gives the estimate, its uncertainty and the evidence.
The units of a site are solved together, as blocks of that system: arrays have a row for each unit and a
column for each day, and a figure of each unit is a column.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch.pv.soiling_record import MEAN_YEAR_DAYS, Basis, Record

AGEING = 0.005
"""The usual loss of output in a year."""
WEATHER_MEMORY = 0.65
"""How much of a day's haze, damp or wind is still there on the next."""
SWING_MEMORY = 0.96
"""Dusty and calm spells last about a month."""
RATE = 0.002
"""The scale of a dry day's loss, from one site to another."""
OVERCAST_FROM, OVERCAST_SPAN = 0.2, 0.4
"""[gloom] Where a day starts to count as overcast, and how much more makes it wholly so. Modules lose
efficiency only once the beam is mostly gone."""

_DEPTH, _SWING, _WEATHER, _LEVEL = range(4)
_STATES = 4
_RATE, _AGEING, _WAVES = 0, 1, slice(3, 7)
_GROWN = slice(0, 8, 7)
"""The columns that bear on how the depth grows: the rate's and the target."""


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
    swing: Floats


@dataclass(frozen=True)
class Draws:
    """Equally likely histories, along the last axis."""

    depth: Floats
    rate: Floats
    ageing: Floats


def overcast(gloom: Floats) -> Floats:
    """From 0 on a day with a beam to 1 on one with none."""
    return np.clip((gloom - OVERCAST_FROM) / OVERCAST_SPAN, 0, 1) ** 2


@dataclass(frozen=True)
class Days:
    """What every attempt at the same days has in common.

    columns: for each unit, a row of what each constant adds to each day's index, and last the target.
    usual: what the usual ageing adds.
    """

    basis: Basis
    known: Flags
    columns: Floats
    usual: Floats

    @classmethod
    def of(cls, record: Record, logs: Floats) -> "Days":
        """logs: of the index, NaN if unknown."""
        years = np.broadcast_to(np.arange(logs.shape[1]) / MEAN_YEAR_DAYS, logs.shape)
        waves = [wave(2 * np.pi * order * years) for order in (1, 2) for wave in (np.cos, np.sin)]
        usual = -AGEING * years * (record.basis != "station")
        columns = np.stack([0 * years, years, overcast(record.gloom), *waves, filled(logs - usual)], axis=1)
        return cls(record.basis, ~np.isnan(logs), columns, usual)


class Smoother:
    """noise: each day's own error. weather: that which lasts days.

    steps: how far the clean output may jump on each day. season: a factor on its usual leeway.
    evidence: the logarithm of the likelihood of the days, but for a constant.
    """

    def __init__(
        self, days: Days, noise: Floats, weather: Floats, course: Course, steps: Floats, season: Floats
    ) -> None:
        self._days, leeway, (units, length) = days, LEEWAY[days.basis], noise.shape
        spreads = np.tile([RATE, leeway.ageing, leeway.gloom, *np.repeat(leeway.season, 2)], (units, 1))
        spreads[:, _WAVES] *= season
        weight = days.known / noise**2
        drift = np.sqrt(leeway.drift**2 + steps**2)
        drift[:, 0] = leeway.level
        band, log_spreads = _band(course, weather, drift, weight)
        log_spreads += np.log(spreads).sum(axis=1) + (np.log(noise) * days.known).sum(axis=1)

        # The constants and the target ride along as columns: the last is the target.
        weighted, grown = weight[:, None] * days.columns, np.stack([-course.grows, course.offset], axis=1)
        firmed = grown / course.spread[:, None] ** 2
        border = np.zeros((days.columns.shape[1], units, length, _STATES))
        by_unit = border.swapaxes(0, 1)
        by_unit[..., _DEPTH], by_unit[..., _WEATHER], by_unit[..., _LEVEL] = -weighted, weighted, weighted
        by_unit[:, _GROWN, :, _DEPTH] += firmed
        by_unit[:, _GROWN, :-1, _DEPTH] -= course.carried[:, None, 1:] * firmed[..., 1:]
        by_unit[:, _GROWN, :-1, _SWING] -= course.grows[:, None, 1:] * firmed[..., 1:]

        self._root, failed = lapack.dpbtrf(band.reshape(-1, _STATES + 1).T, lower=1, overwrite_ab=True)
        assert not failed, "every state has a prior, so the system is positive definite"
        solved, _ = lapack.dtbtrs(self._root, border.reshape(len(border), -1).T, uplo="L", overwrite_b=True)
        self._border = solved.reshape(units, length * _STATES, -1)
        rest = days.columns @ weighted.mT - self._border.mT @ self._border
        rest[:, _GROWN, _GROWN] += grown @ firmed.mT
        self._corner = np.linalg.cholesky(rest[:, :-1, :-1] + np.eye(len(border) - 1) / spreads[:, None] ** 2)
        self._reduced = np.linalg.solve(self._corner, rest[:, :-1, -1:])
        misfit = rest[:, -1, -1] - (self._reduced**2).sum(axis=(1, 2))
        volume = np.log(self._root[0]).reshape(units, -1).sum(axis=1)
        volume += np.log(self._corner.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self.evidence: Floats = (-misfit / 2 - volume - log_spreads)[:, None]

    def _solve(self, shocks: Floats, constant_shocks: Floats) -> tuple[Floats, Floats]:
        constants = np.linalg.solve(self._corner.mT, self._reduced + constant_shocks)
        right = self._border[..., -1:] - self._border[..., :-1] @ constants + shocks
        states, _ = lapack.dtbtrs(self._root, right.reshape(-1, right.shape[-1]), uplo="L", trans="T")
        return states.reshape(*self._days.known.shape, _STATES, -1), np.asarray(constants, float)

    @cached_property
    def _best(self) -> tuple[Floats, Floats]:
        return self._solve(np.zeros((1, 1)), np.zeros((1, 1)))

    @property
    def depth(self) -> Floats:
        return self._best[0][:, :, _DEPTH, 0]

    @property
    def rate(self) -> Floats:
        return self._best[1][:, _RATE]

    @property
    def clean(self) -> Floats:
        """The logarithm of the index with no dirt and in usual weather."""
        states, constants = self._best
        added = (constants * self._days.columns[:, :-1]).sum(axis=1)
        return np.asarray(states[:, :, _LEVEL, 0] + added + self._days.usual)

    def draws(self, pairs: int) -> Draws:
        """In mirrored pairs, so that their mean is exact; and the same at every call."""
        count = self._corner.shape[1]
        shocks = np.random.default_rng(0).standard_normal((self._border.shape[1] + count, pairs))
        states, constants = self._solve(shocks[count:], shocks[:count])
        depth = np.dstack([states[:, :, _DEPTH], 2 * self.depth[..., None] - states[:, :, _DEPTH]])
        constants = np.dstack([constants, 2 * self._best[1] - constants])
        usual_ageing = AGEING * (self._days.basis != "station")
        return Draws(depth, constants[:, _RATE], usual_ageing - constants[:, _AGEING])


def _band(course: Course, weather: Floats, drift: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The precision of the states, as LAPACK's lower band; and the sum of the logarithms of their spreads."""
    band, log_spreads = np.zeros((*weight.shape, _STATES, _STATES + 1)), np.zeros(len(weight))
    for state, carried, spread in (
        (_DEPTH, course.carried[:, 1:], course.spread),
        (_SWING, SWING_MEMORY, _lasting(weight.shape[1], SWING_MEMORY) * course.swing),
        (_WEATHER, WEATHER_MEMORY, _lasting(weight.shape[1], WEATHER_MEMORY) * weather),
        (_LEVEL, 1.0, drift),
    ):
        firm = 1 / spread**2
        band[:, :-1, state, _STATES] = link = -carried * firm[:, 1:]
        firm[:, :-1] -= carried * link
        band[:, :, state, 0] = firm if state == _SWING else firm + weight
        log_spreads += np.log(spread).sum(axis=1)
    # Yesterday's swing feeds today's depth.
    fed = course.grows[:, 1:] / course.spread[:, 1:] ** 2
    band[:, :-1, _SWING, 0] += fed * course.grows[:, 1:]
    band[:, :-1, _DEPTH, _SWING - _DEPTH] = fed * course.carried[:, 1:]
    band[:, :-1, _SWING, _STATES - 1] = -fed
    # A day's index ties together its depth, its weather and its level.
    band[:, :, _DEPTH, _WEATHER - _DEPTH] = band[:, :, _DEPTH, _LEVEL - _DEPTH] = -weight
    band[:, :, _WEATHER, _LEVEL - _WEATHER] = weight
    return band, log_spreads


def _lasting(days: int, memory: float) -> Floats:
    """The share of its size by which a lasting wave is renewed on each day."""
    shares = np.full(days, np.sqrt(1 - memory**2))
    shares[0] = 1
    return shares
