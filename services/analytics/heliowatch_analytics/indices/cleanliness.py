"""The daily columns from which dirt is later told in hindsight."""

import numpy as np

from heliowatch.plant import Device
from heliowatch.pv import soiling_index
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.comparison.unit import Past, Unit, sensor_past
from heliowatch_analytics.detectors.whole_site import drift_subject
from heliowatch_analytics.observed.day import SLOT_S
from heliowatch_analytics.observed.light import Weather
from heliowatch_analytics.today import Today


def unit_columns(today: Today, weather: Weather, unit: Unit) -> dict[str, float]:
    assert unit.device
    shaded = unit.past.shape.shaded | today.memory.of(Past, None, None, "site").shape.shaded
    for part in unit.parts:
        shaded = shaded | part.past.shape.shaded
    # Not `unit.fair`: that gives back what its parts have lost, dirt included.
    return columns(today, weather, unit.device, np.where(unit.clipped | shaded, np.nan, unit.running))


def columns(today: Today, weather: Weather, device: Device, output: Floats) -> dict[str, float]:
    """output: in each slot of the day, in any unit."""
    if not today.is_evening:
        return {}
    feed = today.feeds[device.id]
    output = np.where(today.day.high_sun, output, np.nan)
    interval = feed.power.interval if feed.power else feed.interval
    found = {
        "sky_index": soiling_index.against_clear_sky(
            output, weather.usable_suns(device, None), max(round(interval / SLOT_S), 1)
        )
    }
    light = weather.light(device)
    if light and drift_subject(light.sensor) not in today.cases.open:
        blind = sensor_past(today.memory, light.sensor.device.id).shape.shaded
        suns = np.where(blind, np.nan, weather.usable_suns(device, light))
        found["light_index"] = soiling_index.against_light(output, suns)
    return {
        column: value
        for name, index in found.items()
        if index
        for column, value in ((name, index.value), (f"{name}_error", index.error))
    }
