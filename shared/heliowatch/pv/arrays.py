"""The array types of the science. NaN means "not known", and times are Unix seconds."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


def divide(top: Floats | float, bottom: Floats | float) -> Floats:
    """top / bottom, and NaN where the bottom is not above zero."""
    return np.asarray(top / np.where(np.asarray(bottom) > 0, bottom, np.nan))


def stretches(flags: Flags) -> list[tuple[int, int]]:
    """The (first, one past the last) index of each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def stretch_starts(begins: Flags) -> NDArray[np.intp]:
    """For each index, the latest index at or before it where `begins` is True (0 if there is none)."""
    return np.maximum.accumulate(np.where(begins, np.arange(len(begins)), 0))


def filled(values: Floats, instead: float = 0.0) -> Floats:
    """With a number in the place of NaN. `numpy.nan_to_num` takes ten times as long on a short array."""
    return np.where(np.isnan(values), instead, values)


def packed(values: Floats, kept: Flags) -> Floats:
    """The kept values of each row, moved to its start and followed by NaN."""
    order = np.argsort(~kept, axis=-1, kind="stable")
    return np.take_along_axis(np.where(kept, values, np.nan), order, axis=-1)
