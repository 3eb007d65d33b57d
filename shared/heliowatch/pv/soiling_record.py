"""What the soiling estimator is given: an index for each day, their record, and the laws of dirt.

The index is output over what the irradiance allows, which soiling lowers and weather should not. It is made
from tables with a row for each unit and a column for each of the day's evenly spaced slots, with NaN where
a slot is clipped, shaded or missing.

Dirt is counted as depth, −ln(soiling ratio), so that it adds to the logarithm of a unit's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import median, quantile, weighted_median

Basis = Literal["station", "irradiance", "clear_sky"]
Figure = TypeVar("Figure", float, Floats)
MEAN_YEAR_DAYS = 365.25
DECEMBER_SOLSTICE = 355.5
"""[day of the year]"""
DEEPEST = 0.9
"""A loss of 60 %. More than that is a stop or snow."""
LEAST_SUNS = 0.2
"""In less light, modules and inverters lose efficiency in a way that a sensor does not."""
CALM_ERROR = 0.01
"""How far one slot strays in steady sun, as a share."""
CLOUD_ERROR = 0.3
"""What a passing cloud adds to that, for each share by which it moves the light."""
STEADY = 0.012
"""A cloudless sky bends by less than this share from one reading to the next."""
HAZE = 0.1
"""Steady slots that lie further than this under the day's best are under a sheet of cloud."""
FEWEST_SLOTS = 4
HIGH_SUN = 0.5
"""Under this share of the day's clear peak, a clear-sky model errs too much to be compared with."""
BEST_SLOTS = 0.9
"""The quantile of the steady slots that is the day's best. The very best are at a cloud's bright edge."""
CLEAR_DAY_ERROR, CLOUDED_DAY_ERROR = 0.003, 0.04
"""As shares of the index: the error of a cloudless day, and what a day that is all but clouded adds."""


class Index(NamedTuple):
    """Of each unit, NaN if its day does not tell. error: the standard error, as a share of the value."""

    value: Floats
    error: Floats


def against_irradiance(output: Floats, suns: Floats) -> Index:
    """suns: the share of nameplate that the measured light allows, heat and reflection taken off."""
    logs = np.log(_ratio(output, suns))
    known = ~np.isnan(logs)
    count = known.sum(axis=1)
    # A cloud that crosses the sensor and the modules at different moments shows as a kink in either.
    kink = filled(np.fmax(_bend(suns, 1), _bend(output, 1)), 0.1)
    weight = np.where(known, np.minimum(suns, 0.8) ** 2 / (CALM_ERROR**2 + (CLOUD_ERROR * kink) ** 2), 0)
    centre, logs = np.where(count >= FEWEST_SLOTS, weighted_median(logs, weight), np.nan), filled(logs)
    for _ in range(3):
        trust = weight / (1 + weight * (logs - centre[:, None]) ** 2 / 9)
        centre = np.vecdot(logs, trust) / trust.sum(axis=1)
    excess = np.maximum(np.vecdot(trust, (logs - centre[:, None]) ** 2) / count, 1.0)
    # Neighbouring slots share their errors, so two count as one.
    return Index(np.exp(centre), np.sqrt(2 * excess / trust.sum(axis=1)))


def against_clear_sky(output: Floats, suns: Floats, slots_per_reading: int = 1) -> Index:
    """From the day's cloudless stretches. suns: what a clear sky would allow."""
    high = suns >= np.fmax(LEAST_SUNS, HIGH_SUN * np.fmax.reduce(suns, axis=1, keepdims=True))
    ratio = _ratio(output, suns)
    steady = high & (_bend(ratio, slots_per_reading) < STEADY * np.sqrt(slots_per_reading))
    enough = steady.sum(axis=1) >= FEWEST_SLOTS * slots_per_reading**0.5
    steady &= ratio >= (1 - HAZE) * quantile(np.where(steady, ratio, np.nan), BEST_SLOTS)[:, None]
    clouded = 1 - divide(steady.sum(axis=1), enough * (high & ~np.isnan(ratio)).sum(axis=1))
    # Between clouds the sky is brighter than a clear one, and by how much is anybody's guess.
    return Index(
        median(np.where(steady & enough[:, None], ratio, np.nan)),
        CLEAR_DAY_ERROR + CLOUDED_DAY_ERROR * clouded**2,
    )


