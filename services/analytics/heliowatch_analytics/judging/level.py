"""From a unit's level for the day to a drop, a decline, or nothing."""

import statistics
from dataclasses import dataclass

import numpy as np

from heliowatch_analytics.comparison import lone
from heliowatch_analytics.comparison.course import BEST_DAYS, Course, Judged
from heliowatch_analytics.comparison.sky import Brightest, Sky, read_sky
from heliowatch_analytics.comparison.unit import Basis, Unit
from heliowatch_analytics.detectors import decline, drops, station
from heliowatch_analytics.detectors.care import care_for
from heliowatch_analytics.judging.lighting import Lighting
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.stored_names import stored
from heliowatch_analytics.today import Today

SENSOR_AWAITED_S = 7 * DAY_S
"""A unit waits this long for its sensor to come back before it is judged against a clear sky instead."""


@stored("LastSensed", "time", relearned=True)
@dataclass
class LastSensed:
    time: float = -np.inf


def judge_alone(today: Today, unit: Unit, lit: Lighting) -> Sky | None:
    """Compare a unit with the light. None when today's light cannot be trusted."""
    sensed = today.memory.of(LastSensed, unit.subject(""))
    if lit.light:
        sensed.time = today.day.start
    elif today.day.start - sensed.time < SENSOR_AWAITED_S:
        return None
    rebase(today, unit, ("light" if lit.light else "clear_sky") if lit.trusted else None)
    if not lit.trusted:
        return None
    device = unit.device or next(part.device for part in unit.parts if part.device)
    clear = today.day.clear_sky(today.topology.plane(device))
    # With no sensor `suns` is a clear sky, and a cloudless day's dips are shadows.
    sky = read_sky(today.day, clear, lit.suns, today.memory.of(Brightest, unit.subject("")), in_suns=True)
    lone.compare_with_light(today, unit, lit.suns, sky, measured=lit.measured)
    return sky


def judge_level(today: Today, unit: Unit, lit: Lighting) -> None:
    stated = unit.device is not None and today.topology.stated_plane(unit.device) is not None
    care = care_for(unit, today.limits, measured=stated if unit.basis == "peers" else lit.measured)
    dirt = 0.0 if unit.basis == "peers" else station.known_loss(today)
    course, day = decline.course_of(today, unit), None
    if level := unit.level:
        day = Judged(today.day.noon, level.value, level.error, float(unit.unclipped_kwh.sum()))
        is_open = any(
            subject in today.cases.open for subject in (drops.subject_of(unit), unit.subject("decline"))
        )
        if unit.past.suspect and is_open and (sloping := course.ramp(day)) is not None:
            _take_as_gradual(today, unit, course, sloping)
    sound = drops.judge(today, unit, care)
    if day:
        course.add(day._replace(sound=sound), care.fading)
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


def rebase(today: Today, unit: Unit, basis: Basis | None) -> None:
    """Start afresh when the unit is set against something new, as its old levels then mean nothing."""
    unit.basis = basis or unit.basis
    if unit.past.basis == basis:
        return
    drops.drop_case(today, unit)
    for detector in ("decline", "weak", "site_low"):
        today.cases.close(unit.subject(detector), today.day.evening)
    today.memory.forget(Course, unit.subject("decline"))
    unit.past.restart(basis)
    unit.traces.clear()
