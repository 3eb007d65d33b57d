"""Which of a site's findings have one cause, and the id that they share. No I/O.

Findings that begin together are one occurrence. An occurrence is the return of an earlier incident only if
all its units had that fault lately, so a unit or a fault that is new is never hidden in an old incident.
Snow and dirt lie on the whole site, and have rules of their own.
"""

import hashlib
import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pvlib.solarposition import declination_spencer71, equation_of_time_spencer71

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import CHORES
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch_analytics.inputs.day import DAY_S

HOUR_S = 3600.0
TOGETHER_S = 1800.0
"""Loggers that report twice an hour see one event up to this far apart."""
SLOW_TOGETHER_S = DAY_S
"""A loss that is judged by the day has its start and its end to within a day."""
DAWN_SUN = 20.0
"""[degrees] A stop may not show until the sun is this high, so it may have begun at any time of night."""
CROWD = 3
"""Two units may develop a like fault on one day by chance. So many do not, nor all that a site has."""
RETURN_S = 14 * DAY_S
"""What sets a fault off, such as damp or heat, comes back within this. A unit that ran longer was mended."""
WINTER_S = 90 * DAY_S
"""A thaw within one winter is shorter than this, and a summer is longer."""
DEEPER = 1.5
"""A drop that is so many times the last one is a further fault: a second string doubles the loss."""

_DROPS = ("drop", "weak", "whole_strings", "site_drop", "site_low")
"""The causes that say no more than that the output is lower, and which one fault may pass through."""
_STOPS = ("outage", "silent")

Unit = tuple[str | None, int | None]


class Traits(NamedTuple):
    """All that the rule reads of a finding. Times are Unix seconds.

    family: what like faults share. part: the sensor or probe, of which a unit may have several.
    end: infinite while it is open. seen: its end, or the last whole hour in which it held.
    together_s: how far from another's its start may lie. is_dated: its start is not just that of the record.
    """

    start: float
    detected: float
    id: str
    end: float
    seen: float
    family: str
    cause: str
    units: tuple[Unit, ...]
    part: str
    deficit_pct: int
    together_s: float
    is_dated: bool
    can_return: bool


Group = list[Traits]


def traits(finding: Finding, topology: Topology) -> Traits:
    facts, units = finding.evidence, [(finding.device, finding.string)]
    family = cause = str(facts.get("cause", finding.kind))
    if finding.kind in (*_STOPS, "snow"):
        family = finding.kind
    elif cause in _DROPS:
        family = "drop"
    elif finding.kind == "soiling" and cause != "dust":
        family = "dirt"
    if family == "silent":
        named = facts.get("devices")
        names = [str(name) for name in named] if isinstance(named, list) else [finding.device or ""]
        producers = [name for name in names if (known := topology.device(name)) is None or known.is_producer]
        family, units = family if producers else "silent_sensor", [(n, None) for n in producers or names]
    deficit, interval = facts.get("deficit_pct"), facts.get("usual_interval_s")
    is_slow = deficit is not None or finding.kind == "shading" or (finding.cause and finding.cause.gradual)
    # A silence starts at the reading before the event, and a stop at the one after it.
    together_s = TOGETHER_S + (min(interval, HOUR_S) if isinstance(interval, int | float) else 0.0)
    return Traits(
        start=finding.start.timestamp(),
        detected=finding.detected.timestamp(),
        id=finding.id,
        end=finding.end.timestamp() if finding.end else math.inf,
        seen=finding.end.timestamp() if finding.end else finding.last_seen.timestamp() // HOUR_S * HOUR_S,
        family=family,
        cause=cause,
        units=tuple(units),
        part=str(facts.get("field") or facts.get("probe") or ""),
        deficit_pct=round(deficit) if family == "drop" and isinstance(deficit, int | float) else 0,
        together_s=SLOW_TOGETHER_S if is_slow else together_s,
        is_dated=not facts.get("from_the_start") and finding.kind not in CHORES,
        # Dirt starts to build again with the wash that ends it, and the next wash is news.
        can_return=family != "dirt" and finding.kind not in CHORES,
    )


def horizon(standing: Iterable[Traits]) -> float:
    """The time from which it makes no difference for how much longer a finding has been seen.

    `seen` is only ever held against the starts and ends of stops and snow, with up to a day's slack.
    """
    times = (time for one in standing if one.family in (*_STOPS, "snow") for time in (one.start, one.end))
    return max(filter(math.isfinite, times), default=-math.inf) + SLOW_TOGETHER_S


def groups_alike(was: Traits | None, now: Traits | None, horizon: float) -> bool:
    """Whether a change in one finding is sure to leave every incident as it is. None: it does not stand."""
    if was and now and min(was.seen, now.seen) > horizon:
        return was._replace(seen=now.seen) == now
    return was == now


