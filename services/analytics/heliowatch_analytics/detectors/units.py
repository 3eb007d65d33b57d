"""Which comparison and which detectors each unit gets, from its strings upwards."""

import statistics
from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.performance import RATED_AT_C
from heliowatch.pv.robust import median
from heliowatch_analytics.baseline import irradiance, peers
from heliowatch_analytics.baseline.learned import (
    BEST_DAYS,
    Baseline,
    Basis,
    DayLevel,
    LevelHistory,
    sensor_baseline,
)
from heliowatch_analytics.baseline.levels import assess
from heliowatch_analytics.baseline.peers import AgainstIrradiance
from heliowatch_analytics.baseline.sky import Brightest, Sky, read_sky
from heliowatch_analytics.baseline.units import Group, Unit, mppt_groups
from heliowatch_analytics.detectors import derating, drop, gradual_loss, shading, soiling, weak
from heliowatch_analytics.detectors.drop import Watch
from heliowatch_analytics.detectors.sensitivity import sensitivity_for
from heliowatch_analytics.detectors.sensor_drift import is_trusted
from heliowatch_analytics.detectors.soiling import StationLoss
from heliowatch_analytics.detectors.weak import Start
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Peak
from heliowatch_analytics.inputs.weather import Irradiance, Weather
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.stored_names import stored


@dataclass(frozen=True)
class Reference:
    """suns: the share of nameplate that the irradiance allows in each slot; NaN where its sensor is shaded.
    trusted: there is no sensor, or it is not known to have drifted."""

    poa: Irradiance | None
    suns: Floats
    trusted: bool

    @property
    def measured(self) -> bool:
        return bool(self.poa and self.poa.measured)


def reference_for(episodes: Episodes, memory: Memory, weather: Weather, group: Group) -> Reference:
    poa = weather.irradiance(group.device)
    suns = weather.usable_suns(group.device, poa)
    if poa is None:
        return Reference(None, suns, trusted=True)
    shaded = sensor_baseline(memory.table(Baseline), poa.sensor.device.id).shape.shaded
    return Reference(poa, np.where(shaded, np.nan, suns), is_trusted(episodes, poa.sensor))


def judge_group(
    inputs: DayInputs,
    episodes: Episodes,
    memory: Memory,
    weather: Weather,
    group: Group,
    reference: Reference,
) -> None:
    """Work out what each unit should have given and, in the evening, what is wrong with it."""
    units = group.units
    for unit in units:
        _regain(unit)
        if unit.string is None:
            irradiance.learn_gain(unit, reference.suns, sensed=reference.poa is not None)
    relative = peers.relative_output(units)
    if group.has_peers:
        peers.expect_from_peers(units)
        for unit in units if group.device.kind == "inverter" and units[0].quantity == "power" else ():
            derating.watch(inputs.day, episodes, memory.table(Peak), unit)
    if not inputs.is_evening:
        return
    if not group.has_peers:
        sky = judge_alone(inputs, episodes, memory, units[0], reference)
        if sky:
            _compare_lone_voltage(inputs.day, weather, group, reference, sky)
            _judge_unit(inputs, episodes, memory, units[0], sky, reference, by_voltage=True)
    else:
        _judge_peers(inputs, episodes, memory, group, relative, reference)


def _judge_peers(
    inputs: DayInputs,
    episodes: Episodes,
    memory: Memory,
    group: Group,
    relative: Floats,
    reference: Reference,
) -> None:
    units, day = group.units, inputs.day
    clear = day.clear_sky(inputs.topology.plane(group.device))
    for unit in units:
        _rebase(inputs.day, episodes, memory, unit, "peers")
    common = median(np.array([unit.running * unit.regain / unit.baseline.size for unit in units]), axis=0)
    rated = units[0].quantity == "power" and all(unit.rated for unit in units)
    sky = read_sky(day, clear, common, memory.table(Brightest).of(*group.key), in_suns=rated)
    fall = None
    if reference.poa and reference.trusted:
        fall = peers.fall_against_irradiance(
            relative, reference.suns, sky, memory.table(AgainstIrradiance).of(*group.key)
        )
    peers.compare_peers(inputs.day, units, relative, sky, fall)

    shared = mppt_groups(inputs.topology, units)
    if len(voltages := [_unshaded_voltage(unit) for members in shared for unit in members]) > 1:
        peers.compare_peers(inputs.day, voltages, peers.relative_output(voltages), sky, None)
    own = {members[0] for members in shared if len(members) == 1}
    for unit in units:
        _judge_unit(inputs, episodes, memory, unit, sky, reference, by_voltage=unit in own)
    # A fault in one of several parallel strings pulls at the voltage of them all; and if the voltage
    # itself is at fault, the first of them stands for the rest.
    for members in shared:
        if len(members) > 1 and not any(unit.baseline.suspect for unit in members):
            any(_judge_voltage(inputs, episodes, memory, unit, members) for unit in members)
    weak.judge(
        inputs,
        episodes,
        memory.table(LevelHistory),
        memory.table(Start),
        units,
        stated=units[0].string is None and inputs.topology.stated_plane(group.device) is not None,
    )


