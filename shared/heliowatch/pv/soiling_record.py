"""What the soiling estimator is given, and the laws of dirt that its two halves share.

Dirt is counted as depth, −ln(soiling ratio), so that it adds to the logarithm of a unit's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Generic, Literal, TypeVar

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, filled

Basis = Literal["station", "irradiance", "clear_sky"]
Figure = TypeVar("Figure", float, Floats)
DEEPEST = 0.9
"""A loss of 60 %. More than that is a stop or snow."""


@dataclass(frozen=True)
class Record:
    """One value for every calendar day, from the first to the last.

    index: a station's ratio, or a unit's output over what the light allows, on any scale; NaN if unknown.
    error: its standard error, as a share.
    rain_mm: from the noon before to this one; NaN where no gauge reported.
    washed: the days on which a logged wash first shows.
    stepped: the days on which a fault or a repair may have moved the clean output.
    gloom: how much of a clear day's light the clouds took, 0 to 1.
    """

    basis: Basis
    index: Floats
    error: Floats
    rain_mm: Floats
    washed: Flags
    stepped: Flags
    gloom: Floats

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
        )

    @classmethod
    def stacked(cls, records: Sequence["Record"]) -> "Record":
        """Records of one basis and length as one, with a row for each in every array."""
        names = [field.name for field in fields(cls) if field.name != "basis"]
        return cls(records[0].basis, *(np.stack([getattr(one, name) for one in records]) for name in names))

    def since(self, day: int) -> "Record":
        """A wash just before that day counts as one on it."""
        washed = self.washed[day:].copy()
        washed[:1] |= self.washed[max(day - 1, 0) : day].any()
        days = slice(day, None)
        return Record(
            self.basis,
            self.index[days],
            self.error[days],
            self.rain_mm[days],
            washed,
            self.stepped[days],
            self.gloom[days],
        )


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