def with_incidents(site: Site, findings: Sequence[Finding]) -> list[Finding]:
    """For findings that have never been given one."""
    topology = Topology(site)
    ids = incident_ids(topology, [traits(finding, topology) for finding in findings], {})
    return [finding.model_copy(update={"incident": ids[finding.id]}) for finding in findings]


def incident_ids(topology: Topology, standing: Iterable[Traits], given: Mapping[str, str]) -> dict[str, str]:
    """The incident of each finding that is not withdrawn, by its id.

    given: the same from before, with those of withdrawn findings. An id stays with the first of its
    findings that still stands, and incidents that turn out to be one keep the older id.
    """
    groups = _groups(topology, sorted(standing))
    members = sorted((one.detected, one.id, n) for n, group in enumerate(groups) for one in group)
    names: dict[int, str] = {}
    claimed: set[str] = set()
    for _, id_, n in members:
        if id_ in given and given[id_] not in claimed:
            claimed.add(given[id_])
            names.setdefault(n, given[id_])
    taken = set(given.values())
    for _, name, n in members:
        if n not in names:
            while name in taken:
                name = hashlib.sha256(name.encode()).hexdigest()[: len(name)]
            names[n] = name
            taken.add(name)
    return {id_: names[n] for _, id_, n in members}


def _groups(topology: Topology, found: Group) -> list[Group]:
    """found: in order of start, as every group is."""
    nights = _nights(topology.site, found)
    washes, found = _washes(found)
    snow = [one for one in found if one.family == "snow"]
    covered = [one for one in found if one.family == "silent" and _is_under(one, snow)]
    occurrences, crowd = [], 2 if len(topology.producers) == 2 else CROWD
    for group in _occurrences(_without(found, snow + covered), nights, crowd):
        unsure = [one for one in group if one.cause == "stopped_or_snow"]
        # One unit that stays dark beside bare ones has stopped.
        if unsure and len(_units(unsure)) >= min(2, len(topology.producers) or 2):
            covered += unsure
            group = _without(group, unsure)
        occurrences += [group] if group else []
    return [*washes, *_winters(sorted(snow + covered)), *_returns(_with_drops(topology, occurrences), nights)]


def _without(found: Group, taken: Group) -> Group:
    gone = {one.id for one in taken}
    return [one for one in found if one.id not in gone]


def _units(group: Group) -> set[Unit]:
    return {unit for one in group for unit in one.units}


def _nights(site: Site, found: Group) -> dict[str, tuple[float, float]]:
    """From when to when each may have begun: from dusk to dawn if it shows in a low sun, else its start."""
    starts = np.array([one.start for one in found])
    day_of_year = starts / DAY_S % 365.2425 + 1
    declination, latitude = declination_spencer71(day_of_year), math.radians(site.latitude)
    ahead_s = DAY_S * site.longitude / 360 + 60 * equation_of_time_spencer71(day_of_year)
    midnight = np.round((starts + ahead_s) / DAY_S) * DAY_S - ahead_s
    # The sunrise equation, for that height of the sun: pvlib solves it for the horizon alone.
    cosine = (math.sin(math.radians(DAWN_SUN)) - math.sin(latitude) * np.sin(declination)) / (
        math.cos(latitude) * np.cos(declination)
    )
    half_night = DAY_S / 2 * (1 - np.arccos(np.clip(cosine, -1, 1)) / np.pi)
    is_low = (midnight - half_night <= starts) & (starts <= midnight + half_night + TOGETHER_S)
    dusks = np.where(is_low, midnight - half_night, starts).tolist()
    dawns = np.where(is_low, np.maximum(midnight + half_night, starts), starts).tolist()
    return {one.id: (dusk, dawn) for one, dusk, dawn in zip(found, dusks, dawns, strict=True)}


def _occurrences(found: Group, nights: Mapping[str, tuple[float, float]], crowd: int) -> Iterator[Group]:
    """Like faults that begin together. Each is held against the first, or a trickle would make a chain."""
    begun: dict[str, list[Group]] = defaultdict(list)
    for one in found:
        if not one.is_dated:
            yield [one]
            continue
        groups = begun["stop" if one.family in _STOPS else one.family]
        if groups and _begin_together(groups[-1][0], one, nights):
            groups[-1].append(one)
        else:
            groups.append([one])
    for family, groups in begun.items():
        for group in groups:
            if family == "stop" or len(_units(group)) >= crowd:
                yield group
            else:
                devices = dict.fromkeys(one.units[0][0] for one in group)
                yield from ([one for one in group if one.units[0][0] == device] for device in devices)


