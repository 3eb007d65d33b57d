"""What a traced I-V curve says: its key points, its slopes, its steps and the module's soiling.

Points are volts and amperes of a lit module, in any order, from near short circuit to near open circuit.
"""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.robust import MAD_TO_SIGMA
from heliowatch.pv.soiling_station import effective_irradiance, traced_ratio

FLAT_SHARE = 0.25
"""Of V_oc. Up to here no diode conducts, so the curve is the straight line of the shunt."""
STEEP_SHARE = 0.15
"""Of I_sc. This close to open circuit the curve is straight to within 0.1 % of V_oc."""
PEAK_SHARE = 0.95
"""Points above this share of the highest power are fitted, since the single highest is mostly noise."""
FEWEST_AT_PEAK = 8
SHALLOWEST_STEP = 0.0075
"""As a share of I_sc. In measured curves, noise dips by 0.4 % at most and the faintest step by 1.4 %."""
NOISE_DEPTHS = 7.0
"""A hull rests on the highest noise and a dip is the lowest, so they lie this many deviations apart."""
FEWEST_STRETCHES = 10
"""Points are averaged against noise, but over no more than a tenth of the curve."""
BEFORE_VALLEY = 0.6
"""Of a step's voltage. Its fall begins well before its valley, so the curve is flat only up to here."""
FULL_QUANTILE = 0.95
"""Of the currents. It stands for I_sc before that is fitted, and a spike does not move it."""
IDLE_SHARE = 0.015
"""Of I_sc. A smaller current is the tracer's offset."""
IDLE_SPAN = 0.03
"""Of the highest voltage. A real curve crosses zero steeply, so one that idles for longer has ended."""


@dataclass(frozen=True)
class KeyPoints:
    """In A, V, W and Ω.

    r_series, r_shunt: -dV/dI at open and at short circuit; None where noise hides the slope. The first
        includes the cells' own diode, so it is above the R_s of a diode model.
    steps: 1 for a smooth curve. Each further one is a bypass diode that conducts.
    """

    i_sc: float
    v_oc: float
    p_mp: float
    v_mp: float
    i_mp: float
    fill_factor: float
    steps: int
    r_series: float | None
    r_shunt: float | None


@dataclass(frozen=True)
class Rating:
    """A module at 1000 W/m² and 25 °C [A, W], and the change of each per °C, as a fraction."""

    isc: float
    power: float
    alpha: float
    gamma: float


def key_points(voltage: Floats, current: Floats) -> KeyPoints:
    order = np.lexsort((-current, voltage))
    v, raw = voltage[order], current[order]
    i = _without_spikes(raw)
    swept = _up_to_open_circuit(v, i)
    v, i, raw = v[swept], i[swept], raw[swept]
    valleys = _step_voltages(v, i, raw)
    flat_v = min([FLAT_SHARE * v[-1], *(BEFORE_VALLEY * valley for valley in valleys)])
    i_sc, slope_sc = _axis_crossing(v, i, flat_v)
    v_oc, slope_oc = _axis_crossing(i, v, STEEP_SHARE * i_sc)
    v_mp, p_mp = _peak(v, v * i)
    return KeyPoints(
        i_sc=i_sc,
        v_oc=v_oc,
        p_mp=p_mp,
        v_mp=v_mp,
        i_mp=p_mp / v_mp,
        fill_factor=p_mp / (i_sc * v_oc),
        steps=1 + len(valleys),
        r_series=slope_oc and -slope_oc,
        r_shunt=slope_sc and -1 / slope_sc,
    )


def soiling_ratios(
    isc: float, power: float, temp: float, clean_isc: float, clean_temp: float, rating: Rating
) -> tuple[float, float, float]:
    """The light that the clean module sees [W/m²], and the soiled one's ratios by current and by power."""
    irradiance = float(
        effective_irradiance(np.array(clean_isc), np.array(clean_temp), rating.isc, rating.alpha)
    )
    by_current = traced_ratio(isc, rating.isc, rating.alpha, temp, irradiance)
    return irradiance, by_current, traced_ratio(power, rating.power, rating.gamma, temp, irradiance)


def _up_to_open_circuit(v: Floats, i: Floats) -> Flags:
    """A supply may drive the module far past it, and some tracers then log a flat line at zero."""
    full = np.quantile(i, FULL_QUANTILE)
    idle = np.abs(i) < IDLE_SHARE * full
    keep = (i > -STEEP_SHARE * full) | (v == v[i <= -STEEP_SHARE * full].min(initial=np.inf))
    if idle.any() and np.ptp(v[idle]) > IDLE_SPAN * v[-1]:
        keep &= v < v[idle].min()
    return np.asarray(keep)


def _without_spikes(i: Floats) -> Floats:
    """The median of each three leaves a falling curve just as it is."""
    padded = np.concatenate([[max(i[1], min(i[0], 3 * i[1] - 2 * i[2]))], i, i[-1:]])
    return np.asarray(np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0))


def _axis_crossing(x: Floats, y: Floats, reach: float) -> tuple[float, float | None]:
    """y at x = 0, and the slope there if it clearly falls: from the points within reach, or the nearest."""
    distance = np.abs(x)
    nearest = np.unique(distance)[:3]
    fitted = distance <= max(reach, nearest[-1])
    dx, dy = x[fitted] - x[fitted].mean(), y[fitted] - y[fitted].mean()
    spread = max(float(dx @ dx), 1e-30)
    slope = float(dx @ dy) / spread
    error = np.sqrt(np.sum((dy - slope * dx) ** 2) / max(len(dx) - 2, 1) / spread)
    close = distance <= max(reach, nearest[0])
    return float(np.mean(y[close] - min(slope, 0) * x[close])), slope if slope < -2 * error - 1e-12 else None


def _peak(v: Floats, power: Floats) -> tuple[float, float]:
    best = int(power.argmax())
    # Two steps may peak equally high, so the fit stops where the power first falls well away.
    hill = np.cumsum(power < PEAK_SHARE**2 * power[best])
    high = v[(hill == hill[best]) & (power >= PEAK_SHARE * power[best])]
    near = (v >= high[0]) & (v <= high[-1])
    if len(np.unique(v[near])) < FEWEST_AT_PEAK:
        return float(v[best]), float(power[best])
    volts, watts = np.polynomial.Polynomial.fit(v[near], power[near], 4).linspace(400)
    return float(volts[watts.argmax()]), float(min(watts.max(), power[best]))


def _step_voltages(v: Floats, i: Floats, raw_i: Floats) -> list[float]:
    """The foot of each step, for points in order of voltage. raw_i: `i` before any filter, for its noise.

    A step is a dip under the curve's concave hull. The curve is scaled to a unit square and turned by 45°.
    That keeps what is concave concave, and lets an error in the voltage of the steep part weigh no more than
    one in the current of the flat part.
    """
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
