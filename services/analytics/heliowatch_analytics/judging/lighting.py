"""The light that a group of units is set against."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch_analytics.comparison.unit import sensor_past
from heliowatch_analytics.comparison.units import Group
from heliowatch_analytics.detectors.whole_site import is_trusted
from heliowatch_analytics.observed.light import Light, Weather
from heliowatch_analytics.today import Today


@dataclass(frozen=True)
class Lighting:
    """suns: the share of nameplate that the light allows in each slot; NaN where its sensor is shaded.
    trusted: there is no sensor, or it is not known to have drifted."""

    light: Light | None
    suns: Floats
    trusted: bool

    @property
    def measured(self) -> bool:
        return bool(self.light and self.light.measured)


def lighting(today: Today, weather: Weather, group: Group) -> Lighting:
    light = weather.light(group.device)
    suns = weather.usable_suns(group.device, light)
    if light is None:
        return Lighting(None, suns, trusted=True)
    shaded = sensor_past(today.memory, light.sensor.device.id).shape.shaded
    return Lighting(light, np.where(shaded, np.nan, suns), is_trusted(today, light.sensor))