def _judge_unit(
    inputs: DayInputs,
    episodes: Episodes,
    memory: Memory,
    unit: Unit,
    sky: Sky,
    reference: Reference,
    *,
    by_voltage: bool,
) -> None:
    shading.watch(inputs, episodes, unit, sky)
    if by_voltage and _judge_voltage(inputs, episodes, memory, unit, [unit]):
        drop.abandon(inputs.day, episodes, memory.table(Watch), unit)
        unit.baseline.suspect = True
    elif unit.subject("dust") in episodes.open:
        drop.abandon(inputs.day, episodes, memory.table(Watch), unit)
        episodes.close(unit.subject("decline"), inputs.day.evening)
        unit.baseline.declining = False
    else:
        judge_level(inputs, episodes, memory, unit, reference)


def _regain(unit: Unit) -> None:
    """Give back what has been put down to the unit's parts: one cause makes one finding."""
    if not unit.parts:
        return
    weights = filled(np.array([part.watts for part in unit.parts]), 1.0)
    actual = np.array([part.output for part in unit.parts]) * weights
    restored = np.array([part.restored for part in unit.parts]) * weights
    known = ~np.isnan(actual + restored)
    regain = divide(np.where(known, restored, 0).sum(axis=0), np.where(known, actual, 0).sum(axis=0))
    unit.regain = filled(regain, 1.0)


SENSOR_AWAITED_S = 7 * DAY_S
"""A unit waits this long for its sensor to come back before it is judged against a clear sky instead."""


@stored("LastSensed", "time", relearned=True)
@dataclass
class LastSensed:
    time: float = -np.inf


def judge_alone(
    inputs: DayInputs, episodes: Episodes, memory: Memory, unit: Unit, reference: Reference
) -> Sky | None:
    """Compare a unit with the irradiance. None when today's irradiance cannot be trusted."""
    sensed = memory.table(LastSensed).of(unit.subject(""))
    if reference.poa:
        sensed.time = inputs.day.start
    elif inputs.day.start - sensed.time < SENSOR_AWAITED_S:
        return None
    _rebase(
        inputs.day,
        episodes,
        memory,
        unit,
        ("light" if reference.poa else "clear_sky") if reference.trusted else None,
    )
    if not reference.trusted:
        return None
    device = unit.device or next(part.device for part in unit.parts if part.device)
    clear = inputs.day.clear_sky(inputs.topology.plane(device))
    # With no sensor `suns` is a clear sky, and a cloudless day's dips are shadows.
    sky = read_sky(
        inputs.day, clear, reference.suns, memory.table(Brightest).of(unit.subject("")), in_suns=True
    )
    irradiance.compare_with_irradiance(inputs.day, unit, reference.suns, sky, measured=reference.measured)
    return sky


def judge_level(
    inputs: DayInputs, episodes: Episodes, memory: Memory, unit: Unit, reference: Reference
) -> None:
    stated = unit.device is not None and inputs.topology.stated_plane(unit.device) is not None
    sensitivity = sensitivity_for(
        unit, inputs.thresholds, measured=stated if unit.basis == "peers" else reference.measured
    )
    known = 0.0 if unit.basis == "peers" else soiling.known_loss(inputs, memory.table(StationLoss))
    history, day = gradual_loss.history_of(memory.table(LevelHistory), unit), None
    if level := unit.level:
        day = DayLevel(inputs.day.noon, level.value, level.error, float(unit.unclipped_kwh.sum()))
        is_open = any(
            subject in episodes.open for subject in (drop.subject_of(unit), unit.subject("decline"))
        )
        if unit.baseline.suspect and is_open and (sloping := history.ramp(day)) is not None:
            _take_as_gradual(inputs.day, episodes, memory, unit, history, sloping)
    healthy = drop.judge(inputs.day, episodes, memory.table(Watch), unit, sensitivity)
    if day:
        history.add(day._replace(healthy=healthy), sensitivity.fading)
    measured = unit.basis == "peers" or (unit.basis == "light" and reference.measured)
    gradual_loss.judge(
        inputs.day, episodes, memory.table(LevelHistory), unit, sensitivity, known, measured=measured
    )
    soiling.fold(inputs, episodes, memory.table(StationLoss), unit, sensitivity.decline or 0.0)


