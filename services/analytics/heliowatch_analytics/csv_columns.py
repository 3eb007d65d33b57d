"""CSV text made a column at a time. Cell by cell, `samples.csv` takes longer than working it out."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Floats, filled

Texts = NDArray[np.bytes_]
Cells = list[Texts]
"""A column, in pieces that are written one after the other."""

_DIGITS = 4
_GROUP = 10**_DIGITS
_EXACT = 1e15
"""A float keeps every digit of a whole number below this."""


def lines(columns: Iterable[Cells]) -> bytes:
    """No cell may need quotes."""
    pieces = [piece for cells in columns for piece in (*cells, np.array([b","]))]
    pieces[-1] = np.array([b"\n"])
    table = np.rec.fromarrays(np.broadcast_arrays(*pieces))
    # Each piece is padded with zero bytes to the width of its array.
    return table.tobytes().translate(None, b"\0")


def numbers(values: Floats) -> Cells:
    """As Python prints them once they are rounded to four decimals, and nothing for NaN."""
    known, scaled = ~np.isnan(values), np.rint(np.abs(filled(values)) * _GROUP)
    if not known.any():
        return []
    if scaled.max() >= _EXACT:
        return [np.where(known, values.round(_DIGITS).astype(np.bytes_), b"")]
    leading, padded, fractions = _tables()
    whole, fraction = np.divmod(scaled.astype(np.int64), _GROUP)
    pieces, present = [fractions[np.where(known, fraction, _GROUP)]], known
    while present.any():
        whole, group = np.divmod(whole, _GROUP)
        more = whole > 0
        pieces.append(np.where(more, padded[group], leading[np.where(present, group, _GROUP)]))
        present = more
    return [np.where(np.signbit(values) & known, b"-", b""), *reversed(pieces)]


@cache
def _tables() -> tuple[Texts, Texts, Texts]:
    """Each group of digits as it is written first, later, and after the point; then an empty one."""
    padded = [b"%0*d" % (_DIGITS, group) for group in range(_GROUP)]
    leading = [digits.lstrip(b"0") or b"0" for digits in padded]
    fractions = [b"." + (digits.rstrip(b"0") or b"0") for digits in padded]
    return np.array([*leading, b""]), np.array([*padded, b""]), np.array([*fractions, b""], "S8")
