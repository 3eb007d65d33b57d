"""The twelve months of a plan, day by day."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from heliowatch.model.economics import MONTHS, crew_can_come
from heliowatch.pv.arrays import Floats
from heliowatch.pv.cleaning_loss import Dirt
from heliowatch.pv.cleaning_plan import DaysAhead, Planner, RepeatingYear
from heliowatch.reports.cleaning import Assumptions


class Year:
    """What is not given counts as 0."""

    def __init__(self, assumptions: Assumptions) -> None:
        start, economics = assumptions.start, assumptions.economics
        end = date(start.year + 1, start.month, 1) + timedelta(days=start.day - 1)
        self.dates = [start + timedelta(days=n) for n in range((end - start).days)]
        self.loss = None if assumptions.loss_pct is None else assumptions.loss_pct / 100
        scale = None if assumptions.curve_pct is None else assumptions.curve_pct / 100
        ceiling = max(assumptions.ceiling_pct or 100, assumptions.loss_pct or 0) / 100
        self.dirt = Dirt(assumptions.rate_pct / 100, scale, assumptions.rain_cleans_pct / 100, ceiling)
        self.rain_chance = self._by_day(assumptions.rain_pct) / 100
        self.kwh = self._by_day(assumptions.daily_kwh)
        self.worth = self.kwh * self._by_day(economics.price_per_kwh)
        self.crew = np.array(crew_can_come(self.dates, economics.no_crew))

    def planner(self) -> Planner:
        if self.loss is None:
            return self.repeating()
        return DaysAhead(self.dirt, self.rain_chance, self.worth, self.loss, self.crew)

    def repeating(self) -> RepeatingYear:
        return RepeatingYear(self.dirt, self.rain_chance, self.worth, self.crew)

    def _by_day(self, monthly: Sequence[float] | None) -> Floats:
        return np.array(monthly or [0.0] * MONTHS)[[day.month - 1 for day in self.dates]]
