"""Which comparison and which detectors each unit gets, from its strings upwards."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch.pv.sun import winter_gain
from heliowatch_analytics.baseline import irradiance, peers, row_shade
from heliowatch_analytics.baseline.learned import (
    Basis,
    LevelHistory,
)
from heliowatch_analytics.baseline.peers import AgainstIrradiance
from heliowatch_analytics.baseline.reference import Reference
from heliowatch_analytics.baseline.row_shade import RowShade
from heliowatch_analytics.baseline.sky import Brightest, Sky, read_sky
from heliowatch_analytics.baseline.units import Group, Unit, mppt_groups
from heliowatch_analytics.detectors import derating, drop, shading, weak
from heliowatch_analytics.detectors.drop import Watch
from heliowatch_analytics.detectors.level import judge_level, rebase, take_back
from heliowatch_analytics.detectors.voltage import (
    compare_lone_voltage,
    judge_beside_voltage,
    judge_voltage,
    unshaded_voltage,
)
from heliowatch_analytics.detectors.weak import Start
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Peak
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.stored_names import stored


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
            compare_lone_voltage(inputs.day, weather, group, reference, sky)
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
        rebase(inputs.day, episodes, memory, unit, "peers")
    sky = _read_sky_of_peers(inputs, episodes, memory, group)
    stated = units[0].string is None and inputs.topology.stated_plane(group.device) is not None
    # A roof that faces away from the winter sun does better under cloud too.
    is_alike = inputs.topology.stated_plane(group.device) is not None
    if row_shade.may_shade(inputs.day) and (is_alike or not any(u.baseline.shape.own_face for u in units)):
        ratios = np.where(sky.bright, divide(relative, peers.best_of(relative)), np.nan)
        contrast = row_shade.CONTRAST_ALIKE if stated else row_shade.CONTRAST if is_alike else np.inf
        for unit, ratio in zip(units, ratios, strict=True):
            _follow_rows(inputs.day, episodes, memory, unit, ratio, sky, contrast)
    fall = None
    if reference.poa:
        fall = peers.fall_against_irradiance(
            relative, reference.suns, sky, memory.table(AgainstIrradiance).of(*group.key)
        )
    peers.compare_peers(inputs.day, units, relative, sky, fall)

    shared = mppt_groups(inputs.topology, units)
    if len(voltages := [unshaded_voltage(unit) for members in shared for unit in members]) > 1:
        peers.compare_peers(inputs.day, voltages, peers.relative_output(voltages), sky, None)
    own = {members[0] for members in shared if len(members) == 1}
    for unit in units:
        _judge_unit(inputs, episodes, memory, unit, sky, reference, by_voltage=unit in own)
    # A fault in one of several parallel strings pulls at the voltage of them all; and if the voltage
    # itself is at fault, the first of them stands for the rest.
    for members in shared:
        if len(members) > 1 and not any(unit.baseline.suspect for unit in members):
            any(judge_voltage(inputs, episodes, memory, unit, members) for unit in members)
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
            take_back(inputs.day, episodes, memory, unit)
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
    if by_voltage and judge_voltage(inputs, episodes, memory, unit, [unit]):
        judge_beside_voltage(inputs, episodes, memory, unit, reference)
    elif unit.subject("dust") in episodes.open:
        drop.abandon(inputs.day, episodes, memory.table(Watch), unit)
        episodes.close(unit.subject("decline"), inputs.day.evening)
        unit.baseline.declining = False
    else:
        unit.baseline.is_lowered = False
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
    """Compare a unit with the irradiance. None while its sensor is awaited."""
    sensed = memory.table(LastSensed).of(unit.subject(""))
    if reference.poa:
        sensed.time = inputs.day.start
    elif inputs.day.start - sensed.time < SENSOR_AWAITED_S:
        return None
    basis: Basis = "light" if reference.poa else "clear_sky"
    rebase(inputs.day, episodes, memory, unit, basis)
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
        take_back(day, episodes, memory, unit)
