"""Estimates for what was not measured. They are for reports, which mark them; no finding rests on one."""

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Floats, divide

FEWEST_DAYS, MOST_DAYS = 4, 8
"""How many of the nearest days stand in for a missing one."""
NEAR_DAYS = 15
"""A day from further away has another sun."""
FEWEST_DAYS_OF_A_MONTH = 10
USUAL_RATIO_DAYS, SEASON_DAYS = 14, 91
"""Output over light is that of so many nearest days. Beyond a season, heat and shade have changed it."""
DARKEST_DAY = 0.02
"""No cloud leaves less than this share of a usual day's light, so less output than that is a stop."""
DIM = 0.1
"""Under this share of its noon, a clear sky is too small a number to divide by."""


def fill_hours(values: Floats, clear_sky: Floats, steps_per_hour: int) -> Floats:
    """A day's gaps, under the same cloud as the hours on either side.

    values: power or irradiance at even steps, NaN in the gaps. clear_sky: its cloudless course, in any unit.
    """
    telling = ~np.isnan(values) & (clear_sky >= DIM * clear_sky.max()) & (clear_sky > 0)
    if not telling.any():
        return values
    # At the edge of a gap this reaches only away from it: one reading would be one cloud.
    hour = np.ones(2 * steps_per_hour - 1)
    seen, possible = (np.convolve(np.where(telling, each, 0), hour, "same") for each in (values, clear_sky))
    clearness, known = divide(seen, possible), np.flatnonzero(telling)
    between = np.interp(np.arange(len(values)), known, clearness[known])
    return np.where(np.isnan(values), between * clear_sky, values)


def insolation_from_output(energy: Floats, insolation: Floats) -> Floats:
    """Missing days' insolation from their energy, at the usual ratio of the two; else NaN.

    Each has a value for each calendar day. energy: NaN also where it did not follow the light.
    """
    filled, ratios = insolation.copy(), divide(energy, insolation)
    known = np.flatnonzero(ratios > 0)
    for day in np.flatnonzero(np.isnan(insolation) & (energy > 0)):
        near = known[np.abs(known - day) <= SEASON_DAYS]
        near = near[np.argsort(np.abs(near - day), kind="stable")[:USUAL_RATIO_DAYS]]
        if len(near) >= FEWEST_DAYS and energy[day] >= DARKEST_DAY * np.median(energy[near]):
            filled[day] = energy[day] / np.median(ratios[near])
    return filled


def fill_days(values: Floats, months: NDArray[np.int_]) -> Floats:
    """Missing days from the 4 to 8 nearest; failing those, from the same month of other years; else NaN.

    values: one for each calendar day, NaN where it is missing. months: each day's month, 1 to 12.
    """
    filled, measured = values.copy(), ~np.isnan(values)
    known, years = np.flatnonzero(measured), np.cumsum(np.diff(months, prepend=months[:1]) < 0)
    for day in np.flatnonzero(~measured):
        near = known[np.abs(known - day) <= NEAR_DAYS]
        if len(near) >= FEWEST_DAYS:
            filled[day] = values[near[np.argsort(np.abs(near - day), kind="stable")[:MOST_DAYS]]].mean()
        elif (
            alike := measured & (months == months[day]) & (years != years[day])
        ).sum() >= FEWEST_DAYS_OF_A_MONTH:
            filled[day] = values[alike].mean()
    return filled
