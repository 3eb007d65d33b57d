"""Comparing like units with each other."""

import statistics
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median, quantile, scatter
from heliowatch.pv.shading import to_horizon
from heliowatch_analytics.baseline.learned import BASELINE_DAYS, unknown
from heliowatch_analytics.baseline.levels import CROWD, assess, rescale
from heliowatch_analytics.baseline.shapes import FEW_PEERS, UNSHADED_PEERS, learn_shapes
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.stored_names import stored

BYPASS = 0.12
"""A string's voltage moves this far within a day only when diodes bypass modules."""
SPLIT = {"power": 0.04, "current": 0.04, "voltage": 0.012}
"""Peers that have moved this far apart are two camps, and one of them has changed."""
HIGH_OUTPUT = 0.9
"""The quantile that stands for a unit's size: high, but clear of spikes."""
SIZING_SHARE = 0.3
"""Units are sized only above this share of their high output, where they run in proportion."""
SIZING_SLOTS = 3
"""The fewest slots whose median outlasts one cloud."""
LEAST_FALL = 0.025
FALL_SIGMAS = 2.5
"""Against a sensor, a healthy plant moves by this share from day to day, or this many times its scatter."""
UNSHADED_QUANTILE = 0.85
"""A string's voltage when no diode conducts, as shadows take up to most of a day."""
SPLIT_SIGMAS = 4
"""A unit has left the others only by this many of its errors."""
GAIN_IN_GAPS = 4
"""The peers have gained if they rose against the sensor by a quarter of the gap between the camps."""
WIDE_GAP = 0.15
ONE_IN = 4
"""With no sensor, a minority is the healthy camp if it is one in four and this share above the rest."""
FALL_FROM = 0.6
FALL_TO = 1.6
"""The majority fell if the sensor shows about the same gap, within these factors."""


@stored("AgainstLight", "levels", relearned=True)
@dataclass
class AgainstIrradiance:
    """The peers' median over the measured irradiance, on their last days."""

    levels: list[float] = field(default_factory=list)


def relative_output(units: list[Unit]) -> Floats:
    """Each unit's fair output over its size. One that has no size yet is sized among the others."""
    fair = np.array([unit.fair for unit in units])
    sizes = np.array([unit.rated or unit.baseline.size for unit in units])
    if np.isnan(sizes).any():
        known = sizes if not np.isnan(sizes).all() else quantile(fair, HIGH_OUTPUT)
        typical = median(divide(fair, known[:, None]), axis=0)
        ratios = divide(
            fair, np.where(typical > SIZING_SHARE * quantile(typical, HIGH_OUTPUT), typical, np.nan)
        )
        found = np.where((ratios > 0).sum(axis=1) >= SIZING_SLOTS, median(ratios), np.nan)
        sizes = np.where(np.isnan(sizes) & (found > 0), found, sizes)
    for unit, size in zip(units, sizes, strict=True):
        unit.baseline.size = float(size)
    return divide(fair, sizes[:, None])


def expect_from_peers(units: list[Unit]) -> None:
    """Set what each unit would have given, from those that were running."""
    sizes = np.array([unit.baseline.size for unit in units])
    levels = filled(sizes, float(median(sizes))) * [unit.baseline.last for unit in units]
    scales = levels[:, None] * [unit.baseline.shape.face for unit in units]
    common = median(np.array([unit.running * unit.regain for unit in units]) / scales, axis=0)
    expected = np.where(np.isnan(common), [unit.expected for unit in units], common * scales)
    for unit, row in zip(units, expected, strict=True):
        unit.expected = row


def compare_peers(
    day: Day, units: list[Unit], relative: Floats, sky: Sky, irradiance_fall: float | None
) -> None:
    """irradiance_fall: by what share the peers' median fell against the measured irradiance; None if
    unknown.
    """
    standing = median(np.where(sky.bright, divide(relative, _middle(relative)), np.nan))[:, None]
    even = divide(relative, standing)
    held = np.array([unit.unshaded for unit in units])
    bypassed = _bypassed(units, sky)
    best, middle = unknown(), _middle(even)
    if (held > 0).any():
        best, middle = best_of(relative), median(even[~(held > 0)], axis=0)
    if units[0].quantity != "voltage":
        ratio = np.where(held[:, None] > 0, divide(relative, best), divide(even, middle))
        ratio = np.where(sky.bright, bypassed * ratio, np.nan)
        learn_shapes(day, [unit.baseline.shape for unit in units], ratio, sky.sunny, sky.clear, held)
    faced = even / np.array([unit.baseline.shape.face for unit in units])
    # Too dim to be learned, the ends of the day are taken to be as shaded as the slots beside them.
    unshaded = np.where(
        np.array([to_horizon(u.baseline.shape.shaded, sky.bright) for u in units]), np.nan, faced
    )
    unshaded[held > 0] = np.nan
    # The median of a few is one of them, and would pin that one to the level that it was guessed to have.
    few = divide(np.nansum(unshaded, axis=0), (~np.isnan(unshaded)).sum(axis=0))
    common = median(unshaded, axis=0) if len(units) >= CROWD else few
    common = np.where(np.isnan(common), _middle(faced), common)
    alone = (~np.isnan(relative)).sum(axis=0) < 2
    ratio, levels = divide(relative, np.where(alone, np.nan, common)), held * median(divide(best, common))
    assess(day, units, ratio, sky, bypassed=bypassed, unshaded=levels)
    anchor = _anchor(units, irradiance_fall)
    for unit in units:
        rescale(unit, anchor)