def _take_as_gradual(
    day: Day, episodes: Episodes, memory: Memory, unit: Unit, history: LevelHistory, sloping: int
) -> None:
    """What looked like a step has kept on falling, as soiling does: the same finding goes on as a decline."""
    before = history.days[: len(history.days) - sloping]
    history.days[len(before) :] = [one._replace(healthy=True) for one in history.days[len(before) :]]
    if level_days := [one.level for one in before[-BEST_DAYS:] if one.healthy]:
        history.best = max(history.best, statistics.median(level_days))
    subject = unit.subject("decline")
    if subject not in episodes.open and (episode := episodes.open.pop(drop.subject_of(unit), None)):
        episodes.open[subject] = episode
    drop.abandon(day, episodes, memory.table(Watch), unit)
    assert unit.level
    unit.baseline.healthy = [(unit.level.value, unit.level.error)]


def _rebase(day: Day, episodes: Episodes, memory: Memory, unit: Unit, basis: Basis | None) -> None:
    """Start afresh when the unit is set against something new, as its old levels then mean nothing."""
    unit.basis = basis or unit.basis
    if unit.baseline.basis == basis:
        return
    drop.abandon(day, episodes, memory.table(Watch), unit)
    for detector in ("decline", "weak", "site_low"):
        episodes.close(unit.subject(detector), day.evening)
    memory.table(LevelHistory).forget(unit.subject("decline"))
    unit.baseline.restart(basis)
    unit.traces.clear()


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


def _judge_voltage(
    inputs: DayInputs, episodes: Episodes, memory: Memory, unit: Unit, sharing: list[Unit]
) -> bool:
    """Returns whether the voltage is down while the current is not, which then explains the unit's output."""
    voltage = unit.voltage
    if voltage is None or not voltage.traces or voltage.traces[-1].slots is not inputs.day.slots:
        return False
    current_down = 0.0
    if unit.level and unit.baseline.healthy and voltage.level and voltage.baseline.healthy:
        voltage_left = voltage.level.value / voltage.baseline.usual
        left = unit.level.value / unit.baseline.usual / (voltage_left if unit.quantity == "power" else 1)
        current_down = 1 - left
        if current_down > max(1 - voltage_left, CURRENT_NOISE) and not voltage.baseline.suspect:
            return False
    high = inputs.day.high_sun
    if _parts_are_suspect(unit) or voltage.baseline.shape.shaded[high].sum() > MOST_SHADED * high.sum():
        return False
    voltage.watts = voltage.watts * len(sharing)
    drop.judge(
        inputs.day,
        episodes,
        memory.table(Watch),
        voltage,
        sensitivity_for(voltage, inputs.thresholds, measured=True),
        max(current_down, 0),
    )
    for member in sharing:
        member.explained = member.explained * voltage.explained
        if voltage.baseline.suspect:
            member.explained = member.explained / (1 - max(current_down, 0))
    return voltage.baseline.suspect


def _unshaded_voltage(unit: Unit) -> Unit:
    """A shadow on any part moves the MPPT input's voltage."""
    assert unit.voltage
    shaded = np.any([holder.baseline.shape.shaded for holder in (unit, *unit.parts)], axis=0)
    unit.voltage.baseline.shape.shaded = shaded
    return unit.voltage


def _compare_lone_voltage(day: Day, weather: Weather, group: Group, reference: Reference, sky: Sky) -> None:
    voltage = group.units[0].voltage
    if voltage is None or reference.poa is None or not weather.series(group.device, "temp_module"):
        return
    irradiance = reference.poa.series.in_slots()
    heat = weather.cell_temperature(group.device, day.slots, irradiance) - RATED_AT_C
    model = (1 + VOLTAGE_PER_C * heat) * (
        1 + VOLTAGE_PER_LOG_SUN * np.log(np.fmax(irradiance, LEAST_W_M2) / 1000)
    )
    voltage.basis = "light"
    assess(day, [_unshaded_voltage(group.units[0])], (voltage.fair / model)[None], sky)
    voltage.explained = np.ones_like(model)  # What shadows take is counted in its output.


def _parts_are_suspect(unit: Unit) -> bool:
    return any(part.baseline.suspect or _parts_are_suspect(part) for part in unit.parts)
