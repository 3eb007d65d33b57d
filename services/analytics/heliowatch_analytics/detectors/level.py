"""A unit's level against its own past: a step, a slope, or a reason to start afresh."""

import statistics
from datetime import UTC, datetime

from heliowatch.pv.sun import winter_gain
from heliowatch_analytics.baseline.learned import (
    BEST_DAYS,
    Baseline,
    Basis,
    DayLevel,
    LevelHistory,
)
from heliowatch_analytics.baseline.reference import Reference
from heliowatch_analytics.baseline.seasons import Seasons
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors import drop, gradual_loss, soiling
from heliowatch_analytics.detectors.drop import Watch
from heliowatch_analytics.detectors.precedent import SURE_DAYS
from heliowatch_analytics.detectors.sensitivity import Sensitivity, sensitivity_for
from heliowatch_analytics.detectors.soiling import StationLoss
from heliowatch_analytics.episodes import Episodes, Subject
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.memory import Memory


def take_back(day: Day, episodes: Episodes, memory: Memory, unit: Unit) -> None:
    """What was learned of the unit, and concluded from that, has turned out to be wrong."""
    for detector in ("weak", "decline", "site_low"):
        episodes.withdraw(unit.subject(detector))
    for one in filter(None, (unit, unit.voltage)):
        drop.abandon(day, episodes, memory.table(Watch), one, withdraw=True)
    forget_levels(memory, drop.subject_of(unit), unit.baseline)
    _restart(day, episodes, memory, unit, unit.basis)
    if unit.voltage and len(unit.voltage.baseline.healthy) < SURE_DAYS:
        unit.voltage.baseline.healthy = []


def forget_levels(memory: Memory, subject: Subject, baseline: Baseline) -> None:
    """Its reference was wrong, so it starts afresh when it is next judged."""
    memory.table(Seasons).forget(subject, baseline.basis)
    baseline.basis = None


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
        is_single = unit.baseline.left == 1
        if unit.baseline.suspect and is_open and is_single and (sloping := history.ramp(day)) is not None:
            _take_as_gradual(inputs.day, episodes, memory, unit, history, sloping)
    healthy = judge_drop(inputs, episodes, memory, unit, sensitivity)
    watch = memory.table(Watch).of(drop.subject_of(unit))
    # A day with a step in it lies between two levels, and would make a slope of them.
    if day and not (watch.onset and not healthy and not watch.streak.days):
        history.add(day._replace(healthy=healthy), sensitivity.fading)
    measured = unit.basis == "peers" or (unit.basis == "light" and reference.measured)
    gradual_loss.judge(
        inputs.day, episodes, memory.table(LevelHistory), unit, sensitivity, known, measured=measured
    )
    soiling.fold(inputs, episodes, memory.table(StationLoss), unit, sensitivity.decline or 0.0)


def judge_drop(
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


def rebase(day: Day, episodes: Episodes, memory: Memory, unit: Unit, basis: Basis) -> None:
    """Start afresh when the unit is set against something new, as its old levels then mean nothing."""
    unit.basis = basis
    # Release 0.2.0 did not date its levels, and took those against a clear sky with no allowance for winter.
    is_outdated = basis == "clear_sky" and unit.baseline.healthy and not unit.baseline.accepted
    if is_outdated and unit.baseline.basis == basis:
        since = episodes.open.get(drop.subject_of(unit))
        unit.baseline.accepted = since.start if since else day.noon
        then = datetime.fromtimestamp(unit.baseline.accepted, UTC).timetuple().tm_yday
        unit.baseline.scale(1 / winter_gain(day.latitude, then))
    if unit.baseline.basis != basis:
        _restart(day, episodes, memory, unit, basis)


def _restart(day: Day, episodes: Episodes, memory: Memory, unit: Unit, basis: Basis) -> None:
    drop.abandon(day, episodes, memory.table(Watch), unit)
    for detector in ("decline", "weak", "site_low"):
        episodes.close(unit.subject(detector), day.evening)
    memory.table(LevelHistory).forget(unit.subject("decline"))
    unit.baseline.restart(basis)
    unit.traces.clear()
