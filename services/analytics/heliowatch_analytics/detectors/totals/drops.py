"""A lasting drop in a unit's daily totals: against its peers, the irradiation, or its own seasons."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Floats
from heliowatch.pv.degradation import YEAR_DAYS
from heliowatch.pv.robust import change_point, median, quantile
from heliowatch_analytics.baseline.totals import (
    BASELINE_DAYS,
    ENVELOPE,
    FEWEST_BASELINE_DAYS,
    SEASON_DAYS,
    Columns,
    DailyUnit,
    Drift,
    Step,
    step_at,
)
from heliowatch_analytics.detectors.drop_figures import strings_lost
from heliowatch_analytics.detectors.sensitivity import SEASON_PER_DAY, USUAL_DROP_PCT
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import Day, midnight
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.totals import COMMON_SNOW, KEPT_DAYS, LOW, UNFIT


class Comparison(NamedTuple):
    """least: the smallest drop worth a finding, at the usual `drop_pct`. days: how many low ones it takes."""

    least: float
    days: int
    drift: Drift


LIKE_PEERS = Comparison(least=0.04, days=4, drift=Drift(noise=0.007, per_day=0.0007, with_brightness=0.03))
"""Two thirds of one string in 17. A short stop or a local cloud spoils a day or two, and not four."""
UNSTATED_PEERS = Comparison(0.06, 5, Drift(noise=0.01, per_day=1.5 * SEASON_PER_DAY, with_brightness=0.2))
"""They may face different ways, and then part with the seasons and on dull days."""
IRRADIATION = Comparison(0.12, 6, Drift(noise=0.02, per_day=SEASON_PER_DAY, with_brightness=0.15))
"""A day's sum hides clipping and shade, and the sensor may lie in another plane or on a satellite."""
LEAST_ALONE = 0.15
"""With no reference. Haze, heat and dust move clear days by a tenth from one year to the next."""

SIGMAS = 4.0
"""A step is looked for on every day and at several dates, so it must be this many errors deep."""
RECENT_DAYS = 20
"""A step is looked for among so many of the last comparable days, and then its size is settled."""
MENDED_DAYS = 3
"""One or two good days may be a cloud over the reference."""
REGAINED = 2 / 3
"""A unit that has won back this share of what it lost is mended. The rest is within a season's drift."""
LAST_LEVEL_DAYS = 10
"""Its old level is that of so many days before the drop, as earlier ones had another sun."""
SEEN_BY_SENSOR = 0.25
"""A drop against few peers is the unit's own if the irradiation shows at least this share of it."""
SNOW_FACTOR = 2
STEADY = 0.25
"""Where snow may lie a drop takes that many times the days, and they scatter by at most this share of it:
a fault takes the same share each day, and melting snow does not."""
MOST_OPEN = 3
"""So many drops of one unit can be open together."""

LONGEST_SPELL_DAYS = 90
"""A longer one spans too much of the year to be set against one season."""
DULL_SPELL_DAYS = 18
"""Any climate has a fortnight with no clear day."""
CLEAR_SPELL_DAYS = 10
PLATEAU = 0.05
PLATEAU_DAYS = 5
"""Clouds never give the same total twice: so many days within that share of the best were clear ones.
With those, the shorter spell is enough."""
WEATHER_DAYS = 2.0
"""Weather lasts, so it takes so many days to make one new draw of it."""
CHANCE = 1e-4
"""The most that a healthy unit's chance of such a spell may be."""
FEWEST_SEASON_DAYS = 20
"""Fewer say too little of a season's weather."""


class Drop(NamedTuple):
    """first: the column of its first day. clear: the index of a clear day before it, if that is the basis."""

    basis: str
    first: int
    deficit: float
    error: float
    clear: float = 0.0


def subjects_of(name: str) -> list[Subject]:
    return [Subject("daily_drop", name, None, str(n)) for n in range(MOST_OPEN)]


def open_drops(episodes: Episodes, name: str) -> list[Episode]:
    """The newest first."""
    found = (episodes.open[subject] for subject in subjects_of(name) if subject in episodes.open)
    return sorted(found, key=lambda episode: -episode.start)


