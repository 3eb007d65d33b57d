"""How much a loss must amount to, by what the unit is compared with."""

from dataclasses import dataclass, replace

from heliowatch.model.plant import Thresholds
from heliowatch.pv.clean_model import AGEING_PER_DAY
from heliowatch_analytics.baseline.learned import DAY_TO_DAY
from heliowatch_analytics.baseline.units import Unit

USUAL_DROP_PCT = Thresholds().drop_pct
SEASON_PER_DAY = 0.003
"""The fastest that two unlike planes part, as the sun's path moves near an equinox."""
MOST_ERROR = 0.04
"""A day's level is less sure than this only in gloom, or from a few slots between clouds."""


@dataclass(frozen=True)
class Sensitivity:
    """least: the smallest drop worth a finding. prior: the day-to-day scatter assumed of a new unit.

    days: how many low days it takes. decline: the smallest gradual loss worth a finding, if one can be
    told at all. fading: how fast the level of a healthy unit may fall, a day.
    is_rough: the reference parts from a healthy unit with the seasons, and in spells of weather.
    """

    least: float
    prior: float
    days: int = 2
    decline: float | None = None
    fading: float = 0.0
    is_rough: bool = False

    @property
    def most_error(self) -> float:
        """A day whose level is known no better than this teaches the baseline nothing."""
        return min(max(self.least / 2, MOST_ERROR), self.least)


# Shares of a unit's output, at the usual `drop_pct`. Each `least` is about three times its `prior` or more.
VOLTAGE_AMONG_PEERS = Sensitivity(least=0.012, prior=0.002)
"""One bypass diode of a string of 24 modules is 1.4 %."""
VOLTAGE_ALONE = Sensitivity(least=0.04, prior=0.01)
"""Its heat must be modelled."""
STRING = Sensitivity(least=0.05, prior=DAY_TO_DAY, decline=0.075)
"""String meters resolve about 1 %, and strings of one device may lie on different roofs."""
AMONG_PEERS = Sensitivity(least=0.03, prior=DAY_TO_DAY, decline=0.045)
"""Half of one string in 17."""
AMONG_UNSTATED_PEERS = replace(AMONG_PEERS, decline=0.075, is_rough=True)
"""They may face different ways, and then part with the seasons."""
AGAINST_SENSOR = Sensitivity(least=0.05, prior=0.015, decline=0.07, fading=AGEING_PER_DAY)
"""Spectrum and heat move modules against a sensor in their own plane."""
AGAINST_TRANSPOSED = Sensitivity(least=0.1, prior=0.025, decline=0.075, fading=SEASON_PER_DAY, is_rough=True)
"""Irradiance carried over from another plane errs with the weather and the season."""
AGAINST_CLEAR_SKY = Sensitivity(least=0.15, prior=0.035, days=3, fading=SEASON_PER_DAY, is_rough=True)
"""Haze alone moves a clear day by a tenth."""


def sensitivity_for(unit: Unit, limits: Thresholds, *, measured: bool) -> Sensitivity:
    """measured: the reference is known to lie in the unit's plane."""
    if unit.quantity == "voltage":
        return VOLTAGE_AMONG_PEERS if unit.basis == "peers" else VOLTAGE_ALONE
    if unit.basis == "peers":
        usual = STRING if unit.string is not None else AMONG_PEERS if measured else AMONG_UNSTATED_PEERS
    elif unit.basis == "light":
        usual = AGAINST_SENSOR if measured else AGAINST_TRANSPOSED
    else:
        usual = AGAINST_CLEAR_SKY
    scale = limits.drop_pct / USUAL_DROP_PCT
    if unit.basis == "peers" and unit.baseline.shape.own_face:
        usual = replace(usual, fading=SEASON_PER_DAY, is_rough=True)
    return replace(usual, least=usual.least * scale, decline=usual.decline and usual.decline * scale)
