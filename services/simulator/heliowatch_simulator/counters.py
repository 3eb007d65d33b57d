"""What an inverter's energy counters show, sound or faulty."""

import numpy as np

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.faults import CounterFault, CounterJump, CounterReturn, CounterStep, FrozenCounter
from heliowatch_simulator.generation import Conditions, Field, peak_w
from heliowatch_simulator.layout import Unit
from heliowatch_simulator.scenario import HOUR_S

_SHORTEST_STEP_S = 300
# Hours at full power before the run: from one to five years' worth.
_HOURS_BEFORE = (1200, 6000)


class Counters:
    """They count from the start of the run, so the whole of it is worked out when one is first read."""

    def __init__(self, field: Field, unit: Unit) -> None:
        scenario = field.scenario
        self._field = field
        self._faults = [f for f in scenario.faults if isinstance(f, CounterFault) and f.device == unit.id]
        self._midnights = np.array([scenario.midnight(day) for day in range(scenario.days + 1)])
        step_s, (first, last) = max(scenario.interval_s, _SHORTEST_STEP_S), scenario.span
        middles = np.arange(first, last + step_s, step_s)
        watts = field.generate(unit, middles, step_s, Conditions(scenario.faults)).p_ac
        hours = np.interp(Chance(scenario.seed).of("counter", unit.id).share(), (0, 1), _HOURS_BEFORE)
        self._times = middles + step_s / 2
        self._wh = hours * peak_w(unit) + np.cumsum(watts) * step_s / HOUR_S

    def read(self, name: str, t: Floats) -> Floats:
        """[Wh]"""
        counts = self._true(name, t)
        for fault in (fault for fault in self._faults if fault.field == name):
            start = np.array([self._field.scenario.period(fault)[0]])
            match fault:
                case FrozenCounter():
                    false = self._true(name, start)
                case CounterJump() | CounterStep():
                    false = np.maximum(counts + 1000 * fault.kwh, 0)
                case CounterReturn():
                    false = counts * fault.share
            counts = np.where(self._field.active(fault, t), false, counts)
        return counts

    def _true(self, name: str, t: Floats) -> Floats:
        total = np.interp(t, self._times, self._wh)
        if name == "energy_total":
            return total
        midnight = self._midnights[np.maximum(np.searchsorted(self._midnights, t, side="right") - 1, 0)]
        return np.asarray(total - np.interp(midnight, self._times, self._wh))
