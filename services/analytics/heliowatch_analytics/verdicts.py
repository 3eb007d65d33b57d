"""The evening's verdict on each group of units, from strings up to the whole site."""

import statistics
from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.clean_model import AGEING_PER_DAY
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison import lone, peers
from heliowatch_analytics.comparison.assess import assess
from heliowatch_analytics.comparison.course import BEST_DAYS, Course, Judged
from heliowatch_analytics.comparison.sky import Brightest, Sky, read_sky
from heliowatch_analytics.comparison.unit import Basis, Past, Unit
from heliowatch_analytics.comparison.units import Group, trackers
from heliowatch_analytics.detectors import decline, drops, shadows, station, weak
from heliowatch_analytics.detectors.care import care_for
from heliowatch_analytics.detectors.whole_site import drift_subject
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.observed.light import Light, Weather
from heliowatch_analytics.today import Today

SENSOR_AWAITED_S = 7 * DAY_S
"""A unit waits this long for its sensor to come back before it is judged against a clear sky instead."""
MOST_SHADED = 0.4
"""With more of the day in shadow, the rest of it is too near a shadow to trust a voltage in."""
VOLTAGE_PER_C = -0.0036
VOLTAGE_PER_LOG_SUN = 0.02


@dataclass
class LastSensed:
    time: float = -np.inf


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
    shaded = today.memory.of(Past, light.sensor.device.id, None, "sensor").shape.shaded
    return Lighting(
        light, np.where(shaded, np.nan, suns), drift_subject(light.sensor) not in today.cases.open
    )


def judge_group(today: Today, weather: Weather, group: Group, lit: Lighting) -> None:
    """Work out what each unit should have given and, in the evening, what is wrong with it."""
    units, day = group.units, today.day
    for unit in units:
        _regain(unit)
        if unit.string is None:
            lone.learn_gain(unit, lit.suns, sensed=lit.light is not None)
    relative = peers.relative_output(units)
    if group.has_peers:
        peers.expect_from_peers(units)
    if not today.is_evening:
        return
    clear = day.clear_sky(today.likely_plane(group.device))
    if not group.has_peers:
        sky = judge_alone(today, units[0], lit)
        if sky and (voltage := units[0].voltage) and not _parts_are_suspect(units[0]):
            _compare_lone_voltage(today, weather, group, voltage, lit, sky)
        if sky:
            _judge_unit(today, units[0], sky, lit, by_voltage=True)
        return
    for unit in units:
        _rebase(today, unit, "peers")
    common = median(np.stack([unit.running * unit.regain / unit.past.size for unit in units]), axis=0)
    rated = units[0].quantity == "power" and all(unit.rated for unit in units)
    sky = read_sky(day, clear, common, today.memory.of(Brightest, *group.key), in_suns=rated)
    fall = None
    if lit.light and lit.trusted:
        fall = peers.fall_against_light(
            relative, lit.suns, sky, today.memory.of(peers.AgainstLight, *group.key)
        )
    peers.compare_peers(today, units, relative, sky, fall)

    shared = trackers(units)
    if len(voltages := [_unshaded_voltage(unit) for members in shared for unit in members]) > 1:
        peers.compare_peers(today, voltages, peers.relative_output(voltages), sky, None)
    own = [members[0] for members in shared if len(members) == 1]
    for unit in units:
        _judge_unit(today, unit, sky, lit, by_voltage=unit in own)
    # A fault in one of several parallel strings pulls at the voltage of them all; and if the voltage
    # itself is at fault, the first of them stands for the rest.
    for members in shared:
        if len(members) > 1 and not any(unit.past.suspect for unit in members):
            any(_judge_voltage(today, unit, members) for unit in members)
    weak.judge(today, units, stated=units[0].string is None and today.plane(group.device) is not None)


def judge_alone(today: Today, unit: Unit, lit: Lighting) -> Sky | None:
    """Compare a unit with the light. None when today's light cannot be trusted."""
    sensed = today.memory.of(LastSensed, unit.subject(""))
    if lit.light:
        sensed.time = today.day.start
    elif today.day.start - sensed.time < SENSOR_AWAITED_S:
        return None
    _rebase(today, unit, ("light" if lit.light else "clear_sky") if lit.trusted else None)
    if not lit.trusted:
        return None
    device = unit.device or next(part.device for part in unit.parts if part.device)
    clear = today.day.clear_sky(today.likely_plane(device))
    # With no sensor `suns` is a clear sky, and a cloudless day's dips are shadows.
    sky = read_sky(today.day, clear, lit.suns, today.memory.of(Brightest, unit.subject("")), in_suns=True)
    lone.compare_with_light(today, unit, lit.suns, sky, measured=lit.measured)
    return sky


