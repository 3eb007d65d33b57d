"""How much a loss must amount to, by what the unit is compared with."""

from dataclasses import dataclass

from heliowatch.pv.clean_model import AGEING_PER_DAY
from heliowatch.thresholds import Thresholds
from heliowatch_analytics.comparison.unit import DAY_TO_DAY, Unit

SEASON_PER_DAY = 0.003
"""The fastest that two unlike planes part, as the sun's path moves near an equinox."""


@dataclass(frozen=True)
class Care:
    """least: the smallest drop worth a finding. prior: the day-to-day scatter assumed of a new unit.

    days: how many low days it takes. decline: the smallest gradual loss worth a finding, if one can be
    told at all. fading: how fast the level of a sound unit may fall, a day.
    """

    least: float
    prior: float
    days: int = 2
    decline: float | None = None
    fading: float = 0.0


def care_for(unit: Unit, limits: Thresholds, *, measured: bool) -> Care:
    """measured: the reference is known to lie in the unit's plane."""
    least = limits.drop_pct / 100
    if unit.quantity == "voltage":
        # One bypass diode of a string of 24 modules is 1.4 %. Alone, heat must be modelled.
        return Care(0.012, 0.002) if unit.basis == "peers" else Care(0.04, 0.01)
    if unit.basis == "peers":
        fading = SEASON_PER_DAY if unit.past.shape.own_face else 0.0
        if unit.string is not None:
            # String meters resolve about 1 %, and strings of one device may lie on different roofs.
            return Care(2 * least, DAY_TO_DAY, decline=3 * least, fading=fading)
        return Care(least, DAY_TO_DAY, decline=(1.8 if measured else 3) * least, fading=fading)
    if unit.basis == "light" and measured:
        return Care(2 * least, 0.015, decline=2.8 * least, fading=AGEING_PER_DAY)
    if unit.basis == "light":
        return Care(4 * least, 0.025, decline=3 * least, fading=SEASON_PER_DAY)
    # Haze alone moves a clear day by a tenth.
    return Care(6 * least, 0.035, days=3)
