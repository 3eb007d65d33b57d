"""A voltage that is down while the current is not: a short, or a bad joint."""

import numpy as np

from heliowatch.pv.performance import RATED_AT_C
from heliowatch_analytics.baseline.learned import (
    LevelHistory,
)
from heliowatch_analytics.baseline.levels import assess
from heliowatch_analytics.baseline.reference import Reference
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Group, Unit
from heliowatch_analytics.detectors import drop
from heliowatch_analytics.detectors.drop import Watch
from heliowatch_analytics.detectors.level import judge_drop, judge_level
from heliowatch_analytics.detectors.sensitivity import sensitivity_for
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Memory

SETTLED_S = 3 * DAY_S
"""By then it is known how much a fault in voltage takes."""
MOST_SHADED = 0.4
"""With more of the day in shadow, the rest of it is too near a shadow to trust a voltage in."""
VOLTAGE_PER_C = -0.0036
"""The share by which the MPP voltage of crystalline silicon typically changes for each °C."""
VOLTAGE_PER_LOG_SUN = 0.02
"""And for each factor of e in irradiance, as a diode's does."""
CURRENT_NOISE = 0.02
"""A current that is down by less than this share is not down."""
LEAST_W_M2 = 50
"""In less irradiance, the logarithm no longer holds."""


def judge_beside_voltage(
    inputs: DayInputs, episodes: Episodes, memory: Memory, unit: Unit, reference: Reference
) -> None:
    """A low voltage explains the unit's level. Once it has settled, a further drop is told from there."""
    assert unit.voltage
    fault = episodes.open.get(drop.subject_of(unit.voltage))
    if fault and inputs.day.start - fault.detected > SETTLED_S:
        if not unit.baseline.is_lowered:
            unit.baseline.is_lowered, unit.baseline.healthy = True, []
            memory.table(LevelHistory).forget(unit.subject("decline"))
        judge_level(inputs, episodes, memory, unit, reference)
    else:
        drop.abandon(inputs.day, episodes, memory.table(Watch), unit)
    unit.baseline.suspect = True


def judge_voltage(
    inputs: DayInputs, episodes: Episodes, memory: Memory, unit: Unit, sharing: list[Unit]
) -> bool:
    """Returns whether the voltage is down while the current is not, which then explains the unit's output."""
    voltage = unit.voltage
    if voltage is None or not voltage.traces or voltage.traces[-1].slots is not inputs.day.slots:
        return False
    current_down = 0.0
    if (
        unit.level
        and unit.baseline.healthy
        and not unit.baseline.is_lowered
        and voltage.level
        and voltage.baseline.healthy
    ):
        voltage_left = voltage.level.value / voltage.baseline.usual
        left = unit.level.value / unit.baseline.usual / (voltage_left if unit.quantity == "power" else 1)
        current_down = 1 - left
        if current_down > max(1 - voltage_left, CURRENT_NOISE) and not voltage.baseline.suspect:
            return False
    high = inputs.day.high_sun
    if _parts_are_suspect(unit) or voltage.baseline.shape.shaded[high].sum() > MOST_SHADED * high.sum():
        return False
    voltage.watts = voltage.watts * len(sharing)
    sensitivity = sensitivity_for(voltage, inputs.thresholds, measured=True)
    judge_drop(inputs, episodes, memory, voltage, sensitivity, max(current_down, 0))
    for member in sharing:
        member.explained = member.explained * voltage.explained
        if voltage.baseline.suspect:
            member.explained = member.explained / (1 - max(current_down, 0))
    return voltage.baseline.suspect


def unshaded_voltage(unit: Unit) -> Unit:
    """A shadow on any part moves the MPPT input's voltage."""
    assert unit.voltage
    shaded = np.any([holder.baseline.shape.shaded for holder in (unit, *unit.parts)], axis=0)
    unit.voltage.baseline.shape.shaded = shaded | any(holder.unshaded > 0 for holder in (unit, *unit.parts))
    return unit.voltage


def compare_lone_voltage(day: Day, weather: Weather, group: Group, reference: Reference, sky: Sky) -> None:
    voltage = group.units[0].voltage
    if voltage is None or reference.poa is None or not weather.series(group.device, "temp_module"):
        return
    irradiance = reference.poa.series.in_slots()
    heat = weather.cell_temperature(group.device, day.slots, irradiance) - RATED_AT_C
    model = (1 + VOLTAGE_PER_C * heat) * (
        1 + VOLTAGE_PER_LOG_SUN * np.log(np.fmax(irradiance, LEAST_W_M2) / 1000)
    )
    voltage.basis = "light"
    assess(day, [unshaded_voltage(group.units[0])], (voltage.fair / model)[None], sky)
    voltage.explained = np.ones_like(model)  # What shadows take is counted in its output.


def _parts_are_suspect(unit: Unit) -> bool:
    return any(part.baseline.suspect or _parts_are_suspect(part) for part in unit.parts)
