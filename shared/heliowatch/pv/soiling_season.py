"""What moves a daily index besides soiling: the sun's height, winter shade, ageing and the weather.

    ln index = level + ageing + season + shade + a month's haze + steps + weather + noise + extra columns

A wrong plane, the error of a model of the sky and a shadow all go by the sun's path, which is the same on
either side of a solstice. So they may be large, but are mirrored. Only warmth and haze lag behind the sun.
The model is linear and normal. Its arrays run over the usable days of one record.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cho_solve_banded, cholesky_banded
from scipy.ndimage import median_filter

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.robust import scatter
from heliowatch.pv.soiling_record import MEAN_YEAR_DAYS, Record
from heliowatch.pv.soiling_smoother import AGEING, LEEWAY, WEATHER_MEMORY, overcast

# Sizes are standard deviations of the logarithm of the index.
MIRRORED = (0.15, 0.03, 0.008)
"""The waves of a year, a half and a third that are mirrored. A tilt that is 20° wrong makes about 0.15."""
LAGGING = (0.02, 0.012, 0.004)
"""Those that are not: autumn is some 10 °C warmer than spring under the same sun."""
SHADES = (0.004, 0.03, 0.12)
"""What each of `_SHADE_FROM` may take in an open field, beside a tree, and between close rows."""
FICKLE = 0.25
"""A shadow takes only the beam, so its depth changes by this share with the sky."""
HAZE, HAZE_DAYS = 0.01, 30
"""Damp, smoky or hot spells, and how long they last."""
SENSED = 0.25
"""A sensor in the modules' plane leaves this share of the mirrored waves and of the haze."""
STEP = 0.3
"""A fault or a repair."""
WEATHERS = (0.6, 1.0, 1.6)
"""The weather that lasts for days, as multiples of the scatter from one day to the next."""
LEAST_SCATTER = 0.006
"""A short record may happen to be calmer, but the sky never is."""
STRAY, STRAY_AMONG = 2.0, 7
"""A day that lies more than this many of its errors off so many neighbours counts the less for it."""
_SHADE_SPAN = 0.15
_SHADE_FROM = np.arange(-0.2, 0.9, _SHADE_SPAN)
"""[cosine of `Record.season`] Shadows set in over one to four weeks, from shortly before the equinox on."""


class Column(NamedTuple):
    """Something more that may be in the index. Its size is normal, of this mean and spread."""

    shape: Floats
    spread: float
    mean: float = 0.0


class Solution(NamedTuple):
    """sizes, errors: of the extra columns. ageing: the share lost in a year, and its error.

    evidence: the logarithm of the likelihood, but for a constant. clean, shade: logarithms, on every day.
    doubts: each usable day's own error, raised where it strays or is shaded.
    """

    sizes: Floats
    errors: Floats
    ageing: tuple[float, float]
    evidence: float
    clean: Floats
    shade: Floats
    doubts: Floats


