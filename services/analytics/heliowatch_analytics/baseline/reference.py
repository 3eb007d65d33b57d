"""The irradiance that a group of units is set against."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch_analytics.baseline.learned import (
    Baseline,
    sensor_baseline,
)
from heliowatch_analytics.baseline.units import Group
from heliowatch_analytics.inputs.weather import Irradiance, Weather
from heliowatch_analytics.memory import Table


@dataclass(frozen=True)
class Reference:
    """suns: the share of nameplate that the irradiance allows in each slot; NaN in its sensor's shadow."""

    poa: Irradiance | None
    suns: Floats

    @property
    def measured(self) -> bool:
        return bool(self.poa and self.poa.measured)


def reference_for(baselines: Table[Baseline], weather: Weather, group: Group) -> Reference:
    poa = weather.irradiance(group.device)
    suns = weather.usable_suns(group.device, poa)
    if poa is None:
        return Reference(None, suns)
    shaded = sensor_baseline(baselines, poa.sensor.device.id).shape.shaded
    return Reference(poa, np.where(shaded, np.nan, suns))
