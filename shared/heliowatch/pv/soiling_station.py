"""The soiling ratio from a pair of modules, one washed and one left to get dirty. 1 is clean."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median, scatter

NOON_WINDOW_S = 7200.0
"""Further from solar noon, a small misalignment of the pair outweighs the dirt."""
CALIBRATION_IRRADIANCE = 500.0
FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class DailyRatio:
    """uncertainty: the standard error of the ratio, from the scatter of its samples."""

    ratio: float
    uncertainty: float
    samples: int


def effective_irradiance(isc: Floats, temp: Floats, isc_stc: float, alpha: float) -> Floats:
    """The light that reaches a module's cells [W/m²], from its short-circuit current [A].

    temp [°C]: NaN means no correction. alpha: change of the current per °C, as a fraction.
    """
    return 1000 * isc * (1 - alpha * np.nan_to_num(temp - 25)) / isc_stc


def soiling_ratio(test: Floats, reference: Floats, *, calibration: float = 1.0) -> Floats:
    """From the effective irradiance of the dirty and the washed module.

    calibration: test / reference while both are clean.
    """
    return divide(test, calibration * reference)


def calibration(test: Floats, reference: Floats) -> float:
    """The slope through the origin of test on reference [W/m²], in bright light with both modules clean."""
    bright = (reference > CALIBRATION_IRRADIANCE) & ~np.isnan(test)
    return float(
        divide(float(test[bright] @ reference[bright]), float(reference[bright] @ reference[bright]))
    )


def daily_ratio(
    ratios: Floats, irradiance: Floats, from_noon_s: Floats, least_irradiance: float
) -> DailyRatio | None:
    """The irradiance-weighted ratio near solar noon, outliers left out; None with too few samples."""
    near = (np.abs(from_noon_s) <= NOON_WINDOW_S) & (irradiance >= least_irradiance) & ~np.isnan(ratios)
    if near.sum() < FEWEST_SAMPLES:
        return None
    ratios, weights = ratios[near], irradiance[near]
    keep = np.abs(ratios - median(ratios)) <= max(3 * float(scatter(ratios)), 0.002)
    ratios, weights = ratios[keep], weights[keep]
    ratio = float(np.average(ratios, weights=weights))
    uncertainty = float(np.sqrt(np.sum((weights * (ratios - ratio)) ** 2)) / weights.sum())
    return DailyRatio(ratio, uncertainty, len(ratios))


def period_ratio(daily: Floats, insolation: Floats) -> float:
    """The ratio over several days, each weighted by its insolation."""
    known = ~np.isnan(daily + insolation)
    return float(divide(float(daily[known] @ insolation[known]), float(insolation[known].sum())))


def traced_ratio(measured: float, at_stc: float, coefficient: float, temp: float, irradiance: float) -> float:
    """The ratio from a traced curve of the dirty module: by current (I_sc and α) or by power (P_max and γ).

    irradiance [W/m²] is the clean module's. A gap between the two ratios points to uneven dirt.
    """
    return measured / (at_stc * (1 + coefficient * (temp - 25)) * irradiance / 1000)


def soiling_rate(days: Floats, daily: Floats, cleaning_rise: float = 0.01) -> tuple[float, list[int]]:
    """The ratio lost per day between cleanings (NaN with no dry spell), and the index of each cleaning.

    A cleaning is a rise of `cleaning_rise` or more; rises on successive days are one. Days that stay
    clean after it, as in a rainy week, are not part of a dry spell.
    """
    rises = np.flatnonzero(np.diff(daily) >= cleaning_rise) + 1
    slopes: list[float] = []
    for spell in np.split(np.arange(len(daily)), rises):
        dirty = np.flatnonzero(daily[spell] < daily[spell].max(initial=0) - cleaning_rise / 4)
        if len(dirty):
            spell = spell[max(dirty[0] - 1, 0) :]
            first, second = (spell[pick] for pick in np.triu_indices(len(spell), 1))
            slopes.extend((daily[first] - daily[second]) / (days[second] - days[first]))
    return float(median(np.array(slopes))), [int(rise) for rise in rises if rise - 1 not in rises]
