"""What the evening changes in what units are compared with: their peers, their planes and their sensor."""

from heliowatch_analytics.baseline.learned import Baseline
from heliowatch_analytics.baseline.orientation import Facing, Likeness, join_alike, learn_planes, part_unlike
from heliowatch_analytics.baseline.peers import AgainstIrradiance
from heliowatch_analytics.baseline.units import Group
from heliowatch_analytics.detectors import drop
from heliowatch_analytics.detectors.level import forget_levels, take_back
from heliowatch_analytics.detectors.sensor_drift import Agreement
from heliowatch_analytics.episodes import Episodes, Subject
from heliowatch_analytics.inputs.day_inputs import DayInputs, Roster
from heliowatch_analytics.memory import Memory


def revise(inputs: DayInputs, episodes: Episodes, memory: Memory, groups: list[Group]) -> None:
    mounts = memory.table(Roster).of().mounts
    join_alike(inputs, memory.table(Likeness), mounts, groups)
    for unit in part_unlike(inputs, mounts, groups):
        take_back(inputs.day, episodes, memory, unit)
    lone = [group.units[0] for group in groups if not group.has_peers]
    own = {unit: (drop.subject_of(unit), unit.baseline) for unit in lone}
    site = Subject("drop", None), memory.table(Baseline).of(None, None, "site")
    drifts = [episode for subject, episode in episodes.open.items() if subject.detector == "sensor_drift"]
    if any(drift.detected == inputs.day.evening for drift in drifts):
        # The last levels have risen with the drift, so that the sensor's repair would be a drop.
        for subject, baseline in (*own.values(), site):
            if baseline.basis == "light":
                forget_levels(memory, subject, baseline)

    # Against the irradiance on a new plane all levels are new, so a verdict that rests on them comes first.
    def is_pending(baseline: Baseline) -> bool:
        return baseline.suspect or baseline.declining

    waiting = [unit for unit in lone if is_pending(unit.baseline)]
    if drifts or is_pending(site[1]):
        waiting = [unit for group in groups for unit in group.units]
    if turned := learn_planes(inputs, memory.table(Facing), mounts, groups, set(waiting)):
        for subject, baseline in (*(own[unit] for unit in turned if unit in own), site):
            forget_levels(memory, subject, baseline)
        for kind in (Agreement, AgainstIrradiance):
            memory.table(kind).states.clear()
