"""`string_loss` where string currents are measured: one input at zero while the others carry current."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, filled, stretches
from heliowatch.pv.robust import median
from heliowatch.pv.shading import widen
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.outage import FADE_S
from heliowatch_analytics.episodes import RELAPSE_S, Episodes, Rule, Run, Signs, Subject, follow
from heliowatch_analytics.inputs.day import LOW_SUN, SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

DEAD = 0.05
"""Share of its neighbours' current. The deepest shadow leaves the diffuse light, about twice this."""
DEAD_IN_SHADE = 0.02
"""The same where a shadow is known to fall, or snow may lie."""
ALIVE = 0.15
"""From this share up it carries current again: above what a shadow leaves."""
WORKING = 0.4
"""An input that carries this share for `WORKING_READINGS` in a row has a string on it."""
WORKING_READINGS = 3
LEAST_AMPS = 0.7
"""Under this, many inverters round a string's current to zero."""
GOOD_CURRENT = 0.12
"""Share of the highest current seen on the device."""
CERTAIN_S = 1200.0
"""A string is out after this long, as an inverter's search for its MPP is over sooner."""
CARRYING = 0.25
"""Strings under this share of the best one are left out of the typical current."""
CERTAIN_IN_RETROSPECT_S = 1.5 * CERTAIN_S
"""An input that looked unused must have been dead this long, as inputs wake one after another."""


