"""Daily totals of next to nothing: a stop, or snow."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.pv.robust import median
from heliowatch_analytics.baseline.totals import ENVELOPE_DAYS, DailyUnit
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.totals import (
    COMMON_SNOW,
    FROZEN,
    OTHERS_RAN,
    RARE_SNOW,
    RUNNING,
    SNOW_LIES,
    UNFIT,
)

SNOW = Subject("snow", None, None, "totals")

# Shares of a clear day's total.
NOTHING = 0.005
"""The darkest sky leaves more than this."""
COVERED = 0.025
"""What gets through a layer of snow. In winter a very dark day can give as little."""
FAINT = 0.1
"""Just before or after a day under snow, a total this small is still the snow's."""
IMPOSSIBLE = 1.5
"""No one day gives this much: a counter that stood has caught up."""
# Shares of what the irradiation or the other units say of the day.
OF_WITNESS = 0.05
"""Under this, the unit ran for minutes at most."""
COVERED_OF_WITNESS = 0.25
BARE = 0.7
"""Snow has come under the first share, and has mostly gone from the second up."""

FEWEST_TOTALS = 3
"""Fewer may be the stray readings of a device that usually sends its power."""
LONG_FOR_SNOW_DAYS = 10
LONG_FOR_RARE_SNOW_DAYS = 4
"""Snow seldom hides modules for longer, in its season and outside it."""
FROZEN_WEIGHT = 1 / 3
"""What a day that never thawed counts towards those."""
THAW_DAYS = 3
"""Snow outlasts the frost by so many days, and slides off one roof so much later than off the next."""


class Verdict(NamedTuple):
    """stopped: it gave nothing. running: it gave something. Neither, on a day too dark to tell.

    covered: snow may be why it gave so little.
    witness: what others say of the day, as a share of a clear one.
    """

    unit: DailyUnit
    witness: float
    stopped: bool
    running: bool
    covered: bool


def subject_of(name: str) -> Subject:
    return Subject("daily_stop", name)


def find(episodes: Episodes, new: list[DailyUnit], units: list[DailyUnit]) -> list[Verdict]:
    """Of the `new` among the units. Marks the days that say nothing of a unit's level."""
    shares = np.array([unit.share for unit in units])
    of_units = float(median(shares[shares > COVERED]))
    verdicts = [_verdict(unit, of_units) for unit in new]
    # Snow falls on all. A unit that had stopped before has no say.
    free = [one for one in verdicts if not _has_stopped(episodes, one.unit)]
    on_all = len(new) == len(units) and all(one.covered for one in free)
    on_all &= not any(unit.totals.is_marked(OTHERS_RAN) for unit in new)
    on_several = sum(one.covered for one in free) > 1 or any(
        unit.totals.is_marked(SNOW_LIES) or _since_snow(unit) <= LONG_FOR_SNOW_DAYS for unit in units
    )
    on_several &= any(_may_have_snowed(one.unit, 1) for one in free if one.covered)
    for n, verdict in enumerate(verdicts):
        unit = verdict.unit
        falls = on_all or (on_several and verdict.covered)
        lingers = _since_snow(unit) <= THAW_DAYS and not _is_bare(verdict)
        covered = (falls or lingers) and not _has_stopped(episodes, unit)
        if covered:
            unit.totals.snowed = unit.totals.last
        if covered or not verdict.running or _caught_up(unit):
            unit.totals.marks[-1] |= UNFIT
        verdicts[n] = verdict._replace(covered=covered)
    return verdicts


def _has_stopped(episodes: Episodes, unit: DailyUnit) -> bool:
    episode = episodes.open.get(subject_of(unit.device.id))
    return episode is not None and episode.cause == "stopped"


def _since_snow(unit: DailyUnit) -> int:
    return (unit.totals.last - unit.totals.snowed).days


def _may_have_snowed(unit: DailyUnit, days: int) -> bool:
    """Just before its last so many days: snow needs the cold, and a cloudy day."""
    before = slice(-days - THAW_DAYS + 1, -days)
    cloudy = not (unit.index[before] > BARE * unit.clear_index).all()
    return cloudy and bool(unit.totals.marked(RARE_SNOW)[before.start :].any())


def _is_new(unit: DailyUnit) -> bool:
    return bool(np.count_nonzero(unit.index >= 0) < FEWEST_TOTALS)


def _verdict(unit: DailyUnit, of_units: float) -> Verdict:
    totals, share = unit.totals, unit.share
    of_sensor = float(totals.irradiation[-1] / totals.clear[-1])
    witness = float(np.fmax(of_sensor, of_units if of_units > share else math.nan))
    if totals.is_marked(OTHERS_RAN):
        witness = float(np.fmax(witness, RUNNING))
    if math.isnan(share):
        return Verdict(unit, witness, unit.kwh <= 0 and witness >= RUNNING, unit.kwh > 0, covered=False)
    low = share <= NOTHING or share <= OF_WITNESS * witness
    dim = share <= COVERED if math.isnan(witness) else share <= COVERED_OF_WITNESS * witness
    cold = totals.marked(RARE_SNOW)[-THAW_DAYS:].any()
    return Verdict(unit, witness, low and not witness < RUNNING, not low, bool(cold and (dim or low)))


