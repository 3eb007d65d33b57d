"""What the devices report: the plant's real state through imperfect sensors and clocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heliowatch.curves.trace import curve_topic
from heliowatch.errors import UserError
from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.circuit import MODULE_ISC_A, MODULE_VOC_V
from heliowatch_simulator.counters import Counters
from heliowatch_simulator.covers import THROUGH_SNOW, behind_crown, planted_snow
from heliowatch_simulator.equipment import Inverter, Panel, SoilingStation, WeatherField
from heliowatch_simulator.faults import (
    DriftingSensor,
    Fault,
    HotSpot,
    PowerSpike,
    SensorFault,
    ShadedSensor,
    Silence,
    Snow,
    StaleReadings,
    StuckSensor,
    WrongClock,
    WrongSign,
)
from heliowatch_simulator.generation import Conditions, Field, Output
from heliowatch_simulator.layout import Plane, Position, Unit
from heliowatch_simulator.loggers import encode
from heliowatch_simulator.scenario import DAY_S

Values = dict[str, Floats]

# By the first word of a field: error of gain and noise (both as shares), noise in its unit, and decimals.
_SENSORS = {
    "poa": (0.015, 0.005, 0.5, 1),
    "ghi": (0.015, 0.005, 0.5, 1),
    "temp": (0.01, 0.0, 0.2, 1),
    "relative": (0.02, 0.0, 0.8, 1),
    "wind": (0.03, 0.08, 0.0, 1),
    "precipitation": (0.0, 0.0, 0.0, 1),
    "snow": (0.02, 0.0, 0.3, 0),
    "energy": (0.004, 0.0, 0.0, 0),
    "p": (0.004, 0.002, 0.0, 1),
    "v": (0.002, 0.001, 0.1, 1),
    "i": (0.007, 0.003, 0.015, 2),
    "isc": (0.004, 0.002, 0.003, 3),
    "pmp": (0.004, 0.003, 0.1, 1),
    "battery": (0.01, 0.0, 0.005, 2),
    "rssi": (0.0, 0.0, 2.0, 0),
}
_RAIN_BUCKET_MM = 0.2
# A staggered logger's loop is late by up to this share of its interval.
_JITTER = 0.03
# This share of unused inputs picks up that share of their neighbour's current.
_LEAKING_INPUTS, _CROSSTALK = 0.3, 0.03
# A module's lowest row of probes reads this much above its highest in full sun, as in field measurements.
_GRADIENT_C = 8.0

_TRACED_AFTER_MIDNIGHT_S = 12.5 * 3600
_TRACER_POINTS = 120
# Of full scale: about that of a 12-bit converter.
_TRACER_NOISE = 0.0005


class Instruments:
    def __init__(self, field: Field) -> None:
        self._field = field
        self._scenario = field.scenario
        self._chance = Chance(field.scenario.seed).of("instruments")
        self._counters: dict[str, Counters] = {}
        self._check_sensor_faults()

    def readings(self, first: float, last: float) -> pd.DataFrame:
        """Everything measured from `first` up to but not including `last`, in the order of its stamps."""
        frame = pd.concat(self._frames(first, last), ignore_index=True)
        frame = frame.sort_values("ts", kind="stable", ignore_index=True)
        frame["ts"] = pd.to_datetime(frame["ts"], unit="s", utc=True).dt.as_unit("us")
        frame.insert(1, "site", self._scenario.site)
        return frame

    def _frames(self, first: float, last: float) -> Iterator[pd.DataFrame]:
        layout = self._field.layout
        for logger in filter(None, [layout.weather_id, *(unit.id for unit in layout.units)]):
            t = self._moments(logger, first, last)
            unit = layout.unit_of(logger)
            sleeps = unit and isinstance(unit.spec, Inverter) and unit.spec.sleeps
            if sleeps:
                t = t[self._field.weather.sun_is_up(t)]
            for device, values in self._measure(logger, t).items():
                heard = np.ones(len(t), dtype=bool)
                for fault in self._scenario.faults:
                    if isinstance(fault, Silence) and fault.device in (None, device):
                        heard &= self._field.active(fault, t) == 0
                    elif fault.device == device:
                        for name, false in self._false_values(fault, logger, device, values).items():
                            values[name] = np.where(self._field.active(fault, t), false, values[name])
                yield pd.DataFrame({"ts": self._stamps(device, t), "device": device, **values})[heard]

    def _false_values(self, fault: Fault, logger: str, device: str, values: Values) -> Values:
        """What the device reports while the fault lasts."""
        match fault:
            case StuckSensor() | StaleReadings():
                moment = np.array([max(self._scenario.period(fault)[0], self._scenario.span[0])])
                held = self._measure(logger, moment)[device]
                return {fault.field: held[fault.field]} if isinstance(fault, StuckSensor) else held
            case PowerSpike():
                return {fault.field: np.array([fault.watts])}
            case WrongSign():
                return {fault.field: 0.0 - values[fault.field]}
        return {}

    def _stamps(self, device: str, t: Floats) -> NDArray[np.int64]:
        scenario = self._scenario
        stamps = t + round(scenario.clock_error_s * (2 * self._chance.of("clock", device).share() - 1))
        for fault in scenario.faults:
            if isinstance(fault, WrongClock) and fault.device in (None, device):
                off = self._field.active(fault, t)
                if fault.summer_time:
                    off *= scenario.has_summer_time(t)
                stamps += round(60 * fault.minutes) * off
        return stamps.astype(np.int64)

    def _moments(self, logger: str, first: float, last: float) -> Floats:
        interval, origin = self._scenario.interval_s, self._scenario.midnight(0)
        ticks = np.arange(max(0, (first - origin) // interval - 2), (last - origin) // interval + 1)
        if self._scenario.staggered:
            chance = self._chance.of("phase", logger)
            ticks = ticks + chance.share() + _JITTER * chance.of("jitter").uniform(ticks)
        t = np.round(origin + ticks * interval)
        return np.asarray(t[(t >= first) & (t < last)])

    def _measure(self, logger: str, t: Floats) -> dict[str, Values]:
        """The readings of a device and of any boxes that are read with it."""
        scenario, layout = self._scenario, self._field.layout
        if unit := layout.unit_of(logger):
            real = self._unit(unit, t)
        else:
            assert scenario.weather
            position, plane = layout.weather_position, layout.weather_plane
            real = {logger: self._weather(logger, scenario.weather.sensors, position, plane, t)}
        spec = unit.spec if unit else scenario.weather
        if spec and spec.logger_health:
            real[logger] |= self._logger_health(logger, t)
        return {
            device: {name: self._sense(device, name, value, t) for name, value in values.items()}
            for device, values in real.items()
        }

    def _sense(self, device: str, name: str, real: Floats, t: Floats) -> Floats:
        quantity = name.partition("_")[0]
        gain_error, noise_share, noise, decimals = _SENSORS[quantity]
        # An inverter counts the power that it measures, with the same error.
        chance = self._chance.of(device, "p_ac" if quantity == "energy" else name)
        value = real * (1 + gain_error * chance.trait())
        if quantity in ("poa", "ghi"):
            value *= 1 + self._scenario.seasonal_sensor_error * self._field.weather.winter(t)
        for fault in self._scenario.faults:
            if isinstance(fault, DriftingSensor) and (fault.device, fault.field) == (device, name):
                days = (t - self._scenario.period(fault)[0]) / DAY_S
                value *= np.maximum(1 + fault.per_day * days * self._field.active(fault, t), 0)
        live = np.flatnonzero(real)
        value[live] += np.hypot(noise_share * real[live], noise) * chance.normal(t[live])
        if quantity not in ("temp", "rssi"):
            value = np.clip(value, 0, 100 if quantity == "relative" else None)
        return np.round(value, decimals) + 0.0

    def _weather(
        self, device: str, sensors: Sequence[WeatherField], position: Position, plane: Plane, t: Floats
    ) -> Values:
        weather, interval = self._field.weather, self._scenario.interval_s
        sky = weather.sky(t)
        tilted = weather.poa(sky, position, plane, interval)
        tips = [
            self._field.deposits.rain_so_far_mm(moment) // _RAIN_BUCKET_MM for moment in (t - interval, t)
        ]
        values = {
            "temp_air": sky.temp_air,
            "temp_module": tilted.temp_module,
            "relative_humidity": sky.relative_humidity,
            "wind_speed": sky.wind_speed,
            "precipitation": (tips[1] - tips[0]) * _RAIN_BUCKET_MM,
        }
        if "snow_depth" in sensors:
            lying = (f.depth_cm * self._field.active(f, t) for f in self._planted_snow if f.device is None)
            values["snow_depth"] = sum(lying, self._field.deposits.snow.depth_cm(t))
        for name in {"poa_global", "ghi"}.intersection(sensors):
            poa = tilted if name == "poa_global" else weather.poa(sky, position, Plane(0, 0), interval)
            beam = poa.beam
            for fault in self._scenario.faults:
                if isinstance(fault, ShadedSensor) and (fault.device, fault.field) == (device, name):
                    beam = beam * (1 - self._field.active(fault, t) * (behind_crown(fault, sky) > 0))
            covered = self._snow_on_sensor(
                device, position, plane if name == "poa_global" else Plane(0, 0), t
            )
            values[name] = (beam + poa.diffuse) * (1 - (1 - THROUGH_SNOW) * covered)
        return {name: values[name] for name in sensors}

    @property
    def _planted_snow(self) -> list[Snow]:
        return [fault for fault in self._scenario.faults if isinstance(fault, Snow)]

    def _snow_on_sensor(self, device: str, position: Position, plane: Plane, t: Floats) -> Floats:
        covered = self._field.deposits.snow.on_sensor(position, plane, t)
        for fault in self._planted_snow:
            if fault.covers_sensor and fault.device in (None, device):
                covered = np.maximum(covered, planted_snow(fault, self._scenario.period(fault), t, 0))
        return covered

    def _count(self, unit: Unit, spec: Inverter, t: Floats) -> Values:
        if spec.counters and len(t) and unit.id not in self._counters:
            self._counters[unit.id] = Counters(self._field, unit)
        return {name: self._counters[unit.id].read(name, t) if len(t) else t for name in spec.counters}

    def _unit(self, unit: Unit, t: Floats) -> dict[str, Values]:
        interval, spec = self._scenario.interval_s, unit.spec
        output = self._field.generate(unit, t, interval, Conditions(self._scenario.faults))
        if isinstance(spec, Inverter):
            devices = self._inverter(unit, spec, output)
            devices[unit.id] |= self._count(unit, spec, t)
            return devices
        if isinstance(spec, Panel):
            own = self._weather(unit.id, spec.sensors, unit.position, unit.plane, t)
            return {unit.id: own | self._probes(unit, spec, t) | _direct_current(output.v, output.i)}
        assert isinstance(spec, SoilingStation)
        clean = self._field.generate(unit, t, interval, Conditions((), dust=False))
        temp = self._weather(unit.id, ["temp_module"], unit.position, unit.plane, t)["temp_module"]
        values = {
            "isc_test": output.i_sc[:, 0],
            "isc_ref": clean.i_sc[:, 0],
            "temp_test": temp,
            "temp_ref": temp,
        }
        if spec.measures_power:
            values |= {"pmp_test": output.p_ac, "pmp_ref": clean.p_ac}
        return {unit.id: values}

    def _probes(self, unit: Unit, spec: Panel, t: Floats) -> Values:
        if spec.probe_grid is None:
            return {}
        weather, (rows, columns) = self._field.weather, spec.probe_grid
        poa = weather.poa(weather.sky(t), unit.position, unit.plane, self._scenario.interval_s)
        rises = np.repeat(_GRADIENT_C * np.linspace(-0.5, 0.5, rows), columns)[:, None] * np.ones_like(t)
        for fault in self._scenario.faults:
            if isinstance(fault, HotSpot) and fault.device == unit.id:
                rises[fault.probe - 1] += fault.rise_c * self._field.active(fault, t)
        temps = poa.temp_module + rises * (poa.beam + poa.diffuse) / 1000
        return {f"temp_module_{number}": temp for number, temp in enumerate(temps, 1)}

    def _logger_health(self, logger: str, t: Floats) -> Values:
        """A lithium cell that is fullest in the afternoon, and a signal [dBm] that wanders."""
        solar_day = t / DAY_S + self._scenario.location.longitude / 360
        return {
            "battery_v": 3.95 + 0.2 * np.cos(2 * np.pi * (solar_day - 0.65)),
            "rssi": -75 + 5 * self._chance.of("signal", logger).wander(t, DAY_S / 4),
        }

    def _inverter(self, unit: Unit, spec: Inverter, output: Output) -> dict[str, Values]:
        devices = {unit.id: {"p_ac": output.p_ac, **_direct_current(output.v, output.i)}}
        for device in unit.boxes or (unit.id,):
            columns = {s.number: column for column, s in enumerate(unit.strings) if s.device == device}
            if unit.boxes:
                own = list(columns.values())
                devices[device] = _direct_current(output.v[:, own], output.i[:, own])
            for number in sorted([*columns, *spec.unused_inputs]):
                nearest = columns[min(columns, key=lambda used: abs(used - number))]
                used = number in columns
                if spec.string_currents:
                    leaks = self._chance.of("crosstalk", device, number).share() < _LEAKING_INPUTS
                    devices[device][f"i_string_{number}"] = output.i[:, nearest] * (
                        used or leaks * _CROSSTALK
                    )
                if spec.string_voltages:
                    on_bus = used or not spec.strings_per_tracker
                    devices[device][f"v_string_{number}"] = output.v[:, nearest] * on_bus
        return devices

    def _check_sensor_faults(self) -> None:
        for number, fault in enumerate(self._scenario.faults, 1):
            if isinstance(fault, SensorFault):
                unit = self._field.layout.unit_of(fault.device)
                names = self._measure(unit.id if unit else fault.device, np.empty(0))[fault.device]
                if fault.field not in names:
                    raise UserError(
                        f"Fault {number} ({fault.type}) of the scenario: {fault.device} has no "
                        f"{fault.field}; it reports {', '.join(names)}."
                    )


def _direct_current(v: Floats, i: Floats) -> Values:
    """Several MPPT inputs are reported as one: their mean voltage, weighted by current while there is any."""
    power, current = (v * i).sum(axis=1), i.sum(axis=1)
    voltage = np.divide(power, current, out=v.max(axis=1), where=current > 0)
    return {"p_dc": power, "v_dc": voltage, "i_dc": current}


@dataclass(frozen=True)
class Sweep:
    """A message, and the Unix time at which it is sent."""

    ts: int
    topic: str
    body: bytes


def sweeps(field: Field, days: range) -> list[Sweep]:
    """The I-V curves of the tracing stations: both modules, once a day."""
    scenario, found = field.scenario, []
    tracing = [u for u in field.layout.units if isinstance(u.spec, SoilingStation) and u.spec.traces_curves]
    for ts in (int(scenario.midnight(day) + _TRACED_AFTER_MIDNIGHT_S) for day in days):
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
    v = curve.voltage(np.zeros((1, 1))) * np.linspace(0, 1, _TRACER_POINTS)
    chance = Chance(field.scenario.seed).of("tracer", unit.id, ts, conditions.dust)
    v_noise, i_noise = _TRACER_NOISE * chance.normal(np.arange(2 * _TRACER_POINTS)).reshape(2, -1)
    return {
        "v": (v[0] + MODULE_VOC_V * v_noise).round(3).tolist(),
        "i": (curve.current(v)[0] + MODULE_ISC_A * i_noise).round(4).tolist(),
        "temp_module": round(float(field.weather.poa(sky, unit.position, unit.plane, 1).temp_module[0]), 1),
    }