def judge(inputs: DayInputs, episodes: Episodes, day: Day, unit: DailyUnit) -> float:
    """Returns the day's energy as it would have been without the drops [kWh]."""
    totals, name = unit.totals, unit.device.id
    if totals.is_marked(UNFIT):
        return unit.kwh
    for n, episode in enumerate(open_drops(episodes, name)):
        _follow(inputs, episodes, unit, episode, is_newest=n == 0)
    left = math.prod(1 - episode.depth for episode in open_drops(episodes, name))
    free = next((subject for subject in subjects_of(name) if subject not in episodes.open), None)
    if free and (drop := _new_drop(inputs, unit, left)):
        totals.changed = totals.date_of(drop.first)
        totals.marks[drop.first :] |= LOW
        episode = episodes.begin(free, "drop", _start_of(inputs, totals.changed), unit.known)
        so_far = float(np.nansum(totals.kwh[drop.first : -1]))
        episode.evidence = {"compared_with": drop.basis, "_first": totals.changed, "_kwh": so_far}
        episode.evidence |= {"_clear": drop.clear, "_left": left}
        describe(episode, unit.device, drop.deficit, drop.error)
    kwh = unit.kwh
    for episode in open_drops(episodes, name):
        totals.marks[-1] |= LOW
        kwh = charge(episode, day, kwh)
    return kwh


def describe(episode: Episode, device: Device, deficit: float, error: float) -> None:
    """error: that of the deficit."""
    episode.depth, facts = deficit, episode.evidence
    facts["deficit_pct"] = 100 * deficit
    if whole := strings_lost(device.strings or 0, deficit, error):
        episode.cause = "whole_strings"
        facts |= whole
    else:
        episode.cause = "weak" if facts.get("from_the_start") else "drop"
        episode.evidence = {key: value for key, value in facts.items() if not key.startswith("strings")}


def charge(episode: Episode, day: Day, kwh: float) -> float:
    """For all its days at its present depth. Returns the day's energy without it [kWh]."""
    episode.evidence["_kwh"] += kwh
    episode.loss_kwh = episode.evidence["_kwh"] * episode.depth / (1 - episode.depth)
    episode.last_seen = day.evening
    return kwh / (1 - episode.depth)


def _start_of(inputs: DayInputs, day: date) -> float:
    return midnight(day, inputs.site.tz).timestamp()


def _comparison(unit: DailyUnit, basis: str) -> Comparison:
    return IRRADIATION if basis == "light" else LIKE_PEERS if unit.alike else UNSTATED_PEERS


def _new_drop(inputs: DayInputs, unit: DailyUnit, left: float) -> Drop | None:
    """left: the share of its output that its open drops leave."""
    scale = inputs.thresholds.drop_pct / USUAL_DROP_PCT
    for basis in ("peers", "light"):
        rule = _comparison(unit, basis)
        if (found := _latest_step(unit, basis, -rule.least * scale)) and _is_its_own(unit, basis, *found):
            first, step = found
            return Drop(basis, first, -math.expm1(step.size), step.error)
    sensed = np.count_nonzero(unit.totals.irradiation[-RECENT_DAYS:] > 0) > RECENT_DAYS / 2
    return None if sensed else _drop_alone(unit, LEAST_ALONE * scale, left)


def _latest_step(unit: DailyUnit, basis: str, least: float) -> tuple[int, Step] | None:
    """A lasting step since the last one, of at least that share: down if negative. With its first column."""
    if np.isnan(unit.reference(basis)[-1]):
        return None
    rule, ratios, totals = _comparison(unit, basis), unit.log_ratio(basis), unit.totals
    since, sign = totals.column(totals.changed), math.copysign(1, least)
    columns = since + np.flatnonzero(~np.isnan(ratios[since:]))[-BASELINE_DAYS - RECENT_DAYS :]
    if len(columns) < FEWEST_BASELINE_DAYS + rule.days or columns[-1] < KEPT_DAYS - 1:
        return None
    values, limit = ratios[columns], abs(math.log1p(max(least, -1 + 1e-9)))
    earlier = max(len(values) - RECENT_DAYS, FEWEST_BASELINE_DAYS)
    old, new = float(median(values[:earlier])), float(median(values[-rule.days :]))
    if not (sign * (values[-rule.days :] - old) > limit / 2).all():
        return None
    split = earlier + change_point(values[earlier:], np.ones(len(values) - earlier), old, new)
    before, after = columns[:split][-BASELINE_DAYS:], columns[split:]
    wintry = totals.marked(COMMON_SNOW)
    snowy = sign < 0 and wintry[after].any()
    if len(after) < rule.days * (SNOW_FACTOR if snowy else 1):
        return None
    step = step_at(ratios, unit.brightness(basis), before, after, rule.drift)
    size = sign * step.size - max(sign * _a_year_ago(ratios, before, after), 0)
    if size < max(limit, SIGMAS * step.error) or (snowy and step.scatter > STEADY * size):
        return None
    # Snow on the sensor makes the days before it look high.
    bare = float(median(ratios[~wintry & ~totals.marked(LOW)]))
    if sign < 0 and basis == "light" and wintry[before].any() and median(ratios[after]) > bare - limit:
        return None
    return int(after[0]), step


