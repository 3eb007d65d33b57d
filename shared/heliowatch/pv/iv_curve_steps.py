"""The steps of an I-V curve: dips under its concave hull.

The curve is scaled to a unit square and turned by 45°. That keeps what is concave concave, and lets an error
in the voltage of the steep part weigh no more than one in the current of the flat part.
"""

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch.pv.robust import MAD_TO_SIGMA

SHALLOWEST_STEP = 0.0075
"""As a share of I_sc. In measured curves, noise dips by 0.4 % at most and the faintest step by 1.4 %."""
NOISE_DEPTHS = 7.0
"""A hull rests on the highest noise and a dip is the lowest, so they lie this many deviations apart."""
FEWEST_STRETCHES = 10
"""Points are averaged against noise, but over no more than a tenth of the curve."""


def step_voltages(v: Floats, i: Floats, raw_i: Floats) -> list[float]:
    """The foot of each step, for points in order of voltage. raw_i: `i` before any filter, for its noise."""
    x, y = v / v.max(), i / i.max()
    noise = _noise(x, raw_i / i.max())
    along, height = (x - y) / 2, (x + y) / 2
    order = np.argsort(along, kind="stable")
    along, height, v = along[order], height[order], v[order]
    found: list[float] = []
    width = 1
    while width == 1 or width * FEWEST_STRETCHES <= len(v):
        depth = NOISE_DEPTHS * noise / np.sqrt(width)
        at, level, volts = (np.convolve(part, np.ones(width) / width, "valid") for part in (along, height, v))
        dips = _dips(_hull(at, level) - level, max(depth, SHALLOWEST_STEP))
        if len(dips) > len(found):
            found = volts[dips].tolist()
        if depth <= SHALLOWEST_STEP:
            break
        width *= 2
    return found


def _noise(x: Floats, y: Floats) -> float:
    """The standard deviation across the curve, of its flat or its steep parts, whichever is noisier."""
    order = np.argsort(x - y, kind="stable")
    along, height = ((x - y) / 2)[order], ((x + y) / 2)[order]
    share = (along[1:-1] - along[:-2]) / np.maximum(along[2:] - along[:-2], 1e-12)
    off_line = height[1:-1] - (1 - share) * height[:-2] - share * height[2:]
    off_line /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    sizes = np.abs(off_line)
    # A few points at a knee are off the line because it bends, so a part needs many to speak for itself.
    parts = np.array_split(sizes, max(1, min(4, len(sizes) // 25)))
    return float(MAD_TO_SIGMA * max(np.median(part) for part in parts))


def _hull(x: Floats, y: Floats) -> Floats:
    """The least concave line over the points, at each of them."""
    corners: list[tuple[float, float]] = []
    for px, py in zip(x.tolist(), y.tolist(), strict=True):
        while len(corners) > 1:
            (ax, ay), (bx, by) = corners[-2:]
            if (bx - ax) * (py - ay) < (by - ay) * (px - ax):
                break
            corners.pop()
        corners.append((px, py))
    return np.asarray(np.interp(x, *np.transpose(corners)))


def _dips(gap: Floats, depth: float) -> list[int]:
    """Where the gap peaks, having opened and closed by `depth`. A knee may stay under the hull."""
    dips, least = [], 0.0
    deepest: int | None = None
    for index, value in enumerate(gap.tolist()):
        if deepest is None:
            least = min(least, value)
            deepest = index if value - least >= depth else None
        elif value > gap[deepest]:
            deepest = index
        elif gap[deepest] - value >= depth:
            dips.append(deepest)
            deepest, least = None, value
    return dips
