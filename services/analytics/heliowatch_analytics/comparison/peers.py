"""Comparing like units with each other."""

import statistics
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median, quantile, scatter
from heliowatch_analytics.comparison.assess import assess, rescale
from heliowatch_analytics.comparison.shapes import learn_shapes
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import USUAL_DAYS, Unit
from heliowatch_analytics.today import Today

SPLIT = {"power": 0.03, "current": 0.04, "voltage": 0.012}
"""Peers that have moved this far apart are two camps, and one of them has changed."""


@dataclass
class AgainstLight:
    """The peers' median over the measured light, on their last days."""

    levels: list[float] = field(default_factory=list)


def relative_output(units: list[Unit], sky_is_up: Floats) -> Floats:
    """Each unit's fair output over its size. One that has no size yet is sized among the others."""
    fair = np.stack([unit.fair for unit in units]) * sky_is_up
    sizes = np.array([unit.rated or unit.past.size for unit in units])
    if np.isnan(sizes).any():
        known = sizes if not np.isnan(sizes).all() else quantile(fair, 0.9)
        typical = median(divide(fair, known[:, None]), axis=0)
        ratios = divide(fair, np.where(typical > 0.3 * quantile(typical, 0.9), typical, np.nan))
        found = np.where((ratios > 0).sum(axis=1) >= 3, median(ratios), np.nan)
        sizes = np.where(np.isnan(sizes) & (found > 0), found, sizes)
    for unit, size in zip(units, sizes, strict=True):
        unit.past.size = float(size)
    return fair / sizes[:, None]


def expect_from_peers(units: list[Unit]) -> None:
    """Set what each unit would have given, from those that were running."""
    typical_size = float(median(np.array([unit.past.size for unit in units])))
    scales = [np.nan_to_num(u.past.size, nan=typical_size) * u.past.last * u.past.shape.face for u in units]
    common = median(np.stack([unit.running * unit.regain for unit in units]) / np.stack(scales), axis=0)
    for unit, scale in zip(units, scales, strict=True):
        unit.expected = np.where(np.isnan(common), unit.expected, common * scale)


def compare_peers(
    today: Today, units: list[Unit], relative: Floats, sky: Sky, light_fall: float | None
) -> None:
    """light_fall: by what share the peers' median fell against the measured light; None if unknown."""
    relative = np.where(sky.bright, relative, np.nan)
    standing = median(divide(relative, _middle(relative)))[:, None]
    even = divide(relative, standing)
    if units[0].quantity != "voltage":
        learn_shapes(
            today.day, [unit.past.shape for unit in units], divide(even, _middle(even)), sky.sunny, sky.clear
        )
    faced = even / np.stack([unit.past.shape.face for unit in units])
    unshaded = np.where(np.stack([unit.past.shape.shaded for unit in units]), np.nan, faced)
    common = np.where(np.isnan(unshaded).all(axis=0), _middle(faced), median(unshaded, axis=0))
    alone = (~np.isnan(relative)).sum(axis=0) < 2
    assess(today.day, units, divide(relative, np.where(alone, np.nan, common)), sky)
    anchor = _anchor(units, light_fall)
    for unit in units:
        rescale(unit, anchor)


def fall_against_light(relative: Floats, suns: Floats, sky: Sky, past: AgainstLight) -> float | None:
    """The share by which the peers' median fell today: 0 when within its scatter, None when unknown."""
    level = float(median(np.where(sky.bright, divide(median(relative, axis=0), suns), np.nan)))
    if not level > 0:
        return None
    earlier, past.levels = np.array(past.levels), [*past.levels, level][-USUAL_DAYS:]
    if len(earlier) == 0:
        return None
    usual = float(median(earlier))
    fall = 1 - level / usual
    return fall if abs(fall) > max(0.025, 2.5 * float(scatter(earlier)) / usual) else 0.0


def _middle(table: Floats) -> Floats:
    return np.where((~np.isnan(table)).sum(axis=0) >= 2, median(table, axis=0), np.nan)


def _anchor(units: list[Unit], light_fall: float | None) -> float:
    """How far today's levels are, all together, from the usual ones: judged by the units that held steady.

    Mostly those are the majority. But most units can fail at once, and of two neither is a majority.
    Then the light decides; and with no sensor, a fault is likelier than a sudden gain.
    """
    judged = [(unit, unit.level) for unit in units if unit.level and unit.past.sound]
    trusted = [(unit, level) for unit, level in judged if not unit.past.suspect] or judged
    if not trusted:
        return 1.0
    moves = [(level.value / unit.past.usual, level.error) for unit, level in trusted]
    low = statistics.median_low(move for move, _ in moves)
    split = SPLIT[units[0].quantity]
    risen = [move for move, error in moves if move / low - 1 > max(split, 5 * error)]
    if not risen:
        return statistics.median(move for move, _ in moves)
    rest = statistics.median(move for move, _ in moves if move not in risen)
    gap = 1 - rest / statistics.median(risen)
    if 2 * len(risen) >= len(moves):
        others_fell = light_fall is None or light_fall > -gap / 4
    else:
        others_fell = (
            light_fall > gap / 2 if light_fall is not None else gap > 0.15 and 4 * len(risen) >= len(moves)
        )
    return statistics.median(risen) if others_fell else rest
