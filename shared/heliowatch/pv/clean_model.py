"""The power that a unit gives when clean and sound, learned from its own days.

    ln P = level + x + s1·x + s2·x² + s3·(T_cell − 25),   x = ln(G / 1000 W/m²)

The shape (s1 to s3) is fitted within days, each about its own mean, so a loss that lasts all day
cannot bend it. The level is the best that the unit has kept up for several days, so neither a fault
nor slow soiling can pull it down.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch.pv.robust import median, scatter

TYPICAL_GAMMA = -0.004
"""Change of power per °C of crystalline modules."""
AGEING_PER_DAY = 0.008 / 365
"""Modules lose up to about 0.8 % a year, which no wash brings back."""
LEVEL_DAYS = 7
NEVER_SOUND = 0.75
"""A unit under this share of its nameplate from the start keeps the nameplate model."""
FEWEST_SAMPLES = 5
_FORGETTING = 0.98
_AGEING = np.array([0, 0, 0, AGEING_PER_DAY])
_PRIOR_WEIGHT = np.diag([0.02, 0.02, 3000.0])
"""Within a day, heat follows light so closely that the data say little of it: the datasheet weighs most."""


def _terms(irradiance: Floats, temp_cell: Floats) -> Floats:
    x = np.log(np.clip(irradiance, 20, None) / 1000)
    return np.column_stack([x, x * x, np.nan_to_num(temp_cell - 25)])


@dataclass
class CleanModel:
    """Starts as the nameplate model, or as no model at all without `peak_w` [W].

    A day is kept as the mean of its terms and of its ln(P/G), so that its level can be worked out
    anew as the shape is learned.
    """

    peak_w: float | None = None
    gamma: float = TYPICAL_GAMMA
    _recent: Floats = field(default_factory=lambda: np.empty((0, 4)))
    _best: Floats = field(default_factory=lambda: np.empty((0, 4)))
    _moments: Floats = field(default_factory=lambda: np.zeros((3, 4)))

    def _shape(self) -> Floats:
        prior = _PRIOR_WEIGHT @ np.array([0, 0, self.gamma])
        return np.linalg.solve(self._moments[:, :3] + _PRIOR_WEIGHT, self._moments[:, 3] + prior)

    def power(self, irradiance: Floats, temp_cell: Floats) -> Floats:
        """Modelled power [W] at an irradiance [W/m²] and a cell temperature [°C]."""
        suns = np.maximum(irradiance, 0) / 1000
        if len(self._best) == 0:
            return (self.peak_w or np.nan) * suns * (1 + self.gamma * np.nan_to_num(temp_cell - 25))
        shape = self._shape()
        return np.asarray(suns * np.exp(_level(self._best, shape) + _terms(irradiance, temp_cell) @ shape))

    def learn(self, power: Floats, irradiance: Floats, temp_cell: Floats) -> None:
        """Take in one day's sound samples."""
        if len(power) < FEWEST_SAMPLES:
            return
        table = np.column_stack([_terms(irradiance, temp_cell), np.log(1000 * power / irradiance)])
        residual = table[:, 3] - table[:, :3] @ self._shape()
        table = table[np.abs(residual - median(residual)) <= 3 * scatter(residual) + 0.02]
        centred = table - table.mean(axis=0)
        self._moments = _FORGETTING * self._moments + centred[:, :3].T @ centred / len(table)

        self._recent = np.vstack([self._recent, table.mean(axis=0)])[-LEVEL_DAYS:]
        shape = self._shape()
        recent = _level(self._recent, shape)
        if len(self._best) == LEVEL_DAYS:
            self._best = self._recent if recent > _level(self._best, shape) else self._best - _AGEING
        elif self.peak_w is None or recent > math.log(NEVER_SOUND * self.peak_w):
            self._best = self._recent


def _level(days: Floats, shape: Floats) -> float:
    return float(median(days[:, 3] - days[:, :3] @ shape))
