"""What a unit really generates, before any sensor has looked at it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from pvlib import inverter

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.circuit import (
    DIODES_PER_MODULE,
    MODULE_W,
    Curve,
    Mppt,
    cable_ohms,
    string_curve,
)
from heliowatch_simulator.covers import Cover, Deposits, cover_of, planted_snow, snow_cover
from heliowatch_simulator.equipment import Inverter
from heliowatch_simulator.faults import BlownFuse, Fault, InverterStop, ResistiveJoint, ShortedModules, Snow
from heliowatch_simulator.layout import String, Unit, lay_out
from heliowatch_simulator.scenario import DAY_S, YEAR_S, Scenario
from heliowatch_simulator.snow import patch_of
from heliowatch_simulator.weather import Sky, Weather

_BLOCK_ROWS = 2048  # Moments solved at once, which bounds the memory.
_INVERTER_EFFICIENCY = 0.975  # Of a good string inverter.
# An inverter stays off until its modules can carry its own losses, as a share of its rating.
_STARTS_AT = 0.007
# Mismatch within strings, connectors and the loss of the first hours in the sun.
_ARRAY_YIELD = 0.965
# Standard deviations, as shares: of units and strings as built, and of a unit from day to day.
_UNIT_SPREAD = 0.014
_STRING_SPREAD = 0.012
_DAILY_SPREAD = 0.005
_CELL_OVER_BACK_C_PER_W_M2 = 0.003  # 3 °C in full sun, as the Sandia model has it for an open rack.


@dataclass(frozen=True)
class Output:
    """One row a moment, and one column a string. `i_sc` is with the string shorted at its ends."""

    v: Floats
    i: Floats
    i_sc: Floats
    p_ac: Floats


@dataclass(frozen=True)
class Conditions:
    """What the plant is run under. The truth is the difference that leaving one thing out makes."""

    faults: Sequence[Fault]
    dust: bool = True
    snow: bool = True


class Field:
    """The plant under its sky."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.layout = lay_out(scenario)
        first, last = scenario.span
        self.weather = Weather(scenario, first - DAY_S, last + DAY_S)
        self.deposits = Deposits(scenario, self.layout, self.weather)
        self._chance = Chance(scenario.seed).of("units")

    def active(self, fault: Fault, t: Floats) -> Floats:
        """1 while the fault lasts, else 0."""
        start, end = self.scenario.period(fault)
        return ((t >= start) & (t < end)).astype(np.float64)

    def generate(self, unit: Unit, t: Floats, over_s: float, conditions: Conditions) -> Output:
        shape = (len(t), len(unit.strings))
        output = Output(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(len(t)))
        own = Conditions([f for f in conditions.faults if unit.suffers(f)], conditions.dust, conditions.snow)
        is_up, is_snowy = self.weather.sun_is_up(t), self.deposits.snow.on_unit(unit, t) > 0
        for fault in (fault for fault in own.faults if isinstance(fault, Snow) and fault.slide_days):
            is_snowy |= self.active(fault, t) > 0
        for patchy in (False, True):
            daylight = np.flatnonzero(is_up & (is_snowy == patchy))
            for first in range(0, len(daylight), _BLOCK_ROWS):
                rows = daylight[first : first + _BLOCK_ROWS]
                block = self._solve(unit, self.weather.sky(t[rows]), over_s, own, patchy=patchy)
                for part in fields(Output):
                    getattr(output, part.name)[rows] = getattr(block, part.name)
        return output

    def _solve(self, unit: Unit, sky: Sky, over_s: float, conditions: Conditions, *, patchy: bool) -> Output:
        """patchy: snow may lie on some of its strings and not on others."""
        # Strings that stand together and share their faults follow one curve, each scaled by its own
        # tolerance. That is what makes a large plant quick.
        alike: dict[object, list[int]] = defaultdict(list)
        strength = np.tile(self._tolerances(unit), (len(sky.t), 1))
        for column, string in enumerate(unit.strings):
            faults = [fault for fault in conditions.faults if unit.reaches(fault, string)]
            for fuse in (fault for fault in faults if isinstance(fault, BlownFuse)):
                strength[:, column] *= 1 - self.active(fuse, sky.t)
            shaping = tuple(id(fault) for fault in faults if not isinstance(fault, BlownFuse))
            alike[string.device, string.plane, shaping, patchy and patch_of(string)].append(column)
        curves = [
            (self.curve(unit, unit.strings[columns[0]], sky, over_s, conditions), columns)
            for columns in alike.values()
        ]
        mppts = _wire(unit, curves, strength)

        def operate(share: Floats) -> tuple[Floats, Floats]:
            v, i = np.empty_like(strength), np.empty_like(strength)
            for mppt, members in mppts:
                voltage = np.where(share > 0, mppt.voltage(share), mppt.open_voltage)[:, None]
                for curve, columns in members:
                    v[:, columns] = voltage
                    i[:, columns] = curve.current(voltage) * (share > 0)[:, None]
            return v, i * strength

        v, i = operate(np.ones_like(sky.t))
        most = np.maximum((v * i).sum(axis=1), 1e-9)
        share = np.ones_like(most)
        for stop in (fault for fault in conditions.faults if isinstance(fault, InverterStop)):
            share *= 1 - self.active(stop, sky.t)
        if isinstance(unit.spec, Inverter):
            dc_limit = peak_w(unit) / unit.spec.dc_ac_ratio / _INVERTER_EFFICIENCY
            share *= np.minimum(dc_limit / most, 1) * (most > _STARTS_AT * dc_limit)
            power = inverter.pvwatts(most * share, dc_limit, _INVERTER_EFFICIENCY)
        else:
            share *= most > 1e-9
            power = most * share
        v, i = operate(share)

        i_sc = np.empty_like(strength)
        for curve, columns in curves:
            i_sc[:, columns] = curve.current(np.zeros((len(sky.t), 1)))
        for columns in _by_mppt(unit):
            v[:, columns] *= strength[:, columns].any(axis=1, keepdims=True)
        return Output(v, i, i_sc * strength, power)

    def _tolerances(self, unit: Unit) -> Floats:
        if len(unit.strings) == 1:
            return np.ones(1)
        draws = self._chance.of("strings", unit.id).normal(np.arange(len(unit.strings)))
        return 1 + _STRING_SPREAD * np.clip(draws, -2.5, 2.5)

    def _health(self, unit: Unit, string: String, t: Floats) -> Floats:
        """The share of its rated current that a clean string gives."""
        chance = self._chance.of(unit.id)
        years = (t - self.scenario.midnight(0)) / YEAR_S
        aged = (1 - self.scenario.ageing_per_year * (1 + 0.2 * chance.of("ageing").trait())) ** years
        if not isinstance(unit.spec, Inverter):
            return np.asarray(aged)
        # Dew, birds and weeds come and go. Cubing gives the rare bad day that a normal spread lacks.
        drift = self._chance.of("whim", string.device).wander(t, DAY_S)
        daily = _DAILY_SPREAD * (0.8 * drift + 0.2 * np.minimum(drift, 0) ** 3)
        return np.asarray(aged * _ARRAY_YIELD * (1 + _UNIT_SPREAD * chance.of("built").trait() + daily))

    def curve(self, unit: Unit, string: String, sky: Sky, over_s: float, conditions: Conditions) -> Curve:
        t = sky.t
        poa = self.weather.poa(sky, string.position, string.plane, over_s)
        gain = self._health(unit, string, t) * (1 - conditions.dust * self.deposits.dust(unit, t))
        modules = np.full_like(t, unit.modules_per_string)
        ohms = np.full_like(t, cable_ohms(unit.modules_per_string))
        covers = (
            [snow_cover(self.deposits.snow.on_patch(unit, patch_of(string), t))] if conditions.snow else []
        )
        for fault in (fault for fault in conditions.faults if unit.reaches(fault, string)):
            if isinstance(fault, ShortedModules):
                diodes = round(fault.modules * DIODES_PER_MODULE)
                modules -= self.active(fault, t) * diodes / DIODES_PER_MODULE
            elif isinstance(fault, ResistiveJoint):
                ohms += self.active(fault, t) * fault.ohms
            elif isinstance(fault, Snow):
                lateness = self._chance.of("slides", unit.id, patch_of(string)).share()
                covers.append(snow_cover(planted_snow(fault, self.scenario.period(fault), t, lateness)))
            elif cover := cover_of(fault, self.scenario.period(fault), sky, string.plane):
                covers.append(cover)
        parts = _split(np.maximum(modules, 0), poa.cell_beam * gain, poa.cell_diffuse * gain, covers)
        airflow = 1 + 0.05 * self._chance.of("airflow", string.device).trait()
        temp_cell = sky.temp_air + (poa.temp_module - sky.temp_air) * airflow
        return string_curve(parts, temp_cell + _CELL_OVER_BACK_C_PER_W_M2 * (poa.beam + poa.diffuse), ohms)


