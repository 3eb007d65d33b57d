"""I-V curves of modules with bypass diodes, of strings, and of strings in parallel on an MPPT input.

Every array has one row for each moment, so that a year is solved at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pvlib import pvsystem, singlediode

from heliowatch_simulator.chance import Floats

# A common 72-cell polycrystalline module: its datasheet, then its single-diode parameters.
MODULE_W = 330.0
MODULE_AREA_M2 = 1.94
MODULE_ISC_A = 9.45
MODULE_VOC_V = 45.6
MODULE_ALPHA_ISC = 0.00036
DIODES_PER_MODULE = 3
_DIODE_MODEL = {
    "alpha_sc": MODULE_ALPHA_ISC * MODULE_ISC_A,
    "a_ref": 1.798,
    "I_L_ref": 9.459,
    "I_o_ref": 9.0e-11,
    "R_sh_ref": 341.0,
    "R_s": 0.337,
}
_BYPASS_DROP_V = 0.5 * DIODES_PER_MODULE
_CABLE_OHMS_PER_MODULE = 0.04
# The diode model divides by the light.
_DARK_W_M2 = 0.5

# Where a curve is traced, in thermal voltages from open circuit: closely round the knee, and on past
# open circuit because a short string is fed backwards by the others.
_TRACE = np.array([-10, -10, -7.5, -6.2, -5.3, *np.arange(-4.6, -1.3, 0.25), -1, -0.6, -0.3, 0, 0.5, 1, 1.6])
_SWEEP = np.linspace(0, 1, 36)
# An MPPT cannot go below this share of the string's rated open-circuit voltage.
_LOWEST_VOLTAGE = 0.4


def _interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """`np.interp` for each row, done in one call by laying the rows end to end."""
    low, high = known_x[:, :1], known_x[:, -1:]
    shift = np.arange(len(x))[:, None] * (float((high - low).max()) + 1) - low
    return np.asarray(np.interp(np.clip(x, low, high) + shift, (known_x + shift).ravel(), known_y.ravel()))


@dataclass(frozen=True)
class Curve:
    """Points in order of rising voltage [V] and falling current [A]."""

    v: Floats
    i: Floats

    def current(self, v: Floats) -> Floats:
        return _interpolate(v, self.v, self.i)

    def voltage(self, i: Floats) -> Floats:
        return _interpolate(-i, -self.i, self.v)


def module_curve(poa: Floats, temp_cell: Floats) -> Curve:
    """poa: what reaches the cells [W/m²]. At any higher current than its own, the diodes carry it."""
    photocurrent, saturation, series, shunt, thermal = pvsystem.calcparams_desoto(
        np.maximum(poa, _DARK_W_M2)[:, None], temp_cell[:, None], **_DIODE_MODEL
    )
    junction = singlediode.estimate_voc(photocurrent, saturation, thermal) + thermal * _TRACE
    junction[:, :1] = photocurrent * series - _BYPASS_DROP_V
    i, v, _ = singlediode.bishop88(junction, photocurrent, saturation, series, shunt, thermal)
    return Curve(v, i)


def string_curve(parts: Sequence[tuple[Floats, Floats]], temp_cell: Floats, ohms: Floats) -> Curve:
    """Parts in series carry one current. Each is a number of modules and the light on them."""
    curves = [module_curve(poa, temp_cell) for _, poa in parts]
    if len(curves) == 1:
        i, voltages = curves[0].i, [curves[0].v]
    else:
        i = -np.sort(-np.hstack([curve.i for curve in curves]), axis=1)
        voltages = [curve.voltage(i) for curve in curves]
    v = -i * ohms[:, None]
    for (modules, _), voltage in zip(parts, voltages, strict=True):
        v += modules[:, None] * voltage
    return Curve(v, i)


def cable_ohms(modules: int) -> float:
    return _CABLE_OHMS_PER_MODULE * modules


class Mppt:
    """Strings in parallel, which share one voltage. Each curve comes with how many strings follow it."""

    def __init__(self, strings: Sequence[tuple[Curve, Floats]], modules_per_string: int) -> None:
        zero = np.zeros((len(strings[0][1]), 1))
        self.open_voltage: Floats = np.max(
            [curve.voltage(zero)[:, 0] * (count > 0) for curve, count in strings], axis=0
        )
        lowest = _LOWEST_VOLTAGE * MODULE_VOC_V * modules_per_string
        self._v = lowest + np.maximum(self.open_voltage - lowest, 1)[:, None] * _SWEEP
        self._p = self._v * np.sum([curve.current(self._v) * n[:, None] for curve, n in strings], axis=0)

        rows = np.arange(len(zero))
        best = np.clip(self._p.argmax(axis=1), 1, len(_SWEEP) - 2)
        before, at, after = (self._p[rows, best + step] for step in (-1, 0, 1))
        # The peak lies between the sweep's steps, at the top of a parabola through the best three.
        nudge = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-9), -1, 1)
        self.best_voltage: Floats = self._v[rows, best] + nudge * (self._v[:, 1] - self._v[:, 0])

    def voltage(self, share: Floats) -> Floats:
        """Where it works to give this share of its most: an inverter sheds power by raising the voltage."""
        v = self.best_voltage.copy()
        if (held := share < 1).any():
            sweep, power = self._v[held], self._p[held]
            most = power.max(axis=1, keepdims=True)
            falling = np.minimum.accumulate(np.where(sweep < v[held, None], most, power), axis=1)
            v[held] = np.maximum(v[held], _interpolate(-share[held, None] * most, -falling, sweep)[:, 0])
        return v
