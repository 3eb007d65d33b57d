"""Efficiency, PCE and state, for every reading of a unit that has both power and light."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliowatch.indices import Sample
from heliowatch.plant import Device
from heliowatch.pv import efficiency
from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.clean_model import CleanModel
from heliowatch_analytics.observed.light import Weather
from heliowatch_analytics.observed.output import CLIPPED, Output
from heliowatch_analytics.observed.series import Series, values_at
from heliowatch_analytics.today import Today

LEARNING_W_M2 = 100.0
STEADY_LIGHT = 0.25
"""While the light changes by more than this share between readings, unit and sensor see different clouds."""


@dataclass
class Models:
    of_device: dict[str, CleanModel] = field(default_factory=dict)


@dataclass(frozen=True)
class Pce:
    """One device's samples. Powers are in W, and `change` and `rolling` are PCE in %."""

    device: Device
    power: Series
    irradiance: Floats
    temp_cell: Floats
    modelled: Floats
    change: Floats
    rolling: Floats
    states: NDArray[np.str_]

    def columns(self) -> dict[str, NDArray[Any]]:
        """As the fields of `Sample`, with `ts` in Unix seconds."""
        area, lit = (
            self.device.area_m2 or np.nan,
            np.where(self.states == "low_light", np.nan, self.irradiance),
        )
        return {
            "ts": self.power.times,
            "efficiency": efficiency.efficiency(self.power.values, lit, area),
            "efficiency_model": efficiency.efficiency(self.modelled, lit, area),
            "pce": self.change,
            "pce_rolling": self.rolling,
            "state": self.states,
            "power_w": self.power.values,
            "power_model_w": self.modelled,
            "power_theoretical_w": (self.device.peak_w or np.nan) * np.maximum(self.irradiance, 0) / 1000,
        }

    def samples(self, site: str) -> list[Sample]:
        columns = self.columns()
        times = [datetime.fromtimestamp(time, UTC) for time in columns.pop("ts").round(3).tolist()]
        # NaN is not equal to itself, and the empty state is unknown too.
        known = [[v if v == v and v != "" else None for v in values.tolist()] for values in columns.values()]
        return [
            Sample(time, site, self.device.id, **dict(zip(columns, row, strict=True)))
            for time, *row in zip(times, *known, strict=True)
        ]

    def model_error(self, sound: Flags) -> float:
        """The model's mean absolute percentage error on the sound samples, before it learns from them."""
        errors = np.abs(divide(self.modelled, self.power.values) - 1)[sound & ~np.isnan(self.change)]
        errors = errors[~np.isnan(errors)]
        return 100 * float(errors.mean()) if len(errors) else np.nan


def _model(today: Today, device: Device) -> CleanModel:
    return today.memory.of(Models).of_device.setdefault(device.id, CleanModel(device.peak_w, device.gamma))


def compute(today: Today, weather: Weather, output: Output) -> Pce | None:
    device, limits = output.device, today.limits
    light = weather.light(device)
    if light is None or not output.is_power:
        return None
    power = today.feeds[device.id].dc_power or output.series
    irradiance = light.series.at(power.times)
    if (unlit := np.isnan(irradiance)).all():
        return None
    power, irradiance = Series(power.times[~unlit], power.values[~unlit], power.interval), irradiance[~unlit]
    times = power.times
    module, air, humidity = (
        values_at(weather.series(device, name), times)
        for name in ("temp_module", "temp_air", "relative_humidity")
    )
    temp_cell = weather.cell_temperature(device, times, irradiance)
    if given := device.pce_model:
        modelled = efficiency.empirical_power(irradiance, module, air, humidity, given.a, given.b, given.c)
    else:
        modelled = _model(today, device).power(irradiance, temp_cell)
        at_limit = output.series.at(times) >= CLIPPED * output.limit
        modelled = np.where(at_limit, np.minimum(modelled, power.values), modelled)
    lit = np.where(irradiance >= limits.low_light_w_m2, modelled, np.nan)
    change = efficiency.pce(power.values, lit)
    bands = efficiency.PceBands(
        limits.low_light_w_m2,
        limits.pce_pyranometer_shaded,
        limits.pce_partial_shade,
        limits.pce_total_shade,
        60 * limits.dust_minutes,
    )
    states = efficiency.pce_states(times, change, irradiance, air > module, power.interval, bands)
    rolling = efficiency.rolling_pce(times, power.values, lit, power.interval)
    return Pce(device, power, irradiance, temp_cell, modelled, change, rolling, states)


def learn(today: Today, pce: Pce, sound: Flags) -> None:
    """sound: the samples with no stop, shadow, clipping or known fault."""
    light = pce.irradiance
    steady = np.abs(np.diff(light, prepend=light[0])) <= STEADY_LIGHT * light * max(
        pce.power.interval / 900, 1
    )
    use = sound & steady & (light >= LEARNING_W_M2) & (pce.power.values > 0)
    _model(today, pce.device).learn(pce.power.values[use], light[use], pce.temp_cell[use])
