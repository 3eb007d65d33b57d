"""Which days cleaned the modules, and how well: forward-backward over a ladder of depths.

It takes the clean output as known. Each day dirt grows, and then rain, a wash, something unrecorded or
a dust storm may move it to another rung. Arrays have a row for each unit and a column for each day.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.pv.arrays import Floats, filled
from heliowatch.pv.robust import quantile
from heliowatch.pv.soiling_record import DEEPEST, Dust, Record

RUNGS = 72
NEAR_DAYS = 3
DOUBTFUL, CERTAIN = 0.35, 0.75
"""An unrecorded cleaning counts not at all, and in full, at these chances of one within `NEAR_DAYS`."""
SIZE_NATS = 1.0
"""What it costs that such a cleaning's size was chosen to fit."""
TAIL = 5.0
"""The degrees of freedom of a day's noise. A stop or a snowfall must not pass for dirt."""
STORM_CHANCE = 3e-4
"""About one dry day in ten years."""
STORM_DEPTH = 0.06
_SHARES = (np.arange(24) + 0.5) / 24
_WASH_LEAVES = np.concatenate([np.zeros(27), [0.15, 0.6, 1.0]])
"""A logged wash is thorough, but for the few that were cut short or logged on the wrong day."""
_CHANCE_LEAVES = np.concatenate([np.zeros(8), _SHARES])
"""Of the cleanings that nobody recorded, a quarter are thorough, and the rest leave anything."""
_RAIN_SPREAD = np.exp(np.linspace(-0.7, 0.7, 9))
"""A given rain cleans up to twice as well as usual, or half."""
_RAIN_STEP = 1.35
_LADDER = np.linspace(0, 1, RUNGS) ** 1.4
"""As shares of a unit's top rung. A cleaning leaves a share of the dirt, so its moves suit every unit."""
_RUNG_GAPS = np.gradient(_LADDER)
_RATES = np.array([0.4, 1, 1.6])
_RESCALED_DAYS = 8
"""A day multiplies the chances by 1e-7 or more, so they are far from underflow after this many."""
_DEEPEST_SEEN = 0.995
"""The quantile of the days that the ladder must reach. The few beyond it are stops or snow."""
_HEADROOM, _HEADROOM_DEPTH = 1.15, 0.02
"""The top rung lies this factor and this depth above that, as the clean output may yet be revised."""
_LOWEST_TOP = 0.04
"""[depth] A clean unit's ladder must still span its noise."""
_WEAKEST_RAIN, _STRONGEST_RAIN = 0.01, 8
"""In multiples of `Dust.rain_mm`. Less takes under 1 % of the soiling, and more finds none left to take."""


@dataclass(frozen=True)
class Cleanings:
    """For each day, given all the days.

    depth: at its noon. before: what it would have been had nothing cleaned that day.
    removed, removed_variance: the depth that went. unrecorded, storm: the chance of either.
    resolution: half the distance between the rungs there.
    surprise: how unlikely the unrecorded cleanings and storms were beforehand, in all [nats].
    """

    depth: Floats
    before: Floats
    removed: Floats
    removed_variance: Floats
    unrecorded: Floats
    storm: Floats
    resolution: Floats
    surprise: Floats


def find_cleanings(
    seen: Floats, noise: Floats, record: Record, dust: Dust[Floats], chance: Floats
) -> Cleanings:
    """seen: each day's depth as it appears, NaN if unknown. chance: that of an unrecorded cleaning."""
    top = np.clip(_HEADROOM * quantile(seen, _DEEPEST_SEEN) + _HEADROOM_DEPTH, _LOWEST_TOP, DEEPEST)[:, None]
    ladders = top * _LADDER
    resolution = top * np.interp(filled(seen) / top, _LADDER, _RUNG_GAPS) / 2
    blur = np.hypot(noise, resolution)
    grown = _LADDER[:, None] + (dust.rate / top * dust.slowing(ladders))[..., None] * _RATES
    # A day that is unknown says nothing: it is infinitely blurred.
    blur[np.isnan(seen)] = np.inf
    units = zip(ladders, filled(seen), blur, grown, _strengths(record, dust), chance, strict=True)
    removed, squared, depth, before, by_chance, by_storm = np.stack([_follow(*one) for one in units], axis=1)
    by_chance, by_storm = chance * by_chance, STORM_CHANCE * by_storm
    # Faint chances of a cleaning on every other day would fit any noise, and be paid for by a higher rate.
    belief = np.clip((nearby(by_chance, NEAR_DAYS) - DOUBTFUL) / (CERTAIN - DOUBTFUL), 0, 1)
    by_chance = by_chance * belief
    believed = np.where(record.washed | (record.rain_mm > 0), 1, belief)
    removed, squared = believed * top * removed, believed * top**2 * squared
    surprise = SIZE_NATS * by_chance + _divergence(by_chance, chance) + _divergence(by_storm, STORM_CHANCE)
    return Cleanings(
        top * depth,
        top * before,
        removed,
        np.maximum(squared - removed**2, 0),
        by_chance,
        by_storm,
        resolution,
        surprise.sum(axis=1, keepdims=True),
    )


