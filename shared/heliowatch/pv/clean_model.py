"""The power that a unit gives when clean and sound, learned from its own days.

    ln P = level + x + s1·x + s2·x² + s3·(T_cell − 25),   x = ln(G / 1000 W/m²)

The shape (s1 to s3) is fitted within days, each about its own mean, so a loss that lasts all day
cannot bend it. The level is the best that the unit has kept up for several days, so neither a fault
nor slow soiling can pull it down.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch.pv.robust import median, scatter

TYPICAL_GAMMA = -0.004
"""Change of power per °C of crystalline modules."""
AGEING_PER_DAY = 0.008 / 365
"""Modules lose up to about 0.8 % a year, which no wash brings back."""
LEVEL_DAYS = 5
FEWEST_SAMPLES = 5
_FORGETTING = 0.98
_PRIOR_WEIGHT = np.diag([0.02, 0.02, 30.0])
"""Worth about a tenth of a day's evidence on the light terms, and a third on temperature."""


def _terms(irradiance: Floats, temp_cell: Floats) -> Floats:
    x = np.log(np.clip(irradiance, 20, None) / 1000)
    return np.column_stack([x, x * x, np.nan_to_num(temp_cell - 25)])


@dataclass
class CleanModel:
    """Starts as the nameplate model, or as no model at all without `peak_w` [W]."""

    peak_w: float | None = None
    gamma: float = TYPICAL_GAMMA
    _best: float | None = None
    _levels: list[float] = field(default_factory=list)
    _moments: Floats = field(default_factory=lambda: np.zeros((3, 4)))

    def _shape(self) -> Floats:
        prior = _PRIOR_WEIGHT @ np.array([0, 0, self.gamma])
        return np.linalg.solve(self._moments[:, :3] + _PRIOR_WEIGHT, self._moments[:, 3] + prior)

    def power(self, irradiance: Floats, temp_cell: Floats) -> Floats:
        """Modelled power [W] at an irradiance [W/m²] and a cell temperature [°C]."""
        suns = np.maximum(irradiance, 0) / 1000
        if self._best is None:
            return (self.peak_w or np.nan) * suns * (1 + self.gamma * np.nan_to_num(temp_cell - 25))
        return np.asarray(suns * np.exp(self._best + _terms(irradiance, temp_cell) @ self._shape()))

    def learn(self, power: Floats, irradiance: Floats, temp_cell: Floats) -> None:
        """Take in one day's sound samples."""
        if len(power) < FEWEST_SAMPLES:
            return
        terms, gain = _terms(irradiance, temp_cell), np.log(1000 * power / irradiance)
        residual = gain - terms @ self._shape()
        keep = np.abs(residual - median(residual)) <= 3 * scatter(residual) + 0.02
        table = np.column_stack([terms, gain])[keep]
        table -= table.mean(axis=0)
        self._moments = _FORGETTING * self._moments + table[:, :3].T @ table / len(table)

        level = float(median((gain - terms @ self._shape())[keep]))
        settled = len(self._levels) >= LEVEL_DAYS
        self._levels = [*self._levels, level][-LEVEL_DAYS:]
        recent = statistics.median(self._levels)
        if settled and self._best is not None:
            self._best = max(self._best - AGEING_PER_DAY, recent)
        elif self.peak_w is None or recent > math.log(0.75 * self.peak_w):
            # A unit this far under its nameplate was never sound, and keeps the nameplate model.
            self._best = recent
