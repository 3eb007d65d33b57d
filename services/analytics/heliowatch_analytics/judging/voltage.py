"""A unit's voltage, judged beside its current."""

import numpy as np

from heliowatch_analytics.comparison.assess import assess
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.comparison.units import Group
from heliowatch_analytics.detectors import drops
from heliowatch_analytics.detectors.care import care_for
from heliowatch_analytics.judging.lighting import Lighting
from heliowatch_analytics.observed.light import Weather
from heliowatch_analytics.today import Today

MOST_SHADED = 0.4
"""With more of the day in shadow, the rest of it is too near a shadow to trust a voltage in."""
VOLTAGE_PER_C = -0.0036
VOLTAGE_PER_LOG_SUN = 0.02


def judge_voltage(today: Today, unit: Unit, sharing: list[Unit]) -> bool:
    """Returns whether the voltage is down while the current is not, which then explains the unit's output."""
    voltage = unit.voltage
    if voltage is None or not voltage.traces or voltage.traces[-1].slots is not today.day.slots:
        return False
    current_down = 0.0
    if unit.level and unit.past.sound and voltage.level and voltage.past.sound:
        voltage_left = voltage.level.value / voltage.past.usual
        left = unit.level.value / unit.past.usual / (voltage_left if unit.quantity == "power" else 1)
        current_down = 1 - left
        if current_down > max(1 - voltage_left, 0.02) and not voltage.past.suspect:
            return False
    high = today.day.high_sun
    if _parts_are_suspect(unit) or voltage.past.shape.shaded[high].sum() > MOST_SHADED * high.sum():
        return False
    voltage.watts = voltage.watts * len(sharing)
    drops.judge(today, voltage, care_for(voltage, today.limits, measured=True), max(current_down, 0))
    for member in sharing:
        member.explained = member.explained * voltage.explained
        if voltage.past.suspect:
            member.explained = member.explained / (1 - max(current_down, 0))
    return voltage.past.suspect


def unshaded_voltage(unit: Unit) -> Unit:
    """A shadow on any part moves the tracker's voltage."""
    assert unit.voltage
    shaded = np.any([holder.past.shape.shaded for holder in (unit, *unit.parts)], axis=0)
    unit.voltage.past.shape.shaded = shaded
    return unit.voltage


def compare_lone_voltage(today: Today, weather: Weather, group: Group, lit: Lighting, sky: Sky) -> None:
    voltage = group.units[0].voltage
    if voltage is None or lit.light is None or not weather.series(group.device, "temp_module"):
        return
    irradiance = lit.light.series.in_slots()
    heat = weather.cell_temperature(group.device, today.day.slots, irradiance) - 25
    model = (1 + VOLTAGE_PER_C * heat) * (1 + VOLTAGE_PER_LOG_SUN * np.log(np.fmax(irradiance, 50) / 1000))
    voltage.basis = "light"
    assess(today.day, [unshaded_voltage(group.units[0])], (voltage.fair / model)[None], sky)
    voltage.explained = np.ones_like(model)  # What shadows take is counted in its output.


def _parts_are_suspect(unit: Unit) -> bool:
    return any(part.past.suspect or _parts_are_suspect(part) for part in unit.parts)
