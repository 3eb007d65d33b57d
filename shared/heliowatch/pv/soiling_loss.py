"""The soiling loss to expect: over dry days and rain, and between a site's stations. Losses are shares."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from heliowatch.pv.arrays import Floats

OLDEST_SOILING_DAYS = 3650
"""Where it never rains, "never washed" has no steady state. Ten years stand for it."""
_SETTLED = 1e-10
_BLOCK_DAYS = 32
_OLD_LEVELS = 100
"""Dirt of over a year grows so slowly that a level for each day would only cost time."""
_MARGIN = 0.15
_NEAREST_DEGREES = 1e-9


@dataclass(frozen=True)
class SoilingModel:
    """After t dry days the loss is rate·t, or scale·ln(1 + rate·t/scale) if there is a scale.

    rain_cleans: the share of the dirt that a day of rain takes off.
    ceiling: the loss at which it stops growing. No plan may start above it.
    """

    rate: float
    scale: float | None = None
    rain_cleans: float = 1.0
    ceiling: float = 1.0

    def grown(self, loss: Floats | float, days: Floats | float = 1.0) -> Floats:
        added = self.rate * np.asarray(days)
        if self.scale is not None:
            added = self.scale * np.log1p(added / self.scale * np.exp(-np.asarray(loss) / self.scale))
        return np.asarray(np.minimum(loss + added, self.ceiling))


def expected_loss(soiling: SoilingModel, rain_chance: Floats, start: Floats | float = 0.0) -> Floats:
    """On each day with no wash, from the loss on the eve of the first. Each day's rain is drawn by itself.

    rain_chance: one for each day, or a row for each day and a column for each case.
    start: one for all cases, or one for each.

    With linear build-up and rain that cleans fully this is LE(t) = p(t)·(K + LE(t − 1)), p being the
    chance of a dry day.
    """
    if soiling.scale is not None:
        cases = rain_chance.reshape(len(rain_chance), -1)
        return _over_all_levels(soiling, cases, start).reshape(rain_chance.shape)
    losses = np.empty(rain_chance.shape)
    loss = start
    for day, stays in enumerate(1 - soiling.rain_cleans * rain_chance):
        loss = losses[day] = stays * np.minimum(soiling.rate + loss, soiling.ceiling)
    return losses


def settled_loss(soiling: SoilingModel, rain_chance: Floats) -> Floats:
    """On each day of a year that repeats and is never washed."""
    carried_over = float(np.prod(1 - soiling.rain_cleans * rain_chance))
    years = math.ceil(OLDEST_SOILING_DAYS / len(rain_chance))
    if carried_over < 1:
        years = min(years, 1 + math.ceil(math.log(_SETTLED) / math.log(max(carried_over, _SETTLED))))
    return expected_loss(soiling, np.tile(rain_chance, years))[-len(rain_chance) :]


def _over_all_levels(soiling: SoilingModel, rain_chance: Floats, start: Floats | float) -> Floats:
    """On a curve the mean loss does not say how fast dirt grows, so the chance of each level is followed.

    The levels are those of whole dry days, and sparser beyond the length of the plan. A loss between two,
    as after partial rain, is shared between them so that its mean is kept.
    """
    days, cases = rain_chance.shape
    older = np.geomspace(days + 1, days + OLDEST_SOILING_DAYS, _OLD_LEVELS if np.any(start) else 0)
    ladder = soiling.grown(0.0, np.append(np.arange(days + 1.0), older))
    levels = np.unique(np.append(ladder, (np.max(start), soiling.ceiling)))
    dry = _moves(levels, soiling.grown(levels))
    wet = _moves(levels, soiling.grown(levels) * (1 - soiling.rain_cleans))
    first = int(np.searchsorted(levels, np.max(start)))
    chances = _moves(levels, np.broadcast_to(start, cases))[: first + 1].toarray()
    losses = np.empty((days, cases))
    for block in range(0, days, _BLOCK_DAYS):
        # Most levels are out of reach for most of the time.
        reach = min(first + block + _BLOCK_DAYS + 3, len(levels))
        chances = np.pad(chances, ((0, reach - len(chances)), (0, 0)))
        either = sparse.hstack([dry[:reach, :reach], wet[:reach, :reach]], format="csr")
        split = np.empty((2, reach, cases))
        for day in range(block, min(block + _BLOCK_DAYS, days)):
            np.multiply(chances, rain_chance[day], out=split[1])
            np.subtract(chances, split[1], out=split[0])
            chances = either @ split.reshape(-1, cases)
            losses[day] = np.einsum("l,lc->c", levels[:reach], chances)
    return losses


def _moves(levels: Floats, to: Floats) -> Any:
    """A sparse matrix whose column i puts the loss to[i] on the two levels around it."""
    upper = np.clip(np.searchsorted(levels, to), 1, len(levels) - 1)
    share = (to - levels[upper - 1]) / (levels[upper] - levels[upper - 1])
    weights = np.append(1 - share, share)
    kept = weights > _SETTLED
    rows, columns = np.append(upper - 1, upper), np.tile(np.arange(len(to)), 2)
    return sparse.csr_array((weights[kept], (rows[kept], columns[kept])), shape=(len(levels), len(to)))


def loss_between(
    latitudes: Floats, longitudes: Floats, losses: Floats, cells: int = 21
) -> tuple[Floats, Floats, Floats]:
    """The latitudes and longitudes of a grid around stations at two or more places, and the loss on it.

    Each station weighs by the inverse square of its distance, so the map never leaves their range.
    """
    squeeze = max(float(np.cos(np.radians(latitudes.mean()))), _NEAREST_DEGREES)
    longitudes = np.unwrap(longitudes, period=360)
    margin = _MARGIN * max(np.ptp(latitudes), np.ptp(longitudes) * squeeze)
    north = np.linspace(latitudes.min() - margin, latitudes.max() + margin, cells)
    east = np.linspace(longitudes.min() - margin / squeeze, longitudes.max() + margin / squeeze, cells)
    squares = (north[:, None, None] - latitudes) ** 2 + ((east[:, None] - longitudes) * squeeze) ** 2
    weights = 1 / np.maximum(squares, _NEAREST_DEGREES**2)
    return north, east, weights @ losses / weights.sum(axis=2)
