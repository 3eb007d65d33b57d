"""How often the steps of noisy I-V curves are counted right: `python -m benchmarks.iv_steps`.

The curves come from pvlib's diode model, for modules and strings whose parts lie in different light.
"""

import numpy as np
from pvlib import pvsystem

from heliowatch.curves.analysis import measure
from heliowatch.curves.trace import Trace

POINTS = (40, 100, 500)
NOISES = (0.001, 0.003, 0.005, 0.01)
CURVES = 600


def sweep(rng, steps, points, noise):
    """Volts and amperes in random order. noise: the deviation of both, as a share of I_sc and V_oc.

    Each step lies 8 to 40 % under the one before. Half of the sweeps are even in voltage, as with an
    electronic load, and half even along the curve.
    """
    lights = rng.uniform(300, 1100) * np.cumprod([1, *rng.uniform(0.6, 0.92, steps - 1)])
    diodes = rng.choice([3, 6, 12])
    shares = 1 + rng.multinomial(diodes - steps, np.ones(steps) / steps)
    shunt, series, temp = rng.uniform(100, 1500), rng.uniform(0.2, 0.8), rng.uniform(10, 70)
    i = np.linspace(9.6 * lights[0] / 1000, 0, 3000)
    v = np.zeros_like(i)
    for light, share in zip(lights, shares, strict=True):
        model = pvsystem.calcparams_desoto(light, temp, 0.003, 1.8, 9.4, 9e-11, shunt, series)
        v += share * np.maximum(pvsystem.v_from_i(i, *model) / 3, -0.5)
    v, i = v[v >= 0], i[v >= 0]
    along = v / v[-1] + rng.integers(2) * (1 - i / i[0])
    at = np.linspace(along[0], along[-1], points)
    v, i = (np.interp(at, along, part) + noise * part.max() * rng.normal(size=points) for part in (v, i))
    order = rng.permutation(points)
    return v[order], i[order]


def rates(points, noise, curves):
    """The share counted right, of smooth curves and of those with two or three steps."""
    rng = np.random.default_rng([points, round(1e4 * noise)])

    def right(steps):
        v, i = sweep(rng, steps, points, noise)
        return measure(Trace(v=v.tolist(), i=i.tolist())).steps == steps

    return np.mean([right(1) for _ in range(curves)]), np.mean([right(2 + n % 2) for n in range(curves)])


if __name__ == "__main__":
    print("| noise |", " | ".join(f"{points} points" for points in POINTS), "|")
    for noise in NOISES:
        cells = ("{:.1%}, {:.1%}".format(*rates(points, noise, CURVES)) for points in POINTS)
        print(f"| {noise:.1%} | {' | '.join(cells)} |".replace("%", " %"))
