"""How much a drop must amount to, by what the unit is compared with."""

from dataclasses import dataclass

from heliowatch.thresholds import Thresholds
from heliowatch_analytics.comparison.unit import DAY_TO_DAY, Unit


@dataclass(frozen=True)
class Care:
    """least: the smallest drop worth a finding. prior: the day-to-day scatter assumed of a new unit.
    days: how many low days it takes. decline: the smallest slow loss; None where seasons would mimic one.
    """

    least: float
    prior: float
    days: int = 2
    decline: float | None = None


def care_for(unit: Unit, limits: Thresholds, *, measured: bool) -> Care:
    """measured: the reference is known to lie in the unit's plane."""
    least = limits.drop_pct / 100
    if unit.quantity == "voltage":
        # One bypass diode of a string of 24 modules is 1.4 %. Alone, heat must be modelled.
        return Care(0.012, 0.002) if unit.basis == "peers" else Care(0.04, 0.01)
    if unit.basis == "peers":
        alike = not unit.past.shape.own_face
        if unit.string is not None:
            # String meters resolve about 1 %, and strings of one device may lie on different roofs.
            return Care(2 * least, 0.008, decline=3 * least if alike else None)
        return Care(least, DAY_TO_DAY, decline=(1.6 if measured else 3) * least if alike else None)
    if unit.basis == "light":
        return Care(2 * least, 0.012, decline=3 * least) if measured else Care(3.6 * least, 0.025)
    # Haze alone moves a clear day by a tenth.
    return Care(5 * least, 0.035, days=3)
