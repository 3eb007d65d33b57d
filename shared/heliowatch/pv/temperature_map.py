"""A grid of probes on a module's back, numbered from 1 row by row. Temperatures are in °C."""

from collections.abc import Mapping

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median

FEWEST_PROBES = 3
"""Of two, nobody can say whether one is hot or the other is cold."""
LOOSE_C = 10.0
"""A probe this far under both its row and its column has come off the module, and is no one's neighbour."""
_REACH = 2
"""In an unknown layout, the probes within this many numbers of each other are neighbours."""


def grid(probes: Mapping[int, Floats], columns: int | None) -> Floats:
    """Moments × rows × columns, NaN where there is no probe. An unknown layout is one row."""
    width = columns or max(probes)
    rows = -(-max(probes) // width)
    cells = np.full((len(next(iter(probes.values()))), rows * width), np.nan)
    for number, values in probes.items():
        cells[:, number - 1] = values
    return cells.reshape(-1, rows, width)


def mean(cells: Floats, axis: int | None = None) -> Floats:
    """Of the probes that there are."""
    return divide(np.nansum(cells, axis=axis), np.sum(~np.isnan(cells), axis=axis))


def excess(cells: Floats) -> Floats:
    """How far each probe of a `grid` stands above its neighbours; NaN where they are missing.

    A gradient lifts a whole row or a whole column, so a probe counts only what it stands above both.
    """
    moments, rows, columns = cells.shape
    if min(rows, columns) == 1:
        return _along_a_line(cells.reshape(moments, -1)).reshape(cells.shape)
    loose = np.maximum(*_over_row_and_column(cells)) <= -LOOSE_C
    return np.asarray(np.minimum(*_over_row_and_column(np.where(loose, np.nan, cells))))


def _over_row_and_column(cells: Floats) -> tuple[Floats, Floats]:
    return _over_the_others(cells), _over_the_others(cells.swapaxes(1, 2)).swapaxes(1, 2)


def _over_the_others(cells: Floats) -> Floats:
    others = [median(np.delete(cells, place, axis=-1)) for place in range(cells.shape[-1])]
    return np.asarray(cells - np.stack(others, axis=-1))


def _along_a_line(line: Floats) -> Floats:
    padded = np.pad(line, ((0, 0), (_REACH, _REACH)), constant_values=np.nan)
    shifts = [shift for shift in range(2 * _REACH + 1) if shift != _REACH]
    neighbours = np.array([padded[:, shift : shift + line.shape[1]] for shift in shifts])
    enough = np.sum(~np.isnan(neighbours), axis=0) >= FEWEST_PROBES - 1
    return np.where(enough, line - np.fmax.reduce(neighbours), np.nan)
