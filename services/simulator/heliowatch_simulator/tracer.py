"""The I-V curves that a tracing station sweeps: both of its modules, once a day."""

from dataclasses import dataclass

import numpy as np

from heliowatch.curves.trace import curve_topic
from heliowatch_simulator.chance import Chance
from heliowatch_simulator.circuit import MODULE_ISC_A, MODULE_VOC_V
from heliowatch_simulator.equipment import SoilingStation
from heliowatch_simulator.faults import Silence
from heliowatch_simulator.generation import Conditions, Field
from heliowatch_simulator.layout import Unit
from heliowatch_simulator.samples import encode

_AFTER_MIDNIGHT_S = 12.5 * 3600
_POINTS = 120
# Of full scale: about that of a 12-bit converter.
_NOISE = 0.0005


@dataclass(frozen=True)
class Sweep:
    """A message, and the Unix time at which it is sent."""

    ts: int
    topic: str
    body: bytes


def sweeps(field: Field, days: range) -> list[Sweep]:
    scenario, found = field.scenario, []
    tracing = [u for u in field.layout.units if isinstance(u.spec, SoilingStation) and u.spec.traces_curves]
    for ts in (int(scenario.midnight(day) + _AFTER_MIDNIGHT_S) for day in days):
        t = np.array([float(ts)])
        silent = {f.device for f in scenario.faults if isinstance(f, Silence) and field.active(f, t)[0]}
        for unit in tracing:
            if field.weather.sun_is_up(t)[0] and not silent & {None, unit.id}:
                soiled = _trace(field, unit, ts, Conditions(scenario.faults))
                clean = _trace(field, unit, ts, Conditions((), dust=False))
                body = encode({"ts": ts, **soiled, "clean": clean})
                found.append(Sweep(ts, curve_topic(scenario.site, unit.id), body))
    return found


def _trace(field: Field, unit: Unit, ts: int, conditions: Conditions) -> dict[str, object]:
    sky = field.weather.sky(np.array([float(ts)]))
    curve = field.curve(unit, unit.strings[0], sky, 1, conditions)
    v = curve.voltage(np.zeros((1, 1))) * np.linspace(0, 1, _POINTS)
    chance = Chance(field.scenario.seed).of("tracer", unit.id, ts, conditions.dust)
    v_noise, i_noise = _NOISE * chance.normal(np.arange(2 * _POINTS)).reshape(2, -1)
    return {
        "v": (v[0] + MODULE_VOC_V * v_noise).round(3).tolist(),
        "i": (curve.current(v)[0] + MODULE_ISC_A * i_noise).round(4).tolist(),
        "temp_module": round(float(field.weather.light(sky, unit.position, unit.plane, 1).temp_module[0]), 1),
    }