@stored("Inputs", "highest used idle")
@dataclass
class StringInputs:
    """used: inputs seen working. idle: for each other, when it was first dead in good light, for how
    many seconds so far, and what a string on it would have given [kWh]."""

    highest: float = 0.0
    used: set[int] = field(default_factory=set)
    idle: dict[int, tuple[float, float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Strings:
    """A device's string currents [A]. typical: that of those which carry current, at each reading."""

    feed: Feed
    currents: dict[int, Floats]
    typical: Floats
    dead: dict[int, Flags]
    any_dead: dict[int, bool]
    working_from: dict[int, int]
    """For each input that has a string on it, the first of today's readings at which that was known."""

    def dead_spells(self) -> dict[int, Flags | None]:
        """For each string, its dead readings with the dim and partial ones around them; None if it has
        none.
        """
        return {
            n: widen(self.currents[n] <= ALIVE * self.typical) if self.any_dead[n] else None
            for n in self.working_from
        }


def read_strings(
    inputs: DayInputs, string_inputs: Table[StringInputs], devices: Iterable[str], *, under_snow: bool
) -> dict[str, Strings]:
    """Of those devices that measure two strings or more."""
    found = {
        name: _read_strings(string_inputs, inputs.feeds[name], under_snow=under_snow) for name in devices
    }
    return {name: strings for name, strings in found.items() if strings}


def _read_strings(string_inputs: Table[StringInputs], feed: Feed, *, under_snow: bool) -> Strings | None:
    currents = feed.numbered("i_string")
    if len(currents) < 2:
        return None
    learned = string_inputs.of(feed.device.id)
    table = np.array(list(currents.values()))
    typical = median(np.where(table >= CARRYING * np.fmax.reduce(table), table, np.nan), axis=0)
    highest = np.fmax.accumulate(np.fmax(typical, learned.highest))
    learned.highest = max(learned.highest, float(np.sort(filled(typical))[-3:][0]))
    enough = typical >= LEAST_AMPS
    lit = enough & (typical >= GOOD_CURRENT * highest) & (feed.timeline.elevation > LOW_SUN)

    working_from = dict.fromkeys(learned.used & currents.keys(), 0)
    for n in currents.keys() - learned.used:
        needed = WORKING_READINGS if feed.interval < SLOT_S else 1
        spells = stretches(enough & (currents[n] >= WORKING * typical))
        if spell := next((spell for spell in spells if spell[1] - spell[0] >= needed), None):
            working_from[n] = spell[0]
    # The plant file may say that every input has a string.
    if feed.device.strings == len(currents):
        working_from = dict.fromkeys(currents, 0)
    learned.used |= working_from.keys()
    dead = lit & (table <= DEAD * typical) & (not under_snow)
    of_input = dict(zip(currents, dead, strict=True))
    any_dead = dict(zip(currents, np.asarray(dead.any(axis=1)).tolist(), strict=True))
    return Strings(feed, currents, typical, of_input, any_dead, dict(sorted(working_from.items())))


def watch(
    inputs: DayInputs,
    episodes: Episodes,
    string_inputs: Table[StringInputs],
    strings: Mapping[str, Strings],
    units: Mapping[str, Unit],
) -> None:
    for name, found in strings.items():
        _watch(inputs, episodes, string_inputs, found, units[name])


def _watch(
    inputs: DayInputs, episodes: Episodes, string_inputs: Table[StringInputs], strings: Strings, device: Unit
) -> None:
    day = inputs.day
    units = {part.string: part for part in device.parts if part.string}
    feed = strings.feed
    learned = string_inputs.of(feed.device.id)
    watched = {
        n: amps
        for n, amps in strings.currents.items()
        if strings.any_dead[n]
        or n in learned.idle
        or Subject("dead_string", feed.device.id, n) in episodes.open
    }
    if not watched:
        return
    watts = (
        np.where(device.clipped, 0, median(np.array([unit.watts for unit in units.values()]), axis=0))
        if units
        else None
    )
    kwh_per_amp = np.full(len(feed.times), np.nan)
    if watts is not None and (known := ~np.isnan(watts)).any():
        kwh_per_amp = np.interp(feed.times, day.slots[known], watts[known]) * feed.interval / 3.6e6

    for n, amps in watched.items():
        subject, dead = Subject("dead_string", feed.device.id, n), strings.dead[n]
        kwh = np.maximum(strings.typical - amps, 0) * kwh_per_amp
        first = strings.working_from.get(n, len(amps))
        if dead[:first].any():
            since, seconds, lost = learned.idle.get(n, (float(feed.times[np.argmax(dead)]), 0.0, 0.0))
            lost += float(np.nansum(kwh[:first]))
            learned.idle[n] = (since, seconds + dead[:first].sum() * feed.interval, lost)
        if n not in strings.working_from:
            continue
        _backdate(episodes, subject, learned, float(feed.times[first]), len(strings.working_from))
        shaded = np.interp(feed.times, day.slots, units[n].baseline.shape.shaded) > 0.5
        alive = (amps >= ALIVE * strings.typical) & (strings.typical >= LEAST_AMPS)
        # Snow or frost may lie on a string that has not been seen working today.
        frosty = ~np.logical_or.accumulate(alive) & (inputs.may_snow and subject not in episodes.open)
        dead = dead & (np.arange(len(amps)) >= first)
        dead &= ~((shaded | frosty) & (amps > DEAD_IN_SHADE * strings.typical))
        settled = partial(_has_lasted, np.where(frosty, FADE_S, CERTAIN_S))
        for episode in follow(
            episodes,
            subject,
            Signs(feed.times, feed.interval, dead, alive, kwh),
            Rule("dead_string", settled, relapse_s=RELAPSE_S),
        ):
            episode.depth = 1 / len(strings.working_from)
            episode.evidence["strings"] = len(strings.working_from)
            if dead.any():
                episode.evidence["current_a"] = float(median(amps[dead]))
                episode.evidence["neighbours_a"] = float(median(strings.typical[dead]))


def _has_lasted(needed_s: Floats, run: Run, index: int) -> bool:
    return bool(run.seconds >= needed_s[index])


def _backdate(
    episodes: Episodes, subject: Subject, learned: StringInputs, came_on: float, strings: int
) -> None:
    """An input that looked unused carries current: so it had a string all along, and that was out."""
    assert subject.string is not None
    since, seconds, lost = learned.idle.pop(subject.string, (0.0, 0.0, 0.0))
    if seconds >= CERTAIN_IN_RETROSPECT_S:
        episode = episodes.begin(subject, "dead_string", since, came_on)
        episode.depth, episode.loss_kwh = 1 / strings, lost or None
        episode.evidence = {"strings": strings, "looked_unused": True}
        episodes.close(subject, came_on)