def peak_w(unit: Unit) -> float:
    return len(unit.strings) * unit.modules_per_string * MODULE_W


def _split(
    modules: Floats, beam: Floats, diffuse: Floats, covers: list[Cover]
) -> list[tuple[Floats, Floats]]:
    """A string as parts that are each lit evenly: how many modules, and the light on them."""
    parts = [(modules, beam, diffuse)]
    for cover in covers:
        divided = []
        for count, on_beam, on_diffuse in parts:
            # One covered cell holds back all the cells behind its diode.
            under = np.minimum(
                np.ceil(count * cover.share * DIODES_PER_MODULE - 1e-6) / DIODES_PER_MODULE, count
            )
            divided.append((count - under, on_beam, on_diffuse))
            divided.append((under, on_beam * cover.beam, on_diffuse * cover.diffuse))
        parts = [part for part in divided if (part[0] > 1e-6).any()] or parts
    return [(count, on_beam + on_diffuse) for count, on_beam, on_diffuse in parts]


def _by_mppt(unit: Unit) -> list[list[int]]:
    columns = defaultdict(list)
    for column, string in enumerate(unit.strings):
        columns[string.mppt].append(column)
    return list(columns.values())


_Members = list[tuple[Curve, list[int]]]


def _wire(unit: Unit, curves: _Members, strength: Floats) -> list[tuple[Mppt, _Members]]:
    """The MPPT inputs with their strings. Those whose strings all follow one curve are solved as one."""
    wired = []
    mixed: set[int] = set()
    for inputs in _by_mppt(unit):
        members = [(curve, own) for curve, columns in curves if (own := sorted({*columns} & {*inputs}))]
        if len(members) > 1:
            mixed.update(inputs)
            wired.append(members)
    wired += [[(curve, own)] for curve, columns in curves if (own := sorted({*columns} - mixed))]
    return [
        (
            Mppt([(curve, strength[:, own].sum(axis=1)) for curve, own in members], unit.modules_per_string),
            members,
        )
        for members in wired
    ]
