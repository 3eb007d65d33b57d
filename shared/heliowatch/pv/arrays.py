"""The array types of the science. NaN means "not known", and times are Unix seconds."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


def divide(top: Floats | float, bottom: Floats | float) -> Floats:
    """top / bottom, and NaN where the bottom is not above zero."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def stretches(flags: Flags) -> list[tuple[int, int]]:
    """The (first, one past the last) index of each unbroken stretch of True."""
    fenced = np.concatenate(([False], flags, [False]))
    edges = (fenced[1:] != fenced[:-1]).nonzero()[0].tolist()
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


def padded(rows: Sequence[Floats]) -> Floats:
    """Rows of any lengths as a table, with NaN after the end of each."""
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for n, row in enumerate(rows):
        table[n, : len(row)] = row
    return table


def steps_to(values: Floats, before: float) -> Floats:
    """Each value less the one before it in its row. before: what comes before the first."""
    steps = np.empty_like(values)
    steps[..., :1] = values[..., :1] - before
    np.subtract(values[..., 1:], values[..., :-1], out=steps[..., 1:])
    return steps
