"""The daily columns from which soiling is later told by the daily job."""

from collections.abc import Iterable, Mapping

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv import soiling_record
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.baseline.learned import Baseline, sensor_baseline, unknown
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.sensor_drift import drift_subject
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.stations import Measurement
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table


def of_units(
    inputs: DayInputs,
    episodes: Episodes,
    baselines: Table[Baseline],
    weather: Weather,
    units: Mapping[str, Unit],
) -> dict[str, dict[str, float]]:
    if not inputs.is_evening:
        return {}
    outputs = [
        (inputs.topology.devices[name], _telling_output(baselines, unit)) for name, unit in units.items()
    ]
    return _columns(inputs, episodes, baselines, weather, outputs)


def of_stations(
    inputs: DayInputs,
    episodes: Episodes,
    baselines: Table[Baseline],
    weather: Weather,
    stations: Mapping[str, Measurement],
) -> dict[str, dict[str, float]]:
    """A station's reference module is a unit like any other, which shows whether it is really kept clean."""
    outputs = [
        (inputs.topology.devices[name].model_copy(update={"gamma_pmp": 0}), measured.washed)
        for name, measured in stations.items()
        if measured.washed is not None and inputs.is_evening
    ]
    return _columns(inputs, episodes, baselines, weather, outputs)


def _telling_output(baselines: Table[Baseline], unit: Unit) -> Floats:
    """Its output in the slots in which nothing but soiling should lower it."""
    shaded = unit.baseline.shape.shaded | baselines.of(None, None, "site").shape.shaded
    for part in unit.parts:
        shaded = shaded | part.baseline.shape.shaded
    # Not `unit.fair`: that gives back what its parts have lost, soiling included.
    return np.where(unit.clipped | shaded, np.nan, unit.running)


def _columns(
    inputs: DayInputs,
    episodes: Episodes,
    baselines: Table[Baseline],
    weather: Weather,
    outputs: list[tuple[Device, Floats]],
) -> dict[str, dict[str, float]]:
    """Those of each device, from its output in each slot of the day, in any unit. NaN where unknown."""
    if not outputs:
        return {}
    found: dict[str, dict[str, float]] = {device.id: {} for device, _ in outputs}
    devices = [device for device, _ in outputs]
    table = np.where(inputs.day.high_sun, [output for _, output in outputs], np.nan)

    def keep(name: str, rows: Iterable[int], index: soiling_record.Index) -> None:
        for row, value, error in zip(rows, index.value.tolist(), index.error.tolist(), strict=True):
            found[devices[row].id] |= {name: value, f"{name}_error": error}

    clear = np.array([weather.usable_suns(device, None) for device in devices])
    strides = np.array([_slots_per_reading(inputs.feeds[device.id]) for device in devices])
    for stride in set(strides.tolist()):
        rows = np.flatnonzero(strides == stride)
        keep("sky_index", rows, soiling_record.against_clear_sky(table[rows], clear[rows], stride))
    sensed = np.array([_sensed_suns(episodes, baselines, weather, device) for device in devices])
    keep("light_index", range(len(devices)), soiling_record.against_irradiance(table, sensed))
    return found


def _slots_per_reading(feed: Feed) -> int:
    return max(round((feed.power.interval if feed.power else feed.interval) / SLOT_S), 1)


def _sensed_suns(episodes: Episodes, baselines: Table[Baseline], weather: Weather, device: Device) -> Floats:
    poa = weather.irradiance(device)
    if poa is None or drift_subject(poa.sensor) in episodes.open:
        return unknown()
    shaded = sensor_baseline(baselines, poa.sensor.device.id).shape.shaded
    return np.where(shaded, np.nan, weather.usable_suns(device, poa))