def judge_level(today: Today, unit: Unit, lit: Lighting) -> None:
    stated = unit.device is not None and today.plane(unit.device) is not None
    care = care_for(unit, today.limits, measured=stated if unit.basis == "peers" else lit.measured)
    dirt = 0.0 if unit.basis == "peers" else station.known_loss(today)
    course, day = decline.course_of(today, unit), None
    if level := unit.level:
        day = Judged(today.day.noon, level.value, level.error, float(unit.unclipped_kwh.sum()))
        if unit.past.suspect and (sloping := course.ramp(day)) is not None:
            _take_as_gradual(today, unit, course, sloping)
    sound = drops.judge(today, unit, care)
    if day:
        course.add(day._replace(sound=sound), 0.0 if unit.basis == "peers" else AGEING_PER_DAY)
    decline.judge(today, unit, care, dirt)


def _take_as_gradual(today: Today, unit: Unit, course: Course, sloping: int) -> None:
    """What looked like a step has kept on falling, as dirt does: the same finding goes on as a decline."""
    before = course.days[: len(course.days) - sloping]
    course.days[len(before) :] = [day._replace(sound=True) for day in course.days[len(before) :]]
    if level_days := [day.level for day in before[-BEST_DAYS:] if day.sound]:
        course.best = max(course.best, statistics.median(level_days))
    subject = unit.subject("decline")
    if subject not in today.cases.open and (episode := today.cases.open.pop(drops.subject_of(unit), None)):
        today.cases.open[subject] = episode
    drops.drop_case(today, unit)
    assert unit.level
    unit.past.sound = [(unit.level.value, unit.level.error)]


def _judge_unit(today: Today, unit: Unit, sky: Sky, lit: Lighting, *, by_voltage: bool) -> None:
    shadows.watch(today, unit, sky)
    if by_voltage and _judge_voltage(today, unit, [unit]):
        drops.drop_case(today, unit)
        unit.past.suspect = True
    elif unit.subject("dust") in today.cases.open:
        drops.drop_case(today, unit)
        today.cases.close(unit.subject("decline"), today.day.evening)
    else:
        judge_level(today, unit, lit)


def _judge_voltage(today: Today, unit: Unit, sharing: list[Unit]) -> bool:
    """Returns whether the voltage is down while the current is not, which then explains the unit's output."""
    voltage = unit.voltage
    if voltage is None or not voltage.past.traces or voltage.past.traces[-1].slots is not today.day.slots:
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


def _parts_are_suspect(unit: Unit) -> bool:
    return any(part.past.suspect or _parts_are_suspect(part) for part in unit.parts)


def _unshaded_voltage(unit: Unit) -> Unit:
    """A shadow on any part moves the tracker's voltage."""
    assert unit.voltage
    shaded = np.any([holder.past.shape.shaded for holder in (unit, *unit.parts)], axis=0)
    unit.voltage.past.shape.shaded = shaded
    return unit.voltage


def _compare_lone_voltage(
    today: Today, weather: Weather, group: Group, voltage: Unit, lit: Lighting, sky: Sky
) -> None:
    if lit.light is None or not weather.series(group.device, "temp_module"):
        return
    irradiance = lit.light.series.in_slots(today.day)
    heat = weather.cell_temperature(group.device, today.day.slots, irradiance) - 25
    model = (1 + VOLTAGE_PER_C * heat) * (1 + VOLTAGE_PER_LOG_SUN * np.log(np.fmax(irradiance, 50) / 1000))
    voltage.basis = "light"
    assess(today.day, [_unshaded_voltage(group.units[0])], (voltage.fair / model)[None], sky)
    voltage.explained = np.ones_like(model)


def _regain(unit: Unit) -> None:
    """Give back what has been put down to the unit's parts: one cause makes one finding."""
    if not unit.parts:
        return
    weights = [np.nan_to_num(part.watts, nan=1.0) for part in unit.parts]
    actual = np.array([part.output * weight for part, weight in zip(unit.parts, weights, strict=True)])
    restored = np.array([part.restored * weight for part, weight in zip(unit.parts, weights, strict=True)])
    known = ~np.isnan(actual + restored)
    regain = divide(np.where(known, restored, 0).sum(axis=0), np.where(known, actual, 0).sum(axis=0))
    unit.regain = np.nan_to_num(regain, nan=1.0)


def _rebase(today: Today, unit: Unit, basis: Basis | None) -> None:
    """Start afresh when the unit is set against something else than before, as its old levels then mean nothing."""
    unit.basis = basis or unit.basis
    if unit.past.basis == basis:
        return
    drops.drop_case(today, unit)
    for detector in ("decline", "weak", "site_low"):
        today.cases.close(unit.subject(detector), today.day.evening)
    today.memory.forget(Course, unit.subject("decline"))
    unit.past.restart(basis)