class Season:
    """shade: one of `SHADES`. weather: one of `WEATHERS`. doubts: those of an earlier solution."""

    def __init__(
        self, record: Record, used: Flags, shade: float, weather: float, doubts: Floats | None = None
    ) -> None:
        self.days, self.shade, self.weather = np.flatnonzero(used), shade, weather
        logs = np.log(record.index[used])
        self._usual = float(np.median(logs)) - AGEING * np.arange(len(used)) / MEAN_YEAR_DAYS
        self._logs = logs - self._usual[used]
        jitter = max(float(scatter(np.diff(logs))) / np.sqrt(2), LEAST_SCATTER)
        self._own, self._lasting = np.hypot(jitter / 2, record.error[used]), weather * jitter
        self._weight = (self._own if doubts is None else doubts) ** -2

        # The weather's precision has three diagonals, though the days are uneven.
        memory = WEATHER_MEMORY ** np.diff(self.days)
        firm = 1 / (self._lasting**2 * np.append(1, 1 - memory**2))
        diagonal = firm + np.append(memory**2 * firm[1:], 0) + self._weight
        self._band = cholesky_banded([diagonal, np.append(-memory * firm[1:], 0)], lower=True)
        self._all = _columns(record, shade)
        self._base = self._all[used]
        self._weighed = self._over_noise(self._base)
        self._root = cho_factor(self._base.T @ self._weighed + np.eye(self._base.shape[1]))
        self._volume = float(np.log(self._band[0]).sum() + np.log(self._root[0].diagonal()).sum())
        self._volume -= float(np.log(firm * self._weight).sum()) / 2

    def _over_noise(self, values: Floats) -> Floats:
        weight = self._weight[:, None]
        return np.asarray(weight * (values - cho_solve_banded((self._band, True), weight * values)))

    def _over_all(self, values: Floats) -> Floats:
        """The columns times the inverse covariance of all that is not an extra column."""
        explained = self._weighed @ cho_solve(self._root, self._weighed.T @ values)
        return np.asarray(self._over_noise(values) - explained)

    def _with(self, extra: list[Column]) -> tuple[Floats, Floats, Floats, Floats]:
        """The extra columns at a spread of 1, the same weighed, their precision, and what is to explain."""
        shapes = np.array([one.shape for one in extra]).reshape(len(extra), len(self._usual))[:, self.days].T
        scaled = shapes * [one.spread for one in extra]
        weighed = self._over_all(scaled) if extra else scaled
        target = self._logs - shapes @ np.array([one.mean for one in extra])
        return scaled, weighed, scaled.T @ weighed + np.eye(len(extra)), target

    def gains(self, extra: list[Column], tried: list[Column]) -> tuple[Floats, Floats, Floats]:
        """For each column tried beside the extra ones: the evidence that it adds, its size, and its error."""
        _, weighed, precision, target = self._with(extra)
        shapes = np.array([one.shape[self.days] for one in tried]).T
        spread, mean = np.array([(one.spread, one.mean) for one in tried]).T
        left = self._over_all(shapes) - weighed @ np.linalg.solve(precision, weighed.T @ shapes)
        firm, pull = (shapes * left).sum(axis=0) + spread**-2, target @ left + mean / spread**2
        gain = (pull**2 / firm - (mean / spread) ** 2 - np.log(firm * spread**2)) / 2
        return gain, pull / firm, firm**-0.5

    def solve(self, extra: list[Column]) -> Solution:
        scaled, weighed, precision, target = self._with(extra)
        covariance = np.linalg.inv(precision)
        sizes = covariance @ (weighed.T @ target)
        rest = target - scaled @ sizes
        base = cho_solve(self._root, self._weighed.T @ rest)
        misfit = rest - self._base @ base
        squares = float(target @ self._over_noise(misfit[:, None])[:, 0])
        # A day beside a step that is not yet in the model is no stray.
        odd = misfit - median_filter(misfit, STRAY_AMONG, mode="mirror")
        stray = np.abs(odd) / np.hypot(self._own, self._lasting) / STRAY
        shade = self._all[:, _SHADE] @ base[_SHADE]
        fickle = FICKLE * np.minimum(shade[self.days], 0)
        of_ageing = cho_solve(self._root, np.eye(len(base))[_AGEING])
        shared = of_ageing @ self._weighed.T @ scaled
        spread, mean = np.array([(one.spread, one.mean) for one in extra]).reshape(-1, 2).T
        leeway = LEEWAY["clear_sky"].ageing
        return Solution(
            mean + spread * sizes,
            spread * np.sqrt(covariance.diagonal()),
            (
                AGEING - leeway * float(base[_AGEING]),
                leeway * float(np.sqrt(of_ageing[_AGEING] + shared @ covariance @ shared)),
            ),
            -squares / 2 - self._volume - float(np.linalg.slogdet(precision)[1]) / 2,
            self._usual + self._all @ base,
            shade,
            np.hypot(self._own, np.hypot(odd * np.clip(stray - 1, 0, 1), fickle)),
        )


_AGEING, _SHADE = 0, slice(1, 1 + len(_SHADE_FROM))


def likeliest(record: Record, used: Flags, extra: list[Column], doubts: Floats | None = None) -> Season:
    """With the weather, and then the shade, that explain the days best."""

    def best(seasons: list[Season]) -> Season:
        return max(seasons, key=lambda season: season.solve(extra).evidence)

    first = best([Season(record, used, SHADES[1], weather, doubts) for weather in WEATHERS])
    return best([first, *(Season(record, used, shade, first.weather, doubts) for shade in SHADES[::2])])


def _columns(record: Record, shade: float) -> Floats:
    """On every day, each times its spread."""
    days, dated = np.arange(len(record.index)), not np.isnan(record.season).any()
    angle = record.season if dated else 2 * np.pi * days / MEAN_YEAR_DAYS
    unsensed = 1.0 if record.is_modelled else SENSED
    orders = np.arange(1, len(MIRRORED) + 1)
    middles = np.arange(0, len(days) + HAZE_DAYS, HAZE_DAYS)
    return np.column_stack(
        [
            LEEWAY["clear_sky"].ageing * days / MEAN_YEAR_DAYS,
            dated * shade * np.clip((np.cos(angle)[:, None] - _SHADE_FROM) / _SHADE_SPAN, 0, 1),
            np.ones(len(days)),
            np.cos(np.outer(angle, orders)) * MIRRORED * unsensed,
            np.sin(np.outer(angle, orders)) * (LAGGING if dated else MIRRORED),
            unsensed * HAZE * np.maximum(1 - np.abs(days[:, None] - middles) / HAZE_DAYS, 0),
            LEEWAY[record.basis].gloom * overcast(record.gloom),
            STEP * (days[:, None] >= np.flatnonzero(record.stepped)),
        ]
    )