def fall_against_irradiance(
    relative: Floats, suns: Floats, sky: Sky, baseline: AgainstIrradiance
) -> float | None:
    """The share by which the peers' median fell today: 0 when within its scatter, None when unknown."""
    level = float(median(np.where(sky.bright, divide(median(relative, axis=0), suns), np.nan)))
    if not level > 0:
        return None
    earlier, baseline.levels = np.array(baseline.levels), [*baseline.levels, level][-BASELINE_DAYS:]
    if len(earlier) == 0:
        return None
    usual = float(median(earlier))
    fall = 1 - level / usual
    return fall if abs(fall) > max(LEAST_FALL, FALL_SIGMAS * float(scatter(earlier)) / usual) else 0.0


def _bypassed(units: list[Unit], sky: Sky) -> Floats | float:
    """The share of voltage that is left to a shaded string, which on its own MPPT input keeps its current."""
    if units[0].string is None or units[0].quantity != "current":
        return 1.0
    volts = np.array([unit.watts for unit in units])
    relative = divide(volts, median(volts, axis=0))
    left = divide(relative, quantile(np.where(sky.bright, relative, np.nan), UNSHADED_QUANTILE)[:, None])
    return np.where(np.abs(left - 1) > BYPASS, left, 1.0)


def best_of(relative: Floats) -> Floats:
    """What the unshaded among the peers give, such as those in the front row."""
    return quantile(relative, 1.0 if len(relative) <= FEW_PEERS else UNSHADED_PEERS, axis=0)


def _middle(table: Floats) -> Floats:
    return np.where((~np.isnan(table)).sum(axis=0) >= 2, median(table, axis=0), np.nan)


def _anchor(units: list[Unit], irradiance_fall: float | None) -> float:
    """How far today's levels are, all together, from the usual ones: judged by the units that held steady.

    Mostly those are the majority. But most units can fail at once, and of two neither is a majority.
    Then the irradiance decides; and with no sensor, a fault is likelier than a sudden gain.
    """
    judged = [(unit, unit.level) for unit in units if unit.level and unit.baseline.healthy]
    trusted = [
        (unit, level) for unit, level in judged if not (unit.baseline.suspect or unit.baseline.declining)
    ] or judged
    if not trusted:
        return 1.0
    moves = {unit: level.value / unit.baseline.usual for unit, level in trusted}
    low, split = statistics.median_low(moves.values()), SPLIT[units[0].quantity]
    risen = {
        unit for unit, level in trusted if moves[unit] / low - 1 > max(split, SPLIT_SIGMAS * level.error)
    }
    if not risen:
        return statistics.median(moves.values())
    rest = moves.keys() - risen
    up, down = (statistics.median(moves[unit] for unit in camp) for camp in (risen, rest))
    gap = 1 - down / up
    if all(unit.rated for unit in moves):
        was_up, was_down = (statistics.median(unit.baseline.usual for unit in camp) for camp in (risen, rest))
        if was_up / was_down < 1 - gap / 2:
            return down  # Weak units have been mended.
    if units[0].quantity == "voltage":
        volts = [
            statistics.median(moves[u] * u.baseline.usual * u.baseline.size for u in c) for c in (risen, rest)
        ]
        if abs(volts[0] / volts[1] - 1) < gap / 2:
            return down  # Strings of one length have come level.
    if 2 * len(risen) >= len(moves):
        others_fell = irradiance_fall is None or irradiance_fall > -gap / GAIN_IN_GAPS
    elif irradiance_fall is None:
        others_fell = gap > WIDE_GAP and ONE_IN * len(risen) >= len(moves)
    else:
        others_fell = FALL_FROM * gap < irradiance_fall < FALL_TO * gap
    return up if others_fell else down