def _a_year_ago(ratios: Floats, before: Columns, after: Columns) -> float:
    """How the ratio changed between the same dates, as when a winter's shadow came. 0 if unknown."""
    if before[0] < YEAR_DAYS:
        return 0.0
    sides = [ratios[side[0] - YEAR_DAYS : side[-1] - YEAR_DAYS + 1] for side in (before, after)]
    if min(np.count_nonzero(~np.isnan(side)) for side in sides) < MENDED_DAYS:
        return 0.0
    return float(median(sides[1]) - median(sides[0]))


def _is_its_own(unit: DailyUnit, basis: str, first: int, step: Step) -> bool:
    """Against one or two peers, their rise looks like its drop. The irradiation can tell which it was."""
    if basis != "peers" or unit.peers > 2:
        return True
    ratios = unit.log_ratio("light")
    change = float(median(ratios[first:]) - median(ratios[max(first - SEASON_DAYS, 0) : first]))
    return not change > SEEN_BY_SENSOR * step.size


def _drop_alone(unit: DailyUnit, least: float, left: float) -> Drop | None:
    """No day has come near a clear one for longer than the weather of the season explains."""
    totals = unit.totals
    index = np.where(totals.marked(UNFIT), np.nan, unit.index)
    since = max(totals.column(totals.changed), KEPT_DAYS - LONGEST_SPELL_DAYS)
    # A spell begins after a day that none since has come near.
    best_after = np.fmax.accumulate(index[:since:-1])[::-1]
    firsts = since + 1 + np.flatnonzero(index[since:-1] > best_after * (1 + PLATEAU))
    firsts = firsts[firsts <= KEPT_DAYS - CLEAR_SPELL_DAYS]
    return next(
        filter(None, (_dim_spell(unit, index, int(first), least, left) for first in firsts[::-1])), None
    )


def _dim_spell(unit: DailyUnit, index: Floats, first: int, least: float, left: float) -> Drop | None:
    totals, spell = unit.totals, index[first:][~np.isnan(index[first:])]
    if len(spell) < CLEAR_SPELL_DAYS:
        return None
    top = float(quantile(spell, ENVELOPE))
    lately = index[max(first - BASELINE_DAYS, totals.column(totals.changed)) : first]
    basis, usual = "season", left * unit.earlier_years(first)
    if len(usual) < FEWEST_SEASON_DAYS:
        # The weeks before had another sun, and say nothing of a rainy season that is coming.
        basis, usual = "clear_sky", lately[~np.isnan(lately)]
        least += SEASON_PER_DAY * len(spell)
    snowy = totals.marked(COMMON_SNOW)[first:].any()
    if len(usual) < FEWEST_SEASON_DAYS or not (
        _had_clear_days(spell) or (basis == "season" and not snowy and len(spell) >= DULL_SPELL_DAYS)
    ):
        return None
    clear = float(quantile(usual, ENVELOPE))
    as_dull = (np.count_nonzero(usual <= spell.max()) + 1) / (len(usual) + 1)
    if top > (1 - least) * clear or as_dull ** (len(spell) / WEATHER_DAYS) > CHANCE:
        return None
    return Drop(basis, first, 1 - top / clear, PLATEAU, clear)


