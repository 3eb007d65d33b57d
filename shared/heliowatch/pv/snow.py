"""When snow can fall at a site that has no thermometer."""

import numpy as np

from heliowatch.pv.degradation import YEAR_DAYS

COLDEST_DAY = 18
"""Of the year, in the north: the land is coldest about four weeks after the solstice."""
_LATITUDES = (30, 35, 44, 50, 65)
_HALF_WIDTHS = (0, 50, 73, 73, 110)
"""[days] How far from the coldest day snow commonly lies at those latitudes: November to March at 45°."""
_OCEANIC = 8
"""[degrees] The southern hemisphere is mostly sea, and has snow only this much nearer its pole."""


def in_snow_season(latitude: float, day_of_year: int, margin_days: float = 0.0) -> bool:
    """A rough rule for lowlands and hills, which errs towards snow: it knows nothing of coasts or heights.

    margin_days: widens the season at both ends, to take in rare early and late falls.
    """
    coldest, poleward = COLDEST_DAY, latitude
    if latitude < 0:
        coldest, poleward = COLDEST_DAY + YEAR_DAYS // 2, -latitude - _OCEANIC
    away = abs((day_of_year - coldest + YEAR_DAYS // 2) % YEAR_DAYS - YEAR_DAYS // 2)
    half_width = float(np.interp(poleward, _LATITUDES, _HALF_WIDTHS))
    return half_width > 0 and away <= half_width + margin_days
