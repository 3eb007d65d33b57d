"""The daily columns that the performance report is added up from."""

import math

import numpy as np

from heliowatch.model.indices import WHOLE_DAY
from heliowatch.model.plant import Device
from heliowatch.pv import performance
from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.gap_filling import fill_hours
from heliowatch.pv.robust import median
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.energy import Energy, from_power
from heliowatch_analytics.inputs.output import CLIPPED, Output
from heliowatch_analytics.inputs.series import Series, Timeline
from heliowatch_analytics.inputs.weather import Irradiance, Weather

LEAST_SUN_HOURS = 0.05
"""A ratio of less light than this, as at dawn, is all offsets."""
LARGEST_GAP = 0.5
"""With more than this share of a day's light missing, its other hours say less than other days do."""
COUNTED_DAY = 0.8
"""A counter with this coverage has missed only dawn and dusk, which hold next to nothing."""
NEAR_LIMIT = 0.6
"""From this share of its limit up, an inverter works as it would have at the limit."""


class Yields:
    def __init__(self, inputs: DayInputs, weather: Weather) -> None:
        self._inputs, self._weather = inputs, weather
        self._of_irradiance: dict[int, tuple[Energy, float]] = {}
        self._of_exposure: dict[int, tuple[Floats, float, float]] = {}

    def columns(self, device: Device, output: Output | None, energy: Energy) -> dict[str, float]:
        """NaN for what cannot be known."""
        power = output.series if output and output.is_power else None
        columns = {"performance_ratio": math.nan, "gap_kwh": self._energy_gap(device, power, energy)}
        columns |= {"bridged_kwh": energy.bridged_kwh, "bridged_days": energy.bridged_days}
        poa = self._weather.irradiance(device)
        if poa:
            columns |= self._against_irradiance(device, poa, power, energy)
        if output and power:
            columns |= self._clipping(output, poa)
        return columns

    def _against_irradiance(
        self, device: Device, poa: Irradiance, power: Series | None, energy: Energy
    ) -> dict[str, float]:
        if id(poa) not in self._of_irradiance:
            total = from_power(self._inputs, poa.series)
            self._of_irradiance[id(poa)] = total, self._gap(device, poa.series, total)
        insolation, gap = self._of_irradiance[id(poa)]
        columns = {"insolation_kwh_m2": insolation.kwh, "gap_kwh_m2": gap}
        if power is None and not min(insolation.coverage, energy.coverage) >= WHOLE_DAY:
            return columns
        irradiance, sun_hours, temp_cell = self._exposed(device, poa, (power or poa.series).timeline)
        if sun_hours < LEAST_SUN_HOURS:
            return columns
        if self._weather.series(device, "temp_module") or self._weather.series(device, "temp_air"):
            columns["temp_cell"] = temp_cell
        if device.peak_w:
            columns["reference_kwh"] = sun_hours * device.peak_w / 1000
            if power:
                produced, lit = np.maximum(power.values, 0) * power.hours, irradiance * power.hours
            else:
                produced, lit = np.array([1000 * energy.kwh]), np.array([1000 * sun_hours])
            columns["performance_ratio"] = performance.performance_ratio(produced, lit * device.peak_w / 1000)
        return columns

    def _exposed(self, device: Device, poa: Irradiance, timeline: Timeline) -> tuple[Floats, float, float]:
        """The irradiance at those times, its hours of full sun, and the mean cell temperature."""
        exposure = self._weather.exposure(device, poa, timeline)
        if id(exposure) not in self._of_exposure:
            irradiance = np.maximum(exposure.irradiance, 0)
            self._of_exposure[id(exposure)] = (
                irradiance,
                performance.reference_yield(float(filled(irradiance) @ timeline.hours)),
                performance.mean_cell_temperature(exposure.temp_cell, irradiance, timeline.hours),
            )
        return self._of_exposure[id(exposure)]

    def _energy_gap(self, device: Device, power: Series | None, energy: Energy) -> float:
        if not energy.coverage < WHOLE_DAY:
            return 0.0
        # A counter bridges the gaps in the power, so those would be filled twice.
        if power and from_power(self._inputs, power).coverage >= energy.coverage - (1 - WHOLE_DAY):
            gap = self._gap(device, power, energy)
            # Hours before its first count hold no more than the counter rose by.
            return energy.bridged_kwh if gap > energy.bridged_kwh else gap
        return 0.0 if energy.coverage >= COUNTED_DAY else math.nan

    def _gap(self, device: Device, series: Series, total: Energy) -> float:
        """What the holes in a series would have added to its total."""
        inputs = self._inputs
        if not total.coverage < WHOLE_DAY:
            return 0.0
        clear = inputs.day.clear_sky(inputs.topology.plane(device)).total * (inputs.day.slots <= inputs.now)
        values = np.maximum(series.at(inputs.day.slots), 0)
        holes = np.isnan(values)
        share = float(divide(clear[holes].sum(), clear.sum()))
        if share < 1 - WHOLE_DAY:
            return 0.0
        if not share <= LARGEST_GAP:
            return math.nan
        return float(fill_hours(values, clear, 3600 // SLOT_S)[holes].sum()) * SLOT_S / 3.6e6

    def _clipping(self, output: Output, poa: Irradiance | None) -> dict[str, float]:
        power = output.series
        clipped = power.values >= CLIPPED * output.limit
        if not clipped.any():
            return {"clipped_kwh": 0.0, "at_limit_kwh": 0.0}
        suns = self._suns(output.device, poa, power.timeline)
        gain = median(divide(power.values, suns)[~clipped & (power.values >= NEAR_LIMIT * output.limit)])
        held_back = filled(np.maximum(gain * suns - power.values, 0))
        return {
            name: float(watts[clipped] @ power.hours[clipped]) / 1000
            for name, watts in (("clipped_kwh", held_back), ("at_limit_kwh", power.values))
        }

    def _suns(self, device: Device, poa: Irradiance | None, timeline: Timeline) -> Floats:
        if poa is None:
            return np.interp(timeline.times, self._inputs.day.slots, self._weather.usable_suns(device, None))
        exposure = self._weather.exposure(device, poa, timeline)
        return exposure.irradiance / 1000 * (1 + device.gamma * (exposure.temp_cell - performance.RATED_AT_C))


def rain_columns(inputs: DayInputs) -> dict[str, float]:
    """From the gauge that sent the most readings."""
    gauges = [found for feed in inputs.feeds.values() if (found := feed.series("precipitation"))]
    if not gauges:
        return {}
    gauge = max(gauges, key=lambda series: len(series.times))
    return {
        "rain_mm": float(gauge.values.sum()),
        "rain_by_noon_mm": float(gauge.values[gauge.times <= inputs.day.noon].sum()),
    }