def _begin_together(first: Traits, one: Traits, nights: Mapping[str, tuple[float, float]]) -> bool:
    together_s = max(first.together_s, one.together_s)
    if one.start <= first.start + together_s:
        # A second step on one unit is a fault of its own.
        return one.family != "drop" or one.units != first.units
    return one.start <= first.end and nights[one.id][0] <= nights[first.id][1] + TOGETHER_S


def _with_drops(topology: Topology, occurrences: list[Group]) -> list[Group]:
    """A drop that comes and goes with a stop is that stop, seen from what it feeds or from the site."""

    def devices(group: Group) -> set[str | None]:
        return {device for device, _ in _units(group)}

    def fed(group: Group) -> set[str | None]:
        above = (up.id for name in devices(group) for up in topology.lineage(topology.device(name)))
        return {None, *devices(group), *above}

    stops = sorted(group for group in occurrences if group[0].family in _STOPS)
    starts, left = [stop[0].start for stop in stops], []
    spans = [(max(one.end for one in stop), devices(stop), fed(stop)) for stop in stops]
    for group in occurrences:
        first, home = group[0], None
        if first.family in ("drop", "dead_string") and first.is_dated:
            seen, own, above = max(one.seen for one in group), devices(group), fed(group)
            begin = bisect_left(starts, first.start - first.together_s)
            for n in range(begin, bisect_right(starts, first.start + first.together_s)):
                end, stopped, stopped_above = spans[n]
                # One that outlasts the stop is damage that remains.
                if seen <= end + first.together_s and (own <= stopped_above or stopped & above):
                    home = stops[n]
                    break
        if home:
            home += group
        else:
            left.append(group)
    return left


def _returns(occurrences: list[Group], nights: Mapping[str, tuple[float, float]]) -> list[Group]:
    """Each occurrence joins the incident whose units are most nearly its own, if it is a return at all."""
    incidents: list[Group] = []
    units_of: list[set[Unit]] = []
    latest: dict[tuple[Unit, str], dict[tuple[int, str], Traits]] = defaultdict(dict)
    for group in sorted(occurrences):
        family = _STOPS if group[0].family in _STOPS else (group[0].family,)
        own = [one for one in group if one.family in family]
        units, before = _units(own), defaultdict[Unit, set[int]](set)
        for one in own:
            for unit in one.units:
                earlier = latest[unit, one.part]
                for key, last in list(earlier.items()):
                    if last.end + RETURN_S < group[0].start:
                        del earlier[key]
                    elif _is_return(last, one, nights):
                        before[unit].add(key[0])
        shared = Counter(n for numbers in before.values() for n in numbers)
        fitting = [n for n in shared if 2 * shared[n] >= len(units)] if len(before) == len(units) else []
        likeness = [(shared[n] / len(units | units_of[n]), n) for n in fitting]
        _, number = max(likeness, default=(0.0, len(incidents)))
        if number == len(incidents):
            incidents.append([])
            units_of.append(set())
        incidents[number] += group
        units_of[number] |= units
        for one in own:
            for unit in one.units:
                latest[unit, one.part][number, one.family] = one
    return incidents


def _is_return(last: Traits, one: Traits, nights: Mapping[str, tuple[float, float]]) -> bool:
    if last.family != one.family:
        # A stopped unit falls silent, or a silent one comes back stopped, without having run in between.
        return {last.family, one.family} == set(_STOPS) and nights[one.id][0] <= last.end + TOGETHER_S
    # What begins while the last goes on is a further fault.
    follows = last.end <= one.start <= last.end + RETURN_S
    return one.can_return and follows and one.deficit_pct <= DEEPER * last.deficit_pct


def _is_under(silence: Traits, snow: Group) -> bool:
    """Loggers that the modules feed go dark under snow. One that stays dark after it has another cause."""
    return any(
        spell.start <= silence.detected and silence.start <= spell.end >= silence.seen - SLOW_TOGETHER_S
        for spell in snow
    )


def _winters(found: Group) -> list[Group]:
    winters: list[Group] = []
    until = -math.inf
    for one in found:
        if one.start > until + WINTER_S:
            winters.append([])
        winters[-1].append(one)
        until = max(until, one.seen)
    return winters


def _washes(found: Group) -> tuple[list[Group], Group]:
    """Each wash that is due with the dirt that it would remove, and the other findings."""
    soiled, washes = [one for one in found if one.family in ("dirt", "dust")], []
    for wash in (one for one in found if one.family == "cleaning_due"):
        lying = [one for one in soiled if one.start <= wash.start < one.end]
        # Droppings on one module are not why a dirty site needs a wash.
        lying = [one for one in lying if one.family == "dirt"] or lying
        washes.append([*lying, wash])
        soiled = _without(soiled, lying)
    return washes, _without(found, [one for wash in washes for one in wash])
