"""Whether an outlay pays. Cash flows are now, then at the end of each year; rates are fractions a year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from heliowatch.pv.cleaning_plan import RepeatingYear

_NOTHING = 1e-12
"""A flow under this share of the largest is rounding, and dividing by it could overflow."""
_SAME_ROOT = 1e-6


def npv(cash_flows: Sequence[float], rate: float) -> float:
    return math.fsum(flow / (1 + rate) ** year for year, flow in enumerate(cash_flows))


def irr(cash_flows: Sequence[float]) -> list[float]:
    """Every rate above −100 % at which the NPV is 0, highest first.

    Flows that change sign more than once can have several, and flows of one sign have none.
    """
    sizes = np.abs(cash_flows)
    roots = np.roots(np.where(sizes > _NOTHING * sizes.max(initial=0), cash_flows, 0.0))
    real = np.sort(roots.real[(np.abs(roots.imag) <= _SAME_ROOT * np.abs(roots)) & (roots.real > 0)])
    return [float(root) - 1 for root in real[np.diff(real, prepend=-np.inf) > _SAME_ROOT][::-1]]


def payback_years(cash_flows: Sequence[float]) -> int | None:
    """From when the plain sum of the flows stays at or above 0; None if it ends below."""
    owing = np.flatnonzero(np.cumsum(cash_flows) < 0)
    years = int(owing[-1]) + 1 if len(owing) else 0
    return years if years < len(cash_flows) else None


@dataclass(frozen=True)
class Workforce:
    """So many robots or crews wash the site so often a year, each time in so many working days.

    lost: the worth of the energy that dirt then takes in a year.
    """

    units: int
    washes: int
    days_per_wash: int
    lost: float


def best_workforce(year: RepeatingYear, unit_days: float, unit_cost: float, wash_cost: float) -> Workforce:
    """The units and washes that cost least a year, the energy lost included. Some day must have a crew.

    unit_days: the days that one unit takes over the whole site. unit_cost: of having one for a year.
    wash_cost: of washing the site once, whatever the number of units.

    Fewer units spread a wash over the days around its date, and must finish before the next begins.
    The dates tried are the best for each number of washes, and evenly spaced ones.
    """
    crew_days = len(year.open_days)
    best: tuple[float, Workforce] | None = None
    for plan in islice(year.by_count(), 1, None):
        washes = len(plan.days)
        if best and washes * wash_cost + math.ceil(washes * unit_days / crew_days) * unit_cost >= best[0]:
            break
        planned = np.searchsorted(year.open_days, plan.days)
        for places in (planned, planned[0] + np.arange(washes) * crew_days // washes):
            longest = min(int(np.diff(places, append=places[0] + crew_days).min()), math.ceil(unit_days))
            # 0, 1, -1, 2, -2...: the first n of these are the days of a wash that takes n.
            shifts = (np.arange(1, longest + 1) // 2) * (-1) ** np.arange(1, longest + 1)
            lost = np.cumsum(year.lost(year.crew_day(np.add.outer(shifts, places))))
            for units in sorted({math.ceil(unit_days / days) for days in range(1, longest + 1)}):
                days = min(math.ceil(unit_days / units), longest)
                force = Workforce(units, washes, days, float(lost[days - 1]) / days)
                cost = force.lost + washes * wash_cost + units * unit_cost
                if best is None or cost < best[0]:
                    best = cost, force
    assert best
    return best[1]
