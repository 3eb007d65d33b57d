"""Learning which way units face where the plant file does not say, and which of them face alike."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from heliowatch.model.topology import LearnedMounts, face_alike
from heliowatch.pv import Plane, orientation
from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.orientation import PLANES
from heliowatch.pv.robust import median, quantile
from heliowatch_analytics.baseline.shapes import facing_slots
from heliowatch_analytics.baseline.units import Group, Unit
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

UNLIKE = 1.35
"""Units are no peers if their smooth courses part by this factor, as roofs some 45° apart do."""
LOW_NOON = 40.0
UNLIKE_IN_WINTER = 2.0
"""Under that noon [degrees], shadows bend a course too, and it takes this factor."""
ALIKE = 1.15
ALIKE_DAYS = 3
"""Units that were parted are peers again once they have kept within that factor on so many sunny days."""
SUNNY_PEAK = 0.6
SUNNY_SLOTS = 12
"""A day is sunny if a unit reaches that share of its capacity, and half of it in so many slots either side of
noon."""
LEAST_SUN = 10.0
"""[degrees] Under this elevation, the horizon says more than the plane."""
LEAST_PEAK = 0.4
"""An even overcast is smooth too, but stays under this share of a unit's capacity."""
FEWEST_DAYS = 3
"""One clear day may have been hazy for half of it."""
SEASONS = 6
"""The days of one season err alike, so each further one of the same two months counts for less."""
BETTER = 0.003
"""A plane gives way only to one that fits better by this share, as each change costs a baseline."""
DAY_FIT = 0.03
"""A day that no plane explains to within this share had clouds, or a deep shadow."""
WORST_FIT = 0.04
"""No fixed plane explains a unit that is further off, such as one on a tracker."""


@stored("Facing", "misfits weight days", relearned=True)
@dataclass
class Facing:
    """misfits: the weighted sum for each of `PLANES`. days: how many clear ones each season has had."""

    misfits: NDArray[np.float32] = field(default_factory=lambda: np.zeros(len(PLANES), np.float32))
    weight: float = 0.0
    days: list[int] = field(default_factory=lambda: [0] * SEASONS)


def _unstated(inputs: DayInputs, groups: Iterable[Group]) -> Iterator[dict[str, Unit]]:
    for group in groups:
        if group.units[0].string is None and not inputs.topology.stated_plane(group.device):
            yield {unit.device.id: unit for unit in group.units if unit.device}


def part_unlike(inputs: DayInputs, mounts: LearnedMounts, groups: Iterable[Group]) -> list[Unit]:
    """Call it in the evening; it holds from tomorrow. Returns the units that have had the wrong peers."""
    return [units[name] for units in _unstated(inputs, groups) for name in _part(inputs.day, mounts, units)]


@stored("Likeness", "days", relearned=True)
@dataclass
class Likeness:
    """The sunny days in a row on which two sets of units ran alike."""

    days: int = 0


def join_alike(
    inputs: DayInputs, likenesses: Table[Likeness], mounts: LearnedMounts, groups: Iterable[Group]
) -> None:
    """A shadow, snow or a fault may have parted units that face alike."""
    day = inputs.day
    firsts: list[tuple[str, Floats]] = []
    for units in _unstated(inputs, groups) if mounts.sets else ():
        if any(unit.baseline.suspect for unit in units.values()):
            continue
        name, course = (
            next(iter(units)),
            median(np.array([u.running / u.capacity for u in units.values()]), axis=0),
        )
        lit = course > SUNNY_PEAK / 2
        sides = lit[day.slots < day.noon].sum(), lit[day.slots > day.noon].sum()
        if not (np.fmax.reduce(course) > SUNNY_PEAK and min(sides) > 0 and sum(sides) >= SUNNY_SLOTS):
            continue
        unlike = {one.id for one in inputs.topology.unlike(inputs.topology.devices[name])}
        for other, theirs in (first for first in firsts if first[0] in unlike):
            ratio = divide(course, theirs)[lit | (theirs > SUNNY_PEAK / 2)]
            likeness = likenesses.of(other, name)
            likeness.days = likeness.days + 1 if quantile(ratio, 0.9) < ALIKE * quantile(ratio, 0.1) else 0
            if likeness.days >= ALIKE_DAYS:
                likenesses.forget(other, name)
                mounts.sets |= dict.fromkeys(units, mounts.sets.get(other, 0))
                break
        else:
            firsts.append((name, course))


