"""The climates that a scenario can choose, each with a place that has it."""

from dataclasses import dataclass
from typing import Literal

ClimateName = Literal["desert", "dry", "temperate", "rainy", "snowy"]


@dataclass(frozen=True)
class Climate:
    """place: latitude, longitude and time zone, for a scenario that names none.
    cloudiness: the mean of the sky's state, which is clear below -2, broken at 0 and overcast above 2.
    winter_cloudiness: how much higher that mean is in midwinter, and lower in midsummer.
    rain_mm_h: the rain for each step that the sky's state goes past overcast.
    temp_c, season_c, day_c: the yearly mean of the air, and how far the year and a clear day swing it.
    dew_gap_c: how far the dew point lies under the day's mean temperature in fair weather.
    dust_per_day: the share of the light that a dry day's dust takes.
    """

    place: tuple[float, float, str]
    cloudiness: float
    winter_cloudiness: float
    rain_mm_h: float
    temp_c: float
    season_c: float
    day_c: float
    dew_gap_c: float
    dust_per_day: float


CLIMATES: dict[ClimateName, Climate] = {
    "desert": Climate((-23.45, -69.25, "America/Santiago"), -2.8, 0.0, 0.0, 18, 4, 9, 20, 0.003),
    "dry": Climate((37.4, -5.6, "Europe/Madrid"), -1.9, 1.2, 0.8, 19, 9, 7, 10, 0.002),
    "temperate": Climate((48.1, 11.3, "Europe/Berlin"), 0.5, 0.7, 0.35, 11, 8, 5, 5, 0.0005),
    "rainy": Climate((6.2, -75.6, "America/Bogota"), 0.6, 0.0, 0.9, 23, 1, 6, 5, 0.001),
    "snowy": Climate((45.5, -73.6, "America/Toronto"), 0.3, 0.5, 0.45, 6, 15, 5, 5, 0.0005),
}
