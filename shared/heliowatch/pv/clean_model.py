"""The power that a unit gives when clean and healthy, learned from its own days.

    ln P = level + x + s1·x + s2·x² + s3·(T_cell − 25),   x = ln(G / 1000 W/m²)

The shape (s1 to s3) is fitted within days, each about its own mean, so a loss that lasts all day
cannot bend it. The level is the best that the unit has kept up for several days, so neither a fault
nor slow soiling can pull it down.

Tables have a row for each model and a column for each sample.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats, filled
from heliowatch.pv.robust import median, scatter

TYPICAL_GAMMA = -0.004
"""Change of power per °C of crystalline modules."""
AGEING_PER_DAY = 0.008 / 365
"""Modules lose up to about 0.8 % a year, which no wash brings back."""
LEVEL_DAYS = 7
NEVER_HEALTHY = 0.75
"""A unit under this share of its nameplate from the start keeps the nameplate model."""
FEWEST_SAMPLES = 5
_FORGETTING = 0.98
_AGEING = np.array([0, 0, 0, AGEING_PER_DAY])
_PRIOR_WEIGHT = np.diag([0.02, 0.02, 3000.0])
"""Within a day, heat follows light so closely that the data say little of it: the datasheet weighs most."""
_OUTLIER_SIGMAS, _OUTLIER_MARGIN = 3, 0.02
"""A sample this many deviations and this share off its day's level saw a cloud or a shadow. The margin keeps
the samples of a very calm day, whose misfit is the shape that is yet to be learned."""
_DIMMEST_W_M2 = 20
"""The shape is held flat under this irradiance, where its logarithm would run away."""


@dataclass
class CleanModel:
    """Starts as the nameplate model, or as no model at all without `peak_w` [W].

    A day is kept as the mean of its terms and of its ln(P/G), so that its level can be worked out
    anew as the shape is learned. recent, best: such days, the latest last, after rows of NaN.
    shape, level: as they follow from the rest. The level is NaN until there is one.
    """

    peak_w: float | None = None
    gamma: float = TYPICAL_GAMMA
    shape: tuple[float, ...] = ()
    level: float = math.nan
    recent: Floats = field(default_factory=lambda: np.full((LEVEL_DAYS, 4), np.nan))
    best: Floats = field(default_factory=lambda: np.full((LEVEL_DAYS, 4), np.nan))
    moments: Floats = field(default_factory=lambda: np.zeros((3, 4)))

    def __post_init__(self) -> None:
        self.shape = self.shape or (0.0, 0.0, self.gamma)


def power(models: Sequence[CleanModel], irradiance: Floats, temp_cell: Floats) -> Floats:
    """Modelled power [W] at an irradiance [W/m²] and a cell temperature [°C]."""
    figures = np.array([(one.peak_w or np.nan, one.gamma, one.level, *one.shape) for one in models])
    peak_w, gamma, level, *shape = figures.T[..., None]
    suns, terms = np.maximum(irradiance, 0) / 1000, _terms(irradiance, temp_cell)
    learned = np.exp(level + sum(term * factor for term, factor in zip(terms, shape, strict=True)))
    nameplate: Floats = peak_w * suns * (1 + gamma * terms[2])
    return np.asarray(np.where(np.isnan(level), nameplate, suns * learned))


def learn(models: Sequence[CleanModel], watts: Floats, irradiance: Floats, temp_cell: Floats) -> None:
    """Take in one day of each. watts: NaN but for its healthy samples."""
    enough = (~np.isnan(watts)).sum(axis=1) >= FEWEST_SAMPLES
    if not (models := [model for model, taught in zip(models, enough, strict=True) if taught]):
        return
    watts, irradiance, temp_cell = watts[enough], irradiance[enough], temp_cell[enough]
    table = np.stack([*_terms(irradiance, temp_cell), np.log(1000 * watts / irradiance)], axis=1).mT
    residual = _levels(table, np.array([model.shape for model in models]))
    near = (
        np.abs(residual - median(residual)[:, None])
        <= _OUTLIER_SIGMAS * scatter(residual)[:, None] + _OUTLIER_MARGIN
    )
    count = near.sum(axis=1)[:, None, None]
    day = np.where(near[..., None], table, 0).sum(axis=1, keepdims=True) / count
    centred = np.where(near[..., None], table - day, 0)
    moments = _FORGETTING * np.array([model.moments for model in models])
    moments += centred[..., :3].mT @ centred / count
    prior = np.array([(0, 0, model.gamma) for model in models]) @ _PRIOR_WEIGHT
    shape = np.linalg.solve(moments[..., :3] + _PRIOR_WEIGHT, moments[..., 3:] + prior[..., None])[..., 0]

    recent = np.concatenate([np.array([model.recent[1:] for model in models]), day], axis=1)
    best, lately = np.array([model.best for model in models]), median(_levels(recent, shape))
    settled = ~np.isnan(best[:, 0, 0])
    least = np.array(
        [math.log(NEVER_HEALTHY * model.peak_w) if model.peak_w else -np.inf for model in models]
    )
    better = lately > np.where(settled, median(_levels(best, shape)), least)
    best = np.where(better[:, None, None], recent, best - _AGEING * settled[:, None, None])
    for n, (model, level) in enumerate(zip(models, median(_levels(best, shape)).tolist(), strict=True)):
        model.shape, model.level = tuple(shape[n].tolist()), level
        model.recent, model.best, model.moments = recent[n].copy(), best[n].copy(), moments[n].copy()


def _terms(irradiance: Floats, temp_cell: Floats) -> tuple[Floats, Floats, Floats]:
    x = np.log(np.maximum(irradiance, _DIMMEST_W_M2) / 1000)
    return x, x * x, filled(temp_cell - 25)


def _levels(rows: Floats, shape: Floats) -> Floats:
    """rows: for each model, rows of the three terms and ln(P/G)."""
    return rows[..., 3] - (rows[..., :3] @ shape[..., None])[..., 0]