def _had_clear_days(indices: Floats) -> bool:
    return bool(
        np.count_nonzero(np.abs(indices / quantile(indices, ENVELOPE) - 1) <= PLATEAU) >= PLATEAU_DAYS
    )


def _follow(
    inputs: DayInputs, episodes: Episodes, unit: DailyUnit, episode: Episode, *, is_newest: bool
) -> None:
    """Ends a drop that is over, and settles the size of one that is young."""
    totals, basis = unit.totals, episode.evidence["compared_with"]
    first = totals.column(episode.evidence["_first"])
    follow = _follow_ratio if basis in ("peers", "light") else _follow_alone
    ended = follow(unit, episode, first, is_newest=is_newest)
    if ended is not None:
        totals.changed = totals.date_of(ended)
        episodes.close(episode.subject, _start_of(inputs, totals.changed))
        over = min(float(np.nansum(totals.kwh[ended:-1])), episode.evidence["_kwh"])
        episode.charge(-over * episode.depth / (1 - episode.depth))
        if not open_drops(episodes, unit.device.id):
            totals.marks[ended:] &= ~np.uint8(LOW)
    elif episode.depth < _least(inputs, unit, basis) / 2:
        episodes.withdraw(episode.subject)
        if not open_drops(episodes, unit.device.id):
            totals.marks[first:] &= ~np.uint8(LOW)


def _least(inputs: DayInputs, unit: DailyUnit, basis: str) -> float:
    least = _comparison(unit, basis).least if basis in ("peers", "light") else LEAST_ALONE
    return least * inputs.thresholds.drop_pct / USUAL_DROP_PCT


def _follow_ratio(unit: DailyUnit, episode: Episode, first: int, *, is_newest: bool) -> int | None:
    """The column from which it is back at its old level, or has stepped up by most of what it lost."""
    basis, lost = episode.evidence["compared_with"], -math.log1p(-episode.depth)
    ratios = unit.log_ratio(basis)
    columns = np.flatnonzero(~np.isnan(ratios))
    before, after = columns[columns < first][-BASELINE_DAYS:], columns[columns >= first]
    if len(after) <= MENDED_DAYS:
        return None
    back = ratios[after] > median(ratios[before[-LAST_LEVEL_DAYS:]]) - (1 - REGAINED) * lost
    if back[-MENDED_DAYS:].all():
        return int(after[-MENDED_DAYS])
    if is_newest and (rise := _latest_step(unit, basis, math.expm1(REGAINED * lost))):
        return rise[0]
    if is_newest and len(after) <= RECENT_DAYS and len(before) >= FEWEST_BASELINE_DAYS and not back[-1]:
        step = step_at(ratios, unit.brightness(basis), before, after, _comparison(unit, basis).drift)
        # Anything deeper is a second drop, which gets a finding of its own.
        if -step.size < lost + SIGMAS * step.error / 2:
            describe(episode, unit.device, -math.expm1(step.size), step.error)
    return None


def _follow_alone(unit: DailyUnit, episode: Episode, first: int, *, is_newest: bool) -> int | None:
    """The column from which its clear days are back."""
    recent = max(first, KEPT_DAYS - RECENT_DAYS)
    index, clear = np.where(unit.totals.marked(UNFIT), np.nan, unit.index), episode.evidence["_clear"]
    if len(usual := unit.earlier_years(recent)) >= FEWEST_SEASON_DAYS:
        clear = float(quantile(usual, ENVELOPE)) * episode.evidence["_left"]
    elif _had_clear_days(lately := index[max(first, recent - BASELINE_DAYS) : recent]):
        # The season has moved on since it began, and its own clear days have moved with it.
        clear = float(quantile(lately, ENVELOPE)) / (1 - episode.depth)
    back = recent + np.flatnonzero(index[recent:] > (1 - episode.depth / 2) * clear)
    if len(back) >= MENDED_DAYS:
        return int(back[0])
    # Brighter days can only show that it is less deep.
    deficit = 1 - float(quantile(index[first:], ENVELOPE)) / clear
    if is_newest and KEPT_DAYS - first <= 2 * SEASON_DAYS and len(back) == 0 and deficit < episode.depth:
        describe(episode, unit.device, deficit, PLATEAU)
    return None
