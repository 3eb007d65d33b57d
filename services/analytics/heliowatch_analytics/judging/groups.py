"""The verdict on each group of peers, and on each unit that has none."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison import lone, peers
from heliowatch_analytics.comparison.sky import Brightest, Sky, read_sky
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.comparison.units import Group, trackers
from heliowatch_analytics.detectors import capped, drops, shadows, weak
from heliowatch_analytics.judging.level import judge_alone, judge_level, rebase
from heliowatch_analytics.judging.lighting import Lighting
from heliowatch_analytics.judging.voltage import compare_lone_voltage, judge_voltage, unshaded_voltage
from heliowatch_analytics.observed.light import Weather
from heliowatch_analytics.today import Today


def judge_group(today: Today, weather: Weather, group: Group, lit: Lighting) -> None:
    """Work out what each unit should have given and, in the evening, what is wrong with it."""
    units = group.units
    for unit in units:
        _regain(unit)
        if unit.string is None:
            lone.learn_gain(unit, lit.suns, sensed=lit.light is not None)
    relative = peers.relative_output(units)
    if group.has_peers:
        peers.expect_from_peers(units)
        for unit in units if group.device.kind == "inverter" and units[0].quantity == "power" else ():
            capped.watch(today, unit)
    if not today.is_evening:
        return
    if not group.has_peers:
        sky = judge_alone(today, units[0], lit)
        if sky:
            compare_lone_voltage(today, weather, group, lit, sky)
            _judge_unit(today, units[0], sky, lit, by_voltage=True)
    else:
        _judge_peers(today, group, relative, lit)


def _judge_peers(today: Today, group: Group, relative: Floats, lit: Lighting) -> None:
    units, day = group.units, today.day
    clear = day.clear_sky(today.topology.plane(group.device))
    for unit in units:
        rebase(today, unit, "peers")
    common = median(np.array([unit.running * unit.regain / unit.past.size for unit in units]), axis=0)
    rated = units[0].quantity == "power" and all(unit.rated for unit in units)
    sky = read_sky(day, clear, common, today.memory.of(Brightest, *group.key), in_suns=rated)
    fall = None
    if lit.light and lit.trusted:
        fall = peers.fall_against_light(
            relative, lit.suns, sky, today.memory.of(peers.AgainstLight, *group.key)
        )
    peers.compare_peers(today, units, relative, sky, fall)

    shared = trackers(today.topology, units)
    if len(voltages := [unshaded_voltage(unit) for members in shared for unit in members]) > 1:
        peers.compare_peers(today, voltages, peers.relative_output(voltages), sky, None)
    own = {members[0] for members in shared if len(members) == 1}
    for unit in units:
        _judge_unit(today, unit, sky, lit, by_voltage=unit in own)
    # A fault in one of several parallel strings pulls at the voltage of them all; and if the voltage
    # itself is at fault, the first of them stands for the rest.
    for members in shared:
        if len(members) > 1 and not any(unit.past.suspect for unit in members):
            any(judge_voltage(today, unit, members) for unit in members)
    weak.judge(
        today, units, stated=units[0].string is None and today.topology.stated_plane(group.device) is not None
    )


def _judge_unit(today: Today, unit: Unit, sky: Sky, lit: Lighting, *, by_voltage: bool) -> None:
    shadows.watch(today, unit, sky)
    if by_voltage and judge_voltage(today, unit, [unit]):
        drops.drop_case(today, unit)
        unit.past.suspect = True
    elif unit.subject("dust") in today.cases.open:
        drops.drop_case(today, unit)
        today.cases.close(unit.subject("decline"), today.day.evening)
        unit.past.declining = False
    else:
        judge_level(today, unit, lit)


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
