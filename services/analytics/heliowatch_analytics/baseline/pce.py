"""Efficiency, PCE and state, for every reading of a unit that has both power and irradiance."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.model.plant import Device, Thresholds
from heliowatch.pv import clean_model, efficiency
from heliowatch.pv.arrays import Flags, Floats, divide, filled, padded, steps_to
from heliowatch.pv.clean_model import CleanModel
from heliowatch_analytics.baseline.learned import Baseline, sensor_baseline
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import CLIPPED, Output
from heliowatch_analytics.inputs.series import Series, values_at
from heliowatch_analytics.inputs.weather import Exposure, Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

SAMPLES_AT_ONCE = 16_000
"""Units are worked out side by side, in tables of a size that stays in a processor's cache."""
LEARNING_W_M2 = 100.0
"""In less irradiance, offsets and start-up losses would bend the clean model."""
STEADY_IRRADIANCE = 0.25
"""While the irradiance changes by more than this share between readings, unit and sensor see different
clouds.
"""
HEALTHY_REGAIN = 1.02
"""A unit whose parts have lost more than about 2 % would teach its model that loss."""
_LOW_LIGHT = efficiency.STATES.tolist().index("low_light")


stored("CleanModel", "peak_w gamma shape level recent best moments")(CleanModel)


@stored("Models", "of_device")
@dataclass
class Models:
    of_device: dict[str, CleanModel] = field(default_factory=dict)


@dataclass(frozen=True)
class Pce:
    """One device's samples. Powers are in W, and `change` and `rolling` are PCE in %.

    state_codes: places in `efficiency.STATES`.
    """

    device: Device
    power: Series
    irradiance: Floats
    modelled: Floats
    change: Floats
    rolling: Floats
    state_codes: NDArray[np.int8]

    @property
    def states(self) -> NDArray[np.str_]:
        return efficiency.STATES[self.state_codes]

    def columns(self) -> dict[str, NDArray[Any]]:
        """As the fields of `Sample`, with `ts` in Unix seconds."""
        return {"ts": self.power.times, "state": self.states, **self.figures()}

    def figures(self) -> dict[str, Floats]:
        """Those of `columns` that are neither the time nor the state."""
        area = self.device.area_m2 or np.nan
        lit = np.where(self.state_codes == _LOW_LIGHT, np.nan, self.irradiance)
        return {
            "efficiency": efficiency.efficiency(self.power.values, lit, area),
            "efficiency_model": efficiency.efficiency(self.modelled, lit, area),
            "pce": self.change,
            "pce_rolling": self.rolling,
            "power_w": self.power.values,
            "power_model_w": self.modelled,
            "power_theoretical_w": (self.device.peak_w or np.nan) * np.maximum(self.irradiance, 0) / 1000,
        }


class ModelFit(NamedTuple):
    """A unit's day against its clean model; NaN where it has none. error_pct: on its healthy samples."""

    error_pct: float
    lacking_kwh: float


class _Lit(NamedTuple):
    """A unit's power at the readings whose irradiance is known."""

    output: Output
    power: Series
    exposure: Exposure


class PceTable:
    """The samples of several units, a row for each."""

    def __init__(self, limits: Thresholds, models: Models, weather: Weather, units: list[_Lit]) -> None:
        devices = [unit.output.device for unit in units]
        self._models = [_model(models, device) for device in devices]
        self._interval = np.array([[unit.power.interval] for unit in units])
        times = padded([unit.power.times for unit in units])
        self._power = power = padded([unit.power.values for unit in units])
        self._hours = padded([unit.power.hours for unit in units])
        self._poa = poa = padded([unit.exposure.irradiance for unit in units])
        self._temp_cell = padded([unit.exposure.temp_cell for unit in units])
        air_warmer = padded([unit.exposure.temp_air - unit.exposure.temp_module for unit in units]) > 0

        self._modelled = modelled = clean_model.power(self._models, poa, self._temp_cell)
        for row, unit in zip(modelled, units, strict=True):
            _adjust(weather, unit, row[: len(unit.power.times)])
        lit = np.where(poa >= limits.low_light_w_m2, modelled, np.nan)
        self._change = change = efficiency.pce(power, lit)
        bands = efficiency.PceBands(
            limits.low_light_w_m2,
            limits.pce_pyranometer_shaded,
            limits.pce_partial_shade,
            limits.pce_total_shade,
            60 * limits.dust_minutes,
        )
        states = efficiency.pce_states(times, change, poa, air_warmer, self._interval, bands)
        rolling = efficiency.rolling_pce(times, power, lit, self._interval)
        self.pces = []
        for n, (device, unit) in enumerate(zip(devices, units, strict=True)):
            own = n, slice(len(unit.power.times))
            figures = modelled[own], change[own], rolling[own]
            self.pces.append(Pce(device, unit.power, unit.exposure.irradiance, *figures, states[own]))

    def flags(self, rows: list[Flags]) -> Flags:
        """A flag for each sample of each of `pces`, as a table like the others."""
        table = np.zeros(self._power.shape, dtype=bool)
        for n, row in enumerate(rows):
            table[n, : len(row)] = row
        return table

    def model_errors(self, healthy: Flags) -> list[float]:
        """Each model's mean absolute percentage error on the healthy samples, before it learns from them."""
        errors = np.abs(divide(self._modelled, self._power) - 1)
        counted = healthy & ~np.isnan(self._change + errors)
        return list(divide(100 * np.where(counted, errors, 0).sum(axis=1), counted.sum(axis=1)).tolist())

    def lacking_kwh(self) -> list[float]:
        """What each unit lacked against its model; NaN without one."""
        kwh = filled((self._modelled - self._power) * self._hours).sum(axis=1) / 1000
        return list(np.where(np.isnan(self._modelled).all(axis=1), np.nan, kwh).tolist())

    def learn(self, healthy: Flags) -> None:
        """healthy: the samples with no stop, shadow, clipping or known fault."""
        poa = self._poa
        change = np.abs(steps_to(poa, 0))
        change[:, 0] = 0
        steady = change <= STEADY_IRRADIANCE * poa * np.maximum(self._interval / SLOT_S, 1)
        use = healthy & steady & (poa >= LEARNING_W_M2) & (self._power > 0)
        # The night need not be carried along.
        day = use.any(axis=0)
        watts = np.where(use, self._power, np.nan)
        clean_model.learn(self._models, watts[:, day], poa[:, day], self._temp_cell[:, day])


