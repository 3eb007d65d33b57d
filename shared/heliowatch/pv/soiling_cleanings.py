"""Which days cleaned the modules, and how well: forward-backward over a ladder of depths.

It takes the clean output as known. Each day dirt grows, and then rain, a wash, something unrecorded or
a dust storm may move it to another rung.
"""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Floats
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
    surprise: float


def find_cleanings(seen: Floats, noise: Floats, record: Record, dust: Dust, chance: Floats) -> Cleanings:
    """seen: each day's depth as it appears, NaN if unknown. chance: that of an unrecorded cleaning."""
    top = np.clip(1.15 * np.nanquantile(seen, 0.995) + 0.02, 0.04, DEEPEST)
    ladder = top * np.linspace(0, 1, RUNGS) ** 1.4
    resolution = np.interp(np.nan_to_num(seen), ladder, np.gradient(ladder)) / 2
    misfit = ((seen[:, None] - ladder) / np.hypot(noise, resolution)[:, None]) ** 2
    likelihood = np.nan_to_num((1 + misfit / TAIL) ** (-(TAIL + 1) / 2), nan=1.0) + 1e-7

    rates = dust.rate * np.array([0.4, 1, 1.6])
    growth = _moves(ladder, ladder[:, None] + np.outer(dust.slowing(ladder), rates))
    unrecorded = _moves(ladder, np.outer(ladder, _CHANCE_LEAVES))
    storm = _moves(ladder, ladder[:, None] - STORM_DEPTH * np.log(_SHARES))
    kinds, kind_of_day = np.unique(_kinds(record, dust, chance), axis=0, return_inverse=True)
    events = np.array(
        [
            (1 - odds - STORM_CHANCE) * _recorded(ladder, strength) + odds * unrecorded + STORM_CHANCE * storm
            for strength, odds in kinds
        ]
    )
    kind_of_day = kind_of_day.ravel()
    whole = list(growth @ events)
    steps = [whole[kind] for kind in kind_of_day]
    earlier, later = _forward_backward(steps, likelihood, np.gradient(ladder) * np.exp(-ladder / 0.1))

    grown = earlier @ growth
    fall = np.maximum(ladder[:, None] - ladder, 0)
    sums = np.empty((5, len(seen)))
    for kind, event in enumerate(events):
        days = kind_of_day == kind
        tables = np.array([event, event * fall, event * fall**2, event * ladder, event * ladder[:, None]])
        sums[:, days] = ((grown[days] @ tables) * later[days]).sum(axis=2)
    removed, squared, depth, before = sums[1:] / sums[0]
    by_chance = chance * ((grown @ unrecorded) * later).sum(axis=1) / sums[0]
    by_storm = STORM_CHANCE * ((grown @ storm) * later).sum(axis=1) / sums[0]
    # Faint chances of a cleaning on every other day would fit any noise, and be paid for by a higher rate.
    nearby = np.convolve(np.pad(by_chance, NEAR_DAYS), np.ones(2 * NEAR_DAYS + 1), "valid")
    recorded = record.washed | (record.rain_mm > 0)
    belief = np.clip((nearby - DOUBTFUL) / (CERTAIN - DOUBTFUL), 0, 1)
    by_chance = by_chance * belief
    removed, squared = np.where(recorded, 1, belief) * np.array([removed, squared])
    surprise = (
        SIZE_NATS * by_chance.sum() + _divergence(by_chance, chance) + _divergence(by_storm, STORM_CHANCE)
    )
    return Cleanings(
        depth, before, removed, np.maximum(squared - removed**2, 0), by_chance, by_storm, resolution, surprise
    )


def _kinds(record: Record, dust: Dust, chance: Floats) -> Floats:
    """Days of like rain share one table of moves. A wash is an infinite rain."""
    strength = np.nan_to_num(record.rain_mm) / dust.rain_mm
    rounded = _RAIN_STEP ** np.round(np.log(np.clip(strength, 0.01, 8)) / np.log(_RAIN_STEP))
    return np.column_stack([np.where(record.washed, np.inf, np.where(strength > 0.01, rounded, 0)), chance])


def _recorded(ladder: Floats, strength: float) -> Floats:
    leaves = _WASH_LEAVES if np.isinf(strength) else np.exp(-strength * _RAIN_SPREAD)
    return _moves(ladder, np.outer(ladder, leaves))


def _moves(ladder: Floats, targets: Floats) -> Floats:
    """The chance of going from each rung to each, given a row of equally likely targets for each."""
    position = np.interp(targets, ladder, np.arange(RUNGS))
    below = np.minimum(position.astype(np.intp), RUNGS - 2)
    cell, upper = (below + RUNGS * np.arange(RUNGS)[:, None]).ravel(), (position - below).ravel()
    table = np.bincount(cell, 1 - upper, RUNGS**2) + np.bincount(cell + 1, upper, RUNGS**2)
    return np.asarray(table.reshape(RUNGS, RUNGS) / targets.shape[1])


def _forward_backward(steps: list[Floats], likelihood: Floats, start: Floats) -> tuple[Floats, Floats]:
    """For each day: the rung of the day before, given the past; and the day's and its future's likelihood."""
    earlier, later = np.empty_like(likelihood), np.empty_like(likelihood)
    belief = start
    for day, step in enumerate(steps):
        earlier[day] = belief
        belief = belief.dot(step) * likelihood[day]
        belief /= belief.sum()
    ahead = np.ones(RUNGS)
    for day in reversed(range(len(steps))):
        ahead *= likelihood[day]
        ahead /= ahead.sum()
        later[day] = ahead
        ahead = steps[day].dot(ahead)
    return earlier, later


def _divergence(found: Floats, expected: Floats | float) -> float:
    found = np.clip(found, 1e-12, 1 - 1e-12)
    return float(
        np.sum(found * np.log(found / expected) + (1 - found) * np.log((1 - found) / (1 - expected)))
    )
