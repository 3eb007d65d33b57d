"""Which comparison and which detectors each unit gets, from its strings upwards."""

import statistics
from dataclasses import dataclass
from functools import partial

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.performance import RATED_AT_C
from heliowatch.pv.robust import median
from heliowatch.pv.sun import winter_gain
from heliowatch_analytics.baseline import irradiance, peers, row_shade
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
from heliowatch_analytics.baseline.row_shade import RowShade
from heliowatch_analytics.baseline.seasons import Seasons
from heliowatch_analytics.baseline.sky import Brightest, Sky, read_sky
from heliowatch_analytics.baseline.units import Group, Unit, mppt_groups
from heliowatch_analytics.detectors import derating, drop, gradual_loss, shading, soiling, weak
from heliowatch_analytics.detectors.drop import Watch
from heliowatch_analytics.detectors.sensitivity import Sensitivity, sensitivity_for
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
    units = group.units
    for unit in units:
        _rebase(inputs.day, episodes, memory, unit, "peers")
    sky = _read_sky_of_peers(inputs, episodes, memory, group)
    stated = units[0].string is None and inputs.topology.stated_plane(group.device) is not None
    if row_shade.may_shade(inputs.day):
        ratios = np.where(sky.bright, divide(relative, peers.best_of(relative)), np.nan)
        for unit, ratio in zip(units, ratios, strict=True):
            contrast = row_shade.CONTRAST_ALIKE if stated else row_shade.CONTRAST
            _follow_rows(inputs.day, episodes, memory, unit, ratio, sky, contrast)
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
        stated=stated,
    )


GLOOM = 2.5
"""If a day is this many times brighter than any before, those were overcast or under snow."""


def _read_sky_of_peers(inputs: DayInputs, episodes: Episodes, memory: Memory, group: Group) -> Sky:
    """With no nameplate, gloom passes for sunshine until the sun has shone. What it taught is then void."""
    units, device = group.units, group.device
    # In winter most rows may be shaded, and would make sunshine look like cloud.
    typical = peers.best_of if row_shade.may_shade(inputs.day) else partial(median, axis=0)
    common = typical(np.array([unit.running * unit.regain / unit.baseline.size for unit in units]))
    in_suns = units[0].quantity == "power" and all(unit.rated for unit in units)
    if units[0].string is not None and device.peak_w and not np.isnan(units[0].watts).all():
        watts = typical(np.array([unit.running * unit.watts for unit in units]))
        common, in_suns = watts * len(units) / device.peak_w, True
    brightest = memory.table(Brightest).of(
        *group.key, *(["in_suns"] * (in_suns and units[0].string is not None))
    )
    before = brightest.clearness
    sky = read_sky(
        inputs.day, inputs.day.clear_sky(inputs.topology.plane(device)), common, brightest, in_suns=in_suns
    )
    if 0 < GLOOM * before < brightest.clearness:
        for unit in units:
            _take_back(inputs.day, episodes, memory, unit)
    return sky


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
        _judge_beside_voltage(inputs, episodes, memory, unit, reference)
    elif unit.subject("dust") in episodes.open:
        drop.abandon(inputs.day, episodes, memory.table(Watch), unit)
        episodes.close(unit.subject("decline"), inputs.day.evening)
        unit.baseline.declining = False
    else:
        unit.baseline.is_lowered = False
        judge_level(inputs, episodes, memory, unit, reference)


SETTLED_S = 3 * DAY_S
"""By then it is known how much a fault in voltage takes."""


