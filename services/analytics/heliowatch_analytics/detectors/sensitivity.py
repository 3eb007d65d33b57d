"""How much a loss must amount to, by what the unit is compared with."""

from dataclasses import dataclass

from heliowatch.model.plant import Thresholds
from heliowatch.pv.clean_model import AGEING_PER_DAY
from heliowatch_analytics.baseline.learned import DAY_TO_DAY
from heliowatch_analytics.baseline.units import Unit

USUAL_DROP_PCT = Thresholds().drop_pct
SEASON_PER_DAY = 0.003
"""The fastest that two unlike planes part, as the sun's path moves near an equinox."""


@dataclass(frozen=True)
class Sensitivity:
    """least: the smallest drop worth a finding. prior: the day-to-day scatter assumed of a new unit.

    days: how many low days it takes. decline: the smallest gradual loss worth a finding, if one can be
    told at all. fading: how fast the level of a healthy unit may fall, a day.
    """

    least: float
    prior: float
    days: int = 2
    decline: float | None = None
    fading: float = 0.0


def sensitivity_for(unit: Unit, limits: Thresholds, *, measured: bool) -> Sensitivity:
    """measured: the reference is known to lie in the unit's plane."""
    scale = limits.drop_pct / USUAL_DROP_PCT
    if unit.quantity == "voltage":
        # One bypass diode of a string of 24 modules is 1.4 %. Alone, heat must be modelled.
        return Sensitivity(0.012, 0.002) if unit.basis == "peers" else Sensitivity(0.04, 0.01)
    if unit.basis == "peers":
        fading = SEASON_PER_DAY if unit.baseline.shape.own_face else 0.0
        if unit.string is not None:
            # String meters resolve about 1 %, and strings of one device may lie on different roofs.
            return Sensitivity(0.05 * scale, DAY_TO_DAY, decline=0.075 * scale, fading=fading)
        return Sensitivity(
            0.03 * scale, DAY_TO_DAY, decline=(0.045 if measured else 0.075) * scale, fading=fading
        )
    if unit.basis == "light" and measured:
        return Sensitivity(0.05 * scale, 0.015, decline=0.07 * scale, fading=AGEING_PER_DAY)
    if unit.basis == "light":
        return Sensitivity(0.1 * scale, 0.025, decline=0.075 * scale, fading=SEASON_PER_DAY)
    # Haze alone moves a clear day by a tenth.
    return Sensitivity(0.15 * scale, 0.035, days=3)
