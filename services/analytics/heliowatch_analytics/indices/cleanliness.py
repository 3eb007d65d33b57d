"""The daily columns from which soiling is later told by the daily job."""

from collections.abc import Iterable

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv import soiling_index
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.baseline.learned import Baseline, Unit, sensor_baseline, unknown
from heliowatch_analytics.detectors.sensor_drift import drift_subject
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import Today
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.weather import Weather


def telling_output(today: Today, unit: Unit) -> Floats:
    """Its output in the slots in which nothing but soiling should lower it."""
    shaded = unit.baseline.shape.shaded | today.memory.of(Baseline, None, None, "site").shape.shaded
    for part in unit.parts:
        shaded = shaded | part.baseline.shape.shaded
    # Not `unit.fair`: that gives back what its parts have lost, soiling included.
    return np.where(unit.clipped | shaded, np.nan, unit.running)


def columns(today: Today, weather: Weather, outputs: list[tuple[Device, Floats]]) -> list[dict[str, float]]:
    """Those of each device, from its output in each slot of the day, in any unit. NaN where unknown."""
    found: list[dict[str, float]] = [{} for _ in outputs]
    if not (today.is_evening and outputs):
        return found
    devices = [device for device, _ in outputs]
    table = np.where(today.day.high_sun, [output for _, output in outputs], np.nan)

    def keep(name: str, rows: Iterable[int], index: soiling_index.Index) -> None:
        for row, value, error in zip(rows, index.value.tolist(), index.error.tolist(), strict=True):
            found[row] |= {name: value, f"{name}_error": error}

    clear = np.array([weather.usable_suns(device, None) for device in devices])
    strides = np.array([_slots_per_reading(today.feeds[device.id]) for device in devices])
    for stride in set(strides.tolist()):
        rows = np.flatnonzero(strides == stride)
        keep("sky_index", rows, soiling_index.against_clear_sky(table[rows], clear[rows], stride))
    sensed = np.array([_sensed_suns(today, weather, device) for device in devices])
    keep("light_index", range(len(devices)), soiling_index.against_light(table, sensed))
    return found


def _slots_per_reading(feed: Feed) -> int:
    return max(round((feed.power.interval if feed.power else feed.interval) / SLOT_S), 1)


def _sensed_suns(today: Today, weather: Weather, device: Device) -> Floats:
    poa = weather.irradiance(device)
    if poa is None or drift_subject(poa.sensor) in today.cases.open:
        return unknown()
    shaded = sensor_baseline(today.memory, poa.sensor.device.id).shape.shaded
    return np.where(shaded, np.nan, weather.usable_suns(device, poa))