def _judge_beside_voltage(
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
    basis: Basis = "light" if reference.poa else "clear_sky"
    _rebase(inputs.day, episodes, memory, unit, basis if reference.trusted else None)
    if not reference.trusted:
        return None
    device = unit.device or next(part.device for part in unit.parts if part.device)
    clear = inputs.day.clear_sky(inputs.topology.plane(device))
    # With no sensor `suns` is a clear sky, and a cloudless day's dips are shadows.
    sky = read_sky(
        inputs.day, clear, reference.suns, memory.table(Brightest).of(unit.subject("")), in_suns=True
    )
    if reference.poa and row_shade.may_shade(inputs.day):
        ratio = divide(unit.fair, np.where(reference.suns >= ROW_SUNS, reference.suns, np.nan))
        contrast = row_shade.CONTRAST if reference.poa.sensor.field == "poa_global" else np.inf
        _follow_rows(inputs.day, episodes, memory, unit, ratio, sky, contrast)
    season = 1.0 if reference.poa else winter_gain(inputs.site.latitude, inputs.day.sun.day_of_year)
    irradiance.compare_with_irradiance(
        inputs.day, unit, season * reference.suns, sky, measured=reference.measured
    )
    return sky


ROW_SUNS = 0.08
"""In less irradiance, offsets swamp what a dull day says of shade."""


def _follow_rows(
    day: Day, episodes: Episodes, memory: Memory, unit: Unit, ratio: Floats, sky: Sky, contrast: float
) -> None:
    rows = memory.table(RowShade).of(unit.subject(""), unit.basis)
    if row_shade.follow_rows(day, rows, unit, ratio, sky, contrast):
        _take_back(day, episodes, memory, unit)


def _take_back(day: Day, episodes: Episodes, memory: Memory, unit: Unit) -> None:
    """What was learned of the unit, and concluded from that, has turned out to be wrong."""
    for subject in (drop.subject_of(unit), *map(unit.subject, ("weak", "decline", "site_low"))):
        episodes.withdraw(subject)
    _restart(day, episodes, memory, unit, unit.basis)
    if unit.voltage:
        episodes.withdraw(drop.subject_of(unit.voltage))
        drop.abandon(day, episodes, memory.table(Watch), unit.voltage)
        if len(unit.voltage.baseline.healthy) < drop.SURE_DAYS:
            unit.voltage.baseline.healthy = []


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
    healthy = _judge_drop(inputs, episodes, memory, unit, sensitivity)
    if day:
        history.add(day._replace(healthy=healthy), sensitivity.fading)
    measured = unit.basis == "peers" or (unit.basis == "light" and reference.measured)
    gradual_loss.judge(
        inputs.day, episodes, memory.table(LevelHistory), unit, sensitivity, known, measured=measured
    )
    soiling.fold(inputs, episodes, memory.table(StationLoss), unit, sensitivity.decline or 0.0)


def _judge_drop(
    inputs: DayInputs,
    episodes: Episodes,
    memory: Memory,
    unit: Unit,
    sensitivity: Sensitivity,
    also_down: float = 0.0,
) -> bool:
    subject = drop.subject_of(unit)
    watch, seasons = memory.table(Watch).of(subject), memory.table(Seasons).of(subject, unit.basis)
    return drop.judge(inputs, episodes, watch, seasons, unit, sensitivity, also_down)


def _take_as_gradual(
    day: Day, episodes: Episodes, memory: Memory, unit: Unit, history: LevelHistory, sloping: int
) -> None:
    """What looked like a step has kept on falling, as soiling does: the same finding goes on as a decline."""
    before = history.days[: len(history.days) - sloping]
    history.days[len(before) :] = [one._replace(healthy=True) for one in history.days[len(before) :]]
    if level_days := [one.level for one in before[-BEST_DAYS:] if one.healthy]:
        history.best = max(history.best, statistics.median(level_days))
    subject = unit.subject("decline")
    if unit.basis == "clear_sky":
        # That is the season as likely as not. The daily job tells soiling from it, by its recovery.
        episodes.withdraw(drop.subject_of(unit))
    elif subject not in episodes.open and (episode := episodes.open.pop(drop.subject_of(unit), None)):
        episodes.open[subject] = episode
    drop.abandon(day, episodes, memory.table(Watch), unit)
    assert unit.level
    unit.baseline.healthy = [(unit.level.value, unit.level.error)]


def _rebase(day: Day, episodes: Episodes, memory: Memory, unit: Unit, basis: Basis | None) -> None:
    """Start afresh when the unit is set against something new, as its old levels then mean nothing."""
    unit.basis = basis or unit.basis
    if unit.baseline.basis != basis:
        _restart(day, episodes, memory, unit, basis)


def _restart(day: Day, episodes: Episodes, memory: Memory, unit: Unit, basis: Basis | None) -> None:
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
    _judge_drop(inputs, episodes, memory, voltage, sensitivity, max(current_down, 0))
    for member in sharing:
        member.explained = member.explained * voltage.explained
        if voltage.baseline.suspect:
            member.explained = member.explained / (1 - max(current_down, 0))
    return voltage.baseline.suspect


def _unshaded_voltage(unit: Unit) -> Unit:
    """A shadow on any part moves the MPPT input's voltage."""
    assert unit.voltage
    shaded = np.any([holder.baseline.shape.shaded for holder in (unit, *unit.parts)], axis=0)
    unit.voltage.baseline.shape.shaded = shaded | any(holder.unshaded > 0 for holder in (unit, *unit.parts))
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