def _is_bare(verdict: Verdict) -> bool:
    unit = verdict.unit
    if unit.share <= FAINT and not verdict.witness <= FAINT:
        return False
    return not (unit.share < BARE * verdict.witness and unit.totals.marked(RARE_SNOW)[-THAW_DAYS:].any())


def tell(inputs: DayInputs, episodes: Episodes, day: Day, verdicts: list[Verdict]) -> None:
    topology = inputs.topology
    stopped = {one.unit.device.id for one in verdicts if one.stopped}
    roots = {device.id for device in topology.roots(one.unit.device for one in verdicts)}
    any_bare = any(one.running and _since_snow(one.unit) > THAW_DAYS for one in verdicts)
    for verdict in verdicts:
        if not any(parent.id in stopped for parent in topology.ancestors(verdict.unit.device)):
            _tell_stop(episodes, day, verdict, any_bare=any_bare)
    free = [one for one in verdicts if subject_of(one.unit.device.id) not in episodes.open]
    _tell_snow(episodes, day, [one for one in free if one.unit.device.id in roots])


def _tell_stop(episodes: Episodes, day: Day, verdict: Verdict, *, any_bare: bool) -> None:
    unit, subject = verdict.unit, subject_of(verdict.unit.device.id)
    episode = episodes.open.get(subject)
    if verdict.running:
        _end(episodes, subject, day, [unit])
    if not verdict.stopped or _is_new(unit):
        return
    if episode is None:
        if verdict.covered and not (any_bare and _is_long_for_snow(unit)):
            return
        cause = "stopped_or_snow" if verdict.covered else "stopped"
        episode = episodes.begin(subject, cause, _dawn(day), unit.known)
        episode.sure = False
        if verdict.covered:
            episode.start -= (_days_of_nothing(unit) - 1) * DAY_S
    if episode.cause == "stopped":
        episode.evidence["light_known_from"] = (
            "sun_height" if math.isnan(verdict.witness) else "sensors_or_peers"
        )
    # Snow may have stayed on this roof alone, but on a bright day some light would get through it.
    days = max(_days_of_nothing(unit), 1)
    may_be_snow = _may_have_snowed(unit, days) and not (unit.kwh <= 0 and verdict.witness >= BARE)
    episode.sure |= not may_be_snow or days > (THAW_DAYS if unit.totals.is_marked(COMMON_SNOW) else 1)
    episode.depth, episode.last_seen = 1.0, day.evening
    _charge(episode, [unit])


def _tell_snow(episodes: Episodes, day: Day, verdicts: list[Verdict]) -> None:
    covered = [one.unit for one in verdicts if one.covered]
    episode = episodes.open.get(SNOW)
    if episode and episode.cause == "stopped_or_snow" and any(one.unit.share > COVERED for one in verdicts):
        covered = []
    if not covered:
        _end(episodes, SNOW, day, [one.unit for one in verdicts])
        return
    if episode is None:
        if any(map(_is_new, covered)):
            return
        episode = episodes.begin(SNOW, "snow_or_stop", _dawn(day), max(unit.known for unit in covered))
    measured = any(unit.totals.is_marked(SNOW_LIES) for unit in covered)
    # A stopped inverter gives nothing at all, so a trickle speaks for snow.
    trickles = any(unit.share > NOTHING for unit in covered)
    if episode.cause != "stopped_or_snow":
        if len(covered) == len(verdicts) and all(map(_is_long_for_snow, covered)):
            episode.cause, episode.evidence = "stopped_or_snow", {}
        elif measured or trickles:
            episode.cause = "snow"
            episode.evidence["certain"] = measured or episode.evidence.get("certain", False)
    episode.depth, episode.last_seen = 1.0, day.evening
    _charge(episode, covered)


def _days_of_nothing(unit: DailyUnit) -> int:
    """The days since its last total of more than nothing, or since its first."""
    known = np.flatnonzero(~np.isnan(unit.index))
    gave = np.flatnonzero(unit.index > NOTHING * unit.clear_index)
    return len(unit.index) - int(gave[-1] + 1 if len(gave) else known[0])


def _is_long_for_snow(unit: DailyUnit) -> bool:
    days = _days_of_nothing(unit)
    if days == 0 or unit.totals.is_marked(SNOW_LIES):
        return False
    in_season = unit.totals.marked(COMMON_SNOW)[-days:].any()
    frozen = int(unit.totals.marked(FROZEN)[-days:].sum())
    return days - (1 - FROZEN_WEIGHT) * frozen >= (
        LONG_FOR_SNOW_DAYS if in_season else LONG_FOR_RARE_SNOW_DAYS
    )


def _end(episodes: Episodes, subject: Subject, day: Day, units: list[DailyUnit]) -> None:
    if subject in episodes.open and any(map(_caught_up, units)):
        episodes.withdraw(subject)
    episodes.close(subject, _dawn(day))


def _caught_up(unit: DailyUnit) -> bool:
    """Whether its counter stood yesterday, and has now added what was made meanwhile."""
    stood = unit.share > IMPOSSIBLE and unit.totals.kwh[-2] == 0
    return bool(stood and np.count_nonzero(unit.healthy > 0) >= ENVELOPE_DAYS)


def _charge(episode: Episode, units: list[DailyUnit]) -> None:
    for unit in units:
        if math.isfinite(expected := unit.expected_kwh()):
            episode.charge(max(expected - unit.kwh, 0.0))


def _dawn(day: Day) -> float:
    return float(day.slots[np.argmax(day.sun.elevation > 0)])
