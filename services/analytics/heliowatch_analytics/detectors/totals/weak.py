"""A unit whose daily totals have been below its peers', by nameplate, ever since the first."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median, scatter
from heliowatch_analytics.baseline.totals import BASELINE_DAYS, DailyUnit
from heliowatch_analytics.detectors.totals.drops import MENDED_DAYS, STEADY, charge, describe
from heliowatch_analytics.detectors.weak import (
    LEVEL_SHARE,
    NAMEPLATE_SPREAD,
    PEERS_FOR_SPREAD,
    SIGMAS,
    UNSTATED,
)
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import Day, midnight
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.totals import COMMON_SNOW, LOW, UNFIT

FEWEST_DAYS = 7
FEWEST_SNOWY_DAYS = 21
"""A week outlasts short stops and local clouds, and three outlast snow that stays on one roof."""
OVERCAST = 0.45
FEWEST_OVERCAST_DAYS = 3
"""Under this share of a clear day the light is diffuse, and it hardly matters which way a unit faces."""


def subject_of(name: str) -> Subject:
    return Subject("daily_weak", name)


def judge(
    inputs: DayInputs, episodes: Episodes, day: Day, group: list[DailyUnit], judged: Mapping[str, float]
) -> None:
    """judged: those of the peers that have a new total, with what it would be without their drops [kWh]."""
    rated = [unit for unit in group if unit.device.peak_w]
    if len(rated) < 2 or all(unit.totals.was_level for unit in rated):
        return
    kwh = np.array([np.where(u.totals.marked(UNFIT | LOW), np.nan, u.totals.kwh) for u in rated])
    yields = kwh / np.array(inputs.topology.weights(unit.device for unit in rated))[:, None]
    # The upper of the middle two, since many may be weak. A unit by itself has no peers that day.
    counts = np.count_nonzero(~np.isnan(yields), axis=0)
    typical = np.where(counts > 1, np.sort(yields, axis=0)[counts // 2, np.arange(len(counts))], np.nan)
    gaps = 1 - divide(yields, typical)
    spread = float(scatter(median(gaps))) if len(rated) >= PEERS_FOR_SPREAD else NAMEPLATE_SPREAD
    least = inputs.thresholds.weak_pct / 100 * (1 if rated[0].alike else UNSTATED)
    least = max(least, min(SIGMAS * spread, 2 * least))
    for unit, own in zip(rated, gaps, strict=True):
        if unit.device.id in judged and not unit.totals.was_level and not unit.totals.is_marked(UNFIT):
            episode = episodes.open.get(subject_of(unit.device.id))
            episode = (
                _follow(inputs, episodes, unit, own, episode)
                if episode
                else _begin(inputs, episodes, unit, own, least)
            )
            if episode:
                charge(episode, day, judged[unit.device.id])


def _compared(unit: DailyUnit, gaps: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(~np.isnan(gaps + unit.log_ratio("peers")))


def _begin(
    inputs: DayInputs, episodes: Episodes, unit: DailyUnit, gaps: Floats, least: float
) -> Episode | None:
    totals, columns = unit.totals, _compared(unit, gaps)
    if len(columns) < (FEWEST_SNOWY_DAYS if totals.marked(COMMON_SNOW)[columns].any() else FEWEST_DAYS):
        return None
    deficit, spread = float(median(gaps[columns])), float(scatter(gaps[columns]))
    totals.was_level = deficit < LEVEL_SHARE * least
    error = spread / len(columns) ** 0.5
    if deficit - error < least or spread > STEADY * deficit:
        return None
    if not unit.alike:
        overcast = gaps[(unit.brightness("peers") < OVERCAST) & ~np.isnan(gaps)]
        if len(overcast) < FEWEST_OVERCAST_DAYS or abs(median(overcast) - deficit) > STEADY * deficit:
            return None
    first = totals.date_of(int(np.argmax(totals.kwh >= 0)))
    start = midnight(first, inputs.site.tz).timestamp()
    episode = episodes.begin(subject_of(unit.device.id), "weak", start, unit.known)
    so_far = float(np.nansum(totals.kwh[:-1]))
    episode.evidence = {"compared_with": "peers", "from_the_start": True, "_kwh": so_far}
    describe(episode, unit.device, deficit, NAMEPLATE_SPREAD)
    return episode


def _follow(
    inputs: DayInputs, episodes: Episodes, unit: DailyUnit, gaps: Floats, episode: Episode
) -> Episode | None:
    """A gap that closes at a stroke was mended. One that fades was the season's, and is withdrawn."""
    totals, columns = unit.totals, _compared(unit, gaps)
    last, before = columns[-MENDED_DAYS:], columns[-MENDED_DAYS - FEWEST_DAYS : -MENDED_DAYS]
    if len(before) == 0:
        return episode
    if not (gaps[last] < episode.depth / 2).all():
        if len(columns) <= BASELINE_DAYS:
            describe(episode, unit.device, float(median(gaps[columns])), NAMEPLATE_SPREAD)
        return episode
    totals.was_level = True
    if median(gaps[before]) - median(gaps[last]) < episode.depth / 2:
        episodes.withdraw(episode.subject)
        return None
    totals.changed = totals.date_of(int(last[0]))
    # Or its rise would look like a drop of its peers.
    totals.marks[: last[0]] |= LOW
    episodes.close(episode.subject, midnight(totals.changed, inputs.site.tz).timestamp())
    return None