def pce_tables(
    inputs: DayInputs, models: Models, weather: Weather, outputs: Iterable[Output]
) -> Iterator[PceTable]:
    """For all of the units that have both power and irradiance."""
    units = [unit for output in outputs if (unit := _lit(inputs, weather, output))]
    units.sort(key=lambda unit: -len(unit.power.times))
    while units:
        count = max(SAMPLES_AT_ONCE // len(units[0].power.times), 1)
        yield PceTable(inputs.thresholds, models, weather, units[:count])
        del units[:count]


def follow_models(
    inputs: DayInputs,
    episodes: Episodes,
    baselines: Table[Baseline],
    weather: Weather,
    units: Mapping[str, Unit],
    tables: Iterable[PceTable],
) -> dict[str, ModelFit]:
    """Score each clean model on today's healthy samples and, in the evening, teach it those."""
    drifted = {subject.device for subject in episodes.open if subject.detector == "sensor_drift"}

    def healthy_samples(pce: Pce) -> Flags:
        """Those with no stop, clipping, shadow or known loss, on the unit or on its sensor."""
        unit, poa = units[pce.device.id], weather.irradiance(pce.device)
        assert poa
        if unit.baseline.suspect or unit.subject("dust") in episodes.open or poa.sensor.device.id in drifted:
            return np.zeros(len(pce.power.times), dtype=bool)
        doubtful = np.isnan(unit.fair) | (unit.regain > HEALTHY_REGAIN) | unit.baseline.shape.shaded
        doubtful |= sensor_baseline(baselines, poa.sensor.device.id).shape.shaded
        return np.interp(pce.power.times, inputs.day.slots, doubtful) < 0.5

    fits = {}
    for table in tables:
        healthy = table.flags([healthy_samples(pce) for pce in table.pces])
        for pce, error, kwh in zip(table.pces, table.model_errors(healthy), table.lacking_kwh(), strict=True):
            fits[pce.device.id] = ModelFit(error, kwh)
        if inputs.is_evening:
            table.learn(healthy)
    return fits


def _lit(inputs: DayInputs, weather: Weather, output: Output) -> _Lit | None:
    poa = weather.irradiance(output.device)
    if poa is None or not output.is_power:
        return None
    power = inputs.feeds[output.device.id].dc_power or output.series
    exposure = weather.exposure(output.device, poa, power.timeline)
    unlit = np.isnan(exposure.irradiance)
    if not (count := np.count_nonzero(unlit)):
        return _Lit(output, power, exposure)
    if count == len(unlit):
        return None
    lit = ~unlit
    return _Lit(output, power.only(lit), Exposure(*(values[lit] for values in vars(exposure).values())))


def _model(models: Models, device: Device) -> CleanModel:
    if device.id not in models.of_device:
        models.of_device[device.id] = CleanModel(device.peak_w, device.gamma)
    return models.of_device[device.id]


def _adjust(weather: Weather, unit: _Lit, modelled: Floats) -> None:
    """Put the plant file's model in the place of the learned one, or hold that to the inverter's limit."""
    output, power, at = unit
    if given := output.device.pce_model:
        humidity = values_at(weather.series(output.device, "relative_humidity"), power.times)
        modelled[:] = efficiency.empirical_power(
            at.irradiance, at.temp_module, at.temp_air, humidity, given.a, given.b, given.c
        )
    elif output.limit < np.inf:
        at_limit = output.series.at(power.times) >= CLIPPED * output.limit
        np.minimum(modelled, power.values, out=modelled, where=at_limit)