def nearby(values: Floats, days: int) -> Floats:
    """The sum over each day and so many on either side."""
    padded = np.pad(values, ((0, 0), (days, days)))
    return np.asarray(sliding_window_view(padded, 2 * days + 1, axis=1).sum(axis=2))


def _follow(
    ladder: Floats, seen: Floats, blur: Floats, grown_to: Floats, strength: Floats, chance: Floats
) -> Floats:
    """One unit, on its own ladder. grown_to: where a dry day may take each rung.

    Returns rows of the depth that went, its square, and the depth after and before, as shares of the top
    rung; and how much likelier than beforehand an unrecorded cleaning and a storm are.
    """
    likelihood = (1 + ((seen[:, None] - ladder) / blur[:, None]) ** 2 / TAIL) ** (-(TAIL + 1) / 2) + 1e-7
    growth, unrecorded = _moves(grown_to), _unrecorded()
    storm = _moves(_LADDER[:, None] - STORM_DEPTH / ladder[-1] * np.log(_SHARES))
    kinds: dict[tuple[float, float], int] = {}
    days = zip(strength.tolist(), chance.tolist(), strict=True)
    kind_of_day = np.array([kinds.setdefault(day, len(kinds)) for day in days])
    events = [
        (1 - odds - STORM_CHANCE) * _recorded(rain) + odds * unrecorded + STORM_CHANCE * storm
        for rain, odds in kinds
    ]
    whole = [growth @ event for event in events]
    steps = [whole[kind] for kind in kind_of_day.tolist()]
    earlier, later = _forward_backward(steps, likelihood, _RUNG_GAPS * np.exp(-ladder / 0.1))

    grown, sums = earlier @ growth, np.empty((7, len(seen)))
    for kind, event in enumerate(events):
        alike = kind_of_day == kind
        sums[:5, alike] = np.vecdot(grown[alike] @ (event * _moments()), later[alike])
    sums[5], sums[6] = np.vecdot(grown @ unrecorded, later), np.vecdot(grown @ storm, later)
    return np.asarray(sums[1:] / sums[0])


def _strengths(record: Record, dust: Dust[Floats]) -> Floats:
    """Days of like rain share one table of moves. A wash is an infinite rain."""
    strength = filled(record.rain_mm) / dust.rain_mm
    rounded = _RAIN_STEP ** np.round(
        np.log(np.clip(strength, _WEAKEST_RAIN, _STRONGEST_RAIN)) / np.log(_RAIN_STEP)
    )
    return np.where(record.washed, np.inf, np.where(strength > _WEAKEST_RAIN, rounded, 0))


@cache
def _recorded(strength: float) -> Floats:
    leaves = _WASH_LEAVES if np.isinf(strength) else np.exp(-strength * _RAIN_SPREAD)
    return _moves(np.outer(_LADDER, leaves))


@cache
def _unrecorded() -> Floats:
    return _moves(np.outer(_LADDER, _CHANCE_LEAVES))


@cache
def _moments() -> Floats:
    """For each move from rung to rung: 1, the fall, its square, and the rungs after and before."""
    fall = np.maximum(_LADDER[:, None] - _LADDER, 0)
    return np.stack(np.broadcast_arrays(1.0, fall, fall**2, _LADDER, _LADDER[:, None]))


def _moves(targets: Floats) -> Floats:
    """The chance of going from each rung to each, given a row of equally likely targets for each."""
    position = np.interp(targets, _LADDER, np.arange(RUNGS))
    below = np.minimum(position.astype(np.intp), RUNGS - 2)
    cell, upper = (below + RUNGS * np.arange(RUNGS)[:, None]).ravel(), (position - below).ravel()
    table = np.bincount(cell, 1 - upper, RUNGS**2) + np.bincount(cell + 1, upper, RUNGS**2)
    return np.asarray(table.reshape(RUNGS, RUNGS) / targets.shape[1])


def _forward_backward(steps: list[Floats], likelihood: Floats, start: Floats) -> tuple[Floats, Floats]:
    """For each day: the rung of the day before, given the past; and the day's and its future's likelihood.

    Each day's are on a scale of their own.
    """
    earlier, later = [], []
    belief, ahead = start, np.ones(RUNGS)
    for day, (step, seen) in enumerate(zip(steps, likelihood, strict=True)):
        earlier.append(belief if day % _RESCALED_DAYS else belief / belief.sum())
        belief = earlier[-1].dot(step) * seen
    for day, (step, seen) in enumerate(zip(steps[::-1], likelihood[::-1], strict=True)):
        later.append(ahead * seen if day % _RESCALED_DAYS else ahead * seen / ahead.dot(seen))
        ahead = step.dot(later[-1])
    return np.array(earlier), np.array(later[::-1])


def _divergence(found: Floats, expected: Floats | float) -> Floats:
    found = np.clip(found, 1e-12, 1 - 1e-12)
    return np.asarray(found * np.log(found / expected) + (1 - found) * np.log((1 - found) / (1 - expected)))
