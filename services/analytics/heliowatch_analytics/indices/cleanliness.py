"""The daily columns from which dirt is later told in hindsight."""

from collections.abc import Iterable

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv import soiling_index
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.comparison.unit import Past, Unit, sensor_past, unknown
from heliowatch_analytics.detectors.whole_site import drift_subject
from heliowatch_analytics.observed.day import SLOT_S
from heliowatch_analytics.observed.feed import Feed
from heliowatch_analytics.observed.light import Weather
from heliowatch_analytics.today import Today


def telling_output(today: Today, unit: Unit) -> Floats:
    """Its output in the slots in which nothing but dirt should lower it."""
    shaded = unit.past.shape.shaded | today.memory.of(Past, None, None, "site").shape.shaded
    for part in unit.parts:
        shaded = shaded | part.past.shape.shaded
    # Not `unit.fair`: that gives back what its parts have lost, dirt included.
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
    light = weather.light(device)
    if light is None or drift_subject(light.sensor) in today.cases.open:
        return unknown()
    blind = sensor_past(today.memory, light.sensor.device.id).shape.shaded
    return np.where(blind, np.nan, weather.usable_suns(device, light))