def _ratio(output: Floats, suns: Floats) -> Floats:
    return np.where(output > 0, output, np.nan) / np.where(suns >= LEAST_SUNS, suns, np.nan)


def _bend(values: Floats, step: int) -> Floats:
    """How far each value lies off the line between its neighbours, as a share."""
    between = np.full(values.shape, np.nan)
    between[:, step:-step] = (values[:, : -2 * step] + values[:, 2 * step :]) / 2
    return divide(np.abs(between - values), values)


def season_angle(day_of_year: Floats, latitude: float) -> Floats:
    """How far the year has turned since the site's winter solstice [radians]."""
    return 2 * np.pi * (day_of_year - DECEMBER_SOLSTICE) / MEAN_YEAR_DAYS + np.pi * (latitude < 0)


@dataclass(frozen=True)
class Record:
    """One value for every calendar day, from the first to the last.

    index: a station's ratio, or a unit's output over what the light allows, on any scale; NaN if unknown.
    error: its standard error, as a share.
    rain_mm: from the noon before to this one; NaN where no gauge reported.
    washed: the days on which a logged wash first shows.
    stepped: the days on which a fault or a repair may have moved the clean output.
    gloom: how much of a clear day's light the clouds took, 0 to 1.
    covered: the days on which snow or a fault lowered the output by who knows how much.
    season: `season_angle`; NaN where the dates are not known.
    transposed: the irradiance was measured in another plane than that of the modules.
    """

    basis: Basis
    index: Floats
    error: Floats
    rain_mm: Floats
    washed: Flags
    stepped: Flags
    gloom: Floats
    covered: Flags
    season: Floats
    transposed: bool = False

    @property
    def is_modelled(self) -> bool:
        """Whether the light on the modules comes from a model, whose error has seasons."""
        return self.basis == "clear_sky" or self.transposed

    @classmethod
    def of(
        cls,
        basis: Basis,
        index: Floats,
        *,
        error: Floats | None = None,
        rain_mm: Floats | None = None,
        washed: Flags | None = None,
        stepped: Flags | None = None,
        gloom: Floats | None = None,
        season: Floats | None = None,
    ) -> "Record":
        """With whatever is known beside the index."""
        zeros = np.zeros(len(index))
        return cls(
            basis,
            np.where((index > 0) & np.isfinite(index), index, np.nan),
            zeros if error is None else np.nan_to_num(error),
            zeros + np.nan if rain_mm is None else rain_mm,
            zeros > 0 if washed is None else washed,
            zeros > 0 if stepped is None else stepped,
            zeros if gloom is None else np.nan_to_num(gloom),
            zeros > 0,
            zeros + np.nan if season is None else season,
        )

    @classmethod
    def stacked(cls, records: Sequence["Record"]) -> "Record":
        """Records of one basis and length as one, with a row for each in every array."""
        rows: dict[str, Any] = {n: np.stack([getattr(one, n) for one in records]) for n in records[0]._arrays}
        return replace(records[0], **rows)

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def since(self, day: int) -> "Record":
        """A wash just before that day counts as one on it."""
        washed = self.washed[day:].copy()
        washed[:1] |= self.washed[max(day - 1, 0) : day].any()
        cut: dict[str, Any] = {name: values[day:] for name, values in self._arrays.items()}
        return replace(replace(self, **cut), washed=washed)


@dataclass(frozen=True)
class Dust(Generic[Figure]):
    """How dirt comes and goes at a site. For stacked records, each figure is a column.

    rate: the loss that a dry day puts on clean glass.
    bend: how fast that slows as the loss grows. 0 is linear; else loss = ln(1 + bend·rate·t) / bend.
    rain_mm: the rain that leaves 1/e of the dirt.
    """

    rate: Figure
    bend: Figure
    rain_mm: Figure

    def slowing(self, depth: Floats) -> Floats:
        """The depth that a dry day adds, for each unit of `rate`."""
        return np.exp(depth + self.bend * np.expm1(-depth))

    def left_by(self, rain_mm: Floats) -> Floats:
        """The share of the dirt that rain leaves."""
        return np.exp(-filled(rain_mm) / self.rain_mm)