def learn_planes(
    inputs: DayInputs,
    facings: Table[Facing],
    mounts: LearnedMounts,
    groups: Iterable[Group],
    waiting: Collection[Unit],
) -> list[Unit]:
    """Likewise. Returns the units that have a new plane.

    waiting: those that must keep theirs for now.
    """
    turned = []
    for units in _unstated(inputs, groups):
        seen = {name: unit for name, unit in units.items() if _add_day(inputs, facings, name, unit)}
        free = [name for name, unit in seen.items() if unit not in waiting]
        for name, plane in _planes(inputs, facings, mounts, free).items():
            mounts.planes[name] = plane
            turned.append(units[name])
    return turned


def _part(day: Day, mounts: LearnedMounts, units: Mapping[str, Unit]) -> list[str]:
    if not any(unit.baseline.shape.own_face for unit in units.values()):
        return []
    slots, unlike = facing_slots(day), UNLIKE if day.sun.elevation.max() > LOW_NOON else UNLIKE_IN_WINTER
    faces = {name: np.log(unit.baseline.shape.face[slots]) for name, unit in units.items() if unit.level}
    camps: list[list[str]] = []
    # The most ordinary first, so that it is the odd ones that leave.
    for name in sorted(faces, key=lambda name: float(np.abs(faces[name]).max())):
        camp = next((c for c in camps if np.ptp(faces[name] - faces[c[0]]) < np.log(unlike)), None)
        if camp is None:
            camps.append(camp := [])
        camp.append(name)
    camps.sort(key=len, reverse=True)
    for camp in camps[1:]:
        mounts.sets |= dict.fromkeys(camp, max(mounts.sets.values(), default=0) + 1)
    # A majority was its own reference all along.
    kept = bool(camps) and 2 * len(camps[0]) > len(faces)
    return [name for camp in camps[kept:] for name in camp]


def _add_day(inputs: DayInputs, facings: Table[Facing], name: str, unit: Unit) -> bool:
    """Returns whether it was a clear one."""
    day = inputs.day
    clear = orientation.clear_slots(unit.running, day.sun, (day.sun.elevation > LEAST_SUN) & ~unit.clipped)
    if clear is None or not np.fmax.reduce(unit.running) >= LEAST_PEAK * unit.capacity:
        return False
    misfits = orientation.misfits(unit.running[clear], _candidate_suns(day)[:, clear])
    # Between slow readings, clouds leave no bend to be told by.
    if misfits[np.isfinite(orientation.implausibility(day.latitude))].min() > DAY_FIT:
        return False
    facing, season = facings.of(name), (day.date.month - 1) * SEASONS // 12
    facing.days[season] += 1
    weight = 1 / facing.days[season]
    facing.misfits = (facing.misfits + weight * misfits).astype(np.float32)
    facing.weight += weight
    return True


@lru_cache(maxsize=1)
def _candidate_suns(day: Day) -> Floats:
    return orientation.candidate_suns(day.sun, day.albedo)


def _planes(
    inputs: DayInputs, facings: Table[Facing], mounts: LearnedMounts, names: Iterable[str]
) -> dict[str, Plane]:
    """The new ones. Peers share the plane that fits them all, unless one's own is clearly better."""
    known = {name: one for name in names if sum((one := facings.of(name)).days) >= FEWEST_DAYS}
    prior = orientation.implausibility(inputs.site.latitude)
    scores = {name: (one.misfits + prior) / one.weight for name, one in known.items()}
    if not scores:
        return {}
    shared, planes = int(np.argmin(sum(scores.values()))), {}
    for name, score in scores.items():
        best = shared if score[shared] - score.min() < BETTER else int(np.argmin(score))
        was = mounts.planes.get(name)
        if was and (face_alike(was, PLANES[best]) or score[PLANES.index(was)] - score[best] < BETTER):
            continue
        if known[name].misfits[best] / known[name].weight < WORST_FIT:
            planes[name] = PLANES[best]
    return planes


def columns(mounts: LearnedMounts, inputs: DayInputs, names: Iterable[str]) -> dict[str, dict[str, float]]:
    """Of the daily rows."""
    topology = inputs.topology
    return {
        name: dict(zip(("tilt", "azimuth"), mounts.planes[name], strict=True))
        for name in names
        if name in mounts.planes and not topology.stated_plane(topology.device(name))
    }
