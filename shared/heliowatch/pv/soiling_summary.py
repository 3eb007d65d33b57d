"""What an estimate of the dirt says of cleanings, rain and washes. Days are positions in its record."""

from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import Floats, stretches
from heliowatch.pv.soiling_estimate import Estimate
from heliowatch.pv.soiling_record import Record

LEAST_RISE = 0.005
"""A smaller rise of the ratio is not worth calling a cleaning."""
DRY = 0.97
"""A day that leaves this share of the dirt cleaned nothing."""
FEWEST_DRY_DAYS = 3
"""A slope over fewer is mostly noise."""
RAINY_MM = 1.0
"""The usual definition of a rainy day in climate tables."""
WITNESS_DAYS = 14
"""A wash is judged only by days this near to it, on both sides."""


class Spell(NamedTuple):
    """One cleaning. day: the first that it shows on. days: all that it lasted."""

    day: int
    days: slice
    before: float
    after: float


def cleanings(found: Estimate, ratio: Floats) -> list[Spell]:
    """Rises of `ratio` on days that the estimate says took dirt off. Such days in a row are one."""
    if not found.soiled:
        return []
    cleaning = found.kept < DRY
    cleaning[0] = False
    cleaning[1:-1] |= cleaning[:-2] & cleaning[2:]
    spells = []
    for first, end in stretches(cleaning):
        rises = np.diff(ratio[first - 1 : end])
        day = first + int(np.argmax(rises >= rises.max() / 4))
        before, after = float(ratio[day - 1]), float(ratio[day:end].max())
        if after - before >= LEAST_RISE and found.used[day:].any():
            spells.append(Spell(day, slice(first, end), before, after))
    return spells


def dry_rate(found: Estimate) -> float:
    """The ratio lost a day between cleanings: the slope of each dry spell, weighted by its days."""
    if not found.soiled:
        return 0.0
    slopes, lengths = [], []
    for first, end in stretches(found.kept[1:] >= DRY):
        days = first + np.flatnonzero(found.used[first : end + 1])
        if len(days) > 1 and found.ratio[days].min() < 1:
            slopes.append(np.polyfit(days, found.ratio[days], 1)[0])
            lengths.append(days[-1] - days[0])
    if sum(lengths) < FEWEST_DRY_DAYS:
        return found.dust.rate
    return max(-float(np.average(slopes, weights=lengths)), 0.0)


def rain_effect(found: Estimate, record: Record) -> tuple[float, int] | None:
    """The share of the dirt that a rainy day takes on average, and how many such days there were.

    None unless some of that rain fell on dirt enough to tell.
    """
    rainy = (record.rain_mm >= RAINY_MM) & ~record.washed
    rainy[0] = False
    if not found.soiled or not (np.roll(found.ratio, 1)[rainy] < 1 - 2 * LEAST_RISE).any():
        return None
    return float(1 - found.dust.left_by(record.rain_mm[rainy]).mean()), int(rainy.sum())


def wash_gain(found: Estimate, day: int, until: int, kwh: Floats) -> tuple[Floats, Floats] | None:
    """The rise of the ratio, and the energy gained before the day `until`, each as (value, low, high).

    The gain is against modules that kept their dirt, and on which the same dust and rain then fell.
    None without a usable day on each side of the wash.
    """
    used = found.used
    if day < 1 or not (used[max(day - WITNESS_DAYS, 0) : day].any() and used[day : day + WITNESS_DAYS].any()):
        return None
    removed = found.draws.depth[day - 1] + found.dust.rate - found.draws.depth[day]
    doubt = 1.96 * removed.std()
    gap = np.maximum(removed.mean() + np.array([0, -doubt, doubt]), 0)
    if not found.soiled:
        gap[:2] = 0
    rise = found.ratio[day] * -np.expm1(-gap)
    depth, gained, dust = -np.log(found.ratio), np.zeros(3), found.dust
    for later in range(day, until):
        if later > day:
            slower = dust.slowing(depth[later - 1] + gap) - dust.slowing(depth[later - 1 : later])
            gap = np.maximum(gap + dust.rate * slower, 0) * found.kept[later]
        gained -= np.nan_to_num(kwh[later]) * np.expm1(-gap)
    return rise, gained
