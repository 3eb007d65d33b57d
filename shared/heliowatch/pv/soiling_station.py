"""The soiling ratio from a pair of modules, one washed and one left to get dirty. 1 is clean."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.robust import median, quantile, scatter

NOON_WINDOW_S = 7200.0
"""Further from solar noon, a small misalignment of the pair outweighs the dirt."""
CALIBRATION_IRRADIANCE = 500.0
FEWEST_SAMPLES = 3
POSSIBLE = (0.15, 2.0)
"""Outside these, one of the two channels is dead: no dirt is that thick, and no pair that unlike."""
SHADOW = 0.1
"""A shadow takes most of a module's current; dirt never moves the ratio by this much within a day."""
PROBES_APART_C = 12.0
"""Two modules side by side are never this far apart in temperature."""
UNEVEN_GAP = 0.02
"""Even dirt, however thick, takes power and current alike to within this share."""
UNSHADED_QUANTILE = 0.7
"""Of the day's ratios. It is an unshaded one even where a shadow lasts for most of the day."""
OUTLIER_SIGMAS, LEAST_OUTLIER = 3, 0.002
"""An outlier is this many deviations off the median, and this much of the ratio: rounded readings may show
no scatter at all."""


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


def paired_temperatures(test: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The two probes [°C], both NaN wherever either is missing or they cannot both be right.

    One module corrected for heat and the other not, or wrongly, would be worse than neither.
    """
    healthy = np.abs(test - reference) <= PROBES_APART_C
    if healthy.any():
        calmer, livelier = sorted(
            float(np.fmax.reduce(probe) - np.fmin.reduce(probe)) for probe in (test, reference)
        )
        healthy &= calmer > 0 or livelier < PROBES_APART_C / 4
    return np.where(healthy, test, np.nan), np.where(healthy, reference, np.nan)


def soiling_ratio(test: Floats, reference: Floats, *, calibration: float = 1.0) -> Floats:
    """From the effective irradiance of the dirty and the washed module.

    calibration: test / reference while both are clean.
    """
    return divide(test, calibration * reference)


def calibration(test: Floats, reference: Floats) -> float:
    """The slope through the origin of test on reference [W/m²], with both modules clean.

    NaN with too few samples in bright light.
    """
    bright = (reference > CALIBRATION_IRRADIANCE) & ~np.isnan(test)
    if bright.sum() < FEWEST_SAMPLES:
        return np.nan
    bright[bright] = _inliers(test[bright] / reference[bright])
    return float(
        divide(float(test[bright] @ reference[bright]), float(reference[bright] @ reference[bright]))
    )


def daily_ratio(
    ratios: Floats, irradiance: Floats, from_noon_s: Floats, least_irradiance: float
) -> DailyRatio | None:
    """The irradiance-weighted ratio near solar noon, outliers left out; None with too few samples."""
    lit = (irradiance >= least_irradiance) & (ratios > POSSIBLE[0]) & (ratios < POSSIBLE[1])
    # The dirty module cannot outdo the clean one by much, unless it always does, as in an unlike pair.
    if (ratios[lit] <= 1 + SHADOW).sum() >= lit.sum() / 4:
        lit &= ratios <= 1 + SHADOW
    # A shadow may cover most of the noon hours, so it is told by the rest of the day.
    unshaded = ratios >= (1 - SHADOW) * quantile(ratios[lit], UNSHADED_QUANTILE)
    near = lit & unshaded & (np.abs(from_noon_s) <= NOON_WINDOW_S)
    if near.sum() < FEWEST_SAMPLES:
        return None
    near[near] = _inliers(ratios[near])
    ratios, weights = ratios[near], irradiance[near]
    ratio = float(np.average(ratios, weights=weights))
    spread = np.sum((weights * (ratios - ratio)) ** 2) * len(ratios) / (len(ratios) - 1)
    return DailyRatio(ratio, float(np.sqrt(spread) / weights.sum()), len(ratios))


def _inliers(ratios: Floats) -> Flags:
    return np.asarray(
        np.abs(ratios - median(ratios)) <= max(OUTLIER_SIGMAS * float(scatter(ratios)), LEAST_OUTLIER)
    )


def is_uneven(by_current: Floats | float, by_power: Floats | float) -> Flags:
    """Whether two ratios of one module differ as only uneven dirt makes them."""
    return np.asarray(np.abs(by_current - by_power) > UNEVEN_GAP)


def period_ratio(daily: Floats, insolation: Floats) -> float:
    """The ratio over several days, each weighted by its insolation."""
    known = ~np.isnan(daily + insolation)
    return float(divide(float(daily[known] @ insolation[known]), float(insolation[known].sum())))


def traced_ratio(measured: float, at_stc: float, coefficient: float, temp: float, irradiance: float) -> float:
    """The ratio from a traced curve of the dirty module: by current (I_sc and α) or by power (P_max and γ).

    irradiance [W/m²] is the clean module's. A gap between the two ratios points to uneven dirt.
    """
    return measured / (at_stc * (1 + coefficient * (temp - 25)) * irradiance / 1000)
