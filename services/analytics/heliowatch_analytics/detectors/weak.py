"""A unit that has been below its peers ever since it was first seen, so that it has no healthy past."""

import statistics
from dataclasses import dataclass

import numpy as np

from heliowatch.pv.robust import scatter
from heliowatch_analytics.baseline.learned import DAY_TO_DAY, LevelHistory
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.drop_figures import whole_strings
from heliowatch_analytics.detectors.gradual_loss import history_of
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

FEWEST_DAYS = 2
"""One day alone may have had dew or a passing shadow."""
SIGMAS = 3.0
"""A weak unit is this many times further off than its peers differ among themselves."""
NAMEPLATE_SPREAD = 0.02
"""Between two healthy units, where there are too few to measure it: tolerances, cables and meters."""
UNSTATED = 2.5
"""The gap must be this much wider where the plant file does not say that the peers face one way."""
MOST_SHADED = 0.4
"""With more of its day in shadow, what is left says too little of a unit."""
PEERS_FOR_SPREAD = 6
"""Fewer peers say too little of how far healthy ones differ."""
LEVEL_DAYS = 5
LEVEL_SHARE = 0.7
"""A unit was level with its peers if for so many days its gap stayed under that share of the least."""


@stored("Start", "time kwh was_level", relearned=True)
@dataclass
class Start:
    """When the unit was first judged, and its unclipped energy since then [kWh].

    was_level: it has been level with its peers, so that any gap now is a drop or a decline.
    """

    time: float | None = None
    kwh: float = 0.0
    was_level: bool = False


def judge(
    inputs: DayInputs,
    episodes: Episodes,
    histories: Table[LevelHistory],
    starts: Table[Start],
    units: list[Unit],
    *,
    stated: bool,
) -> None:
    """stated: the plant file gives the peers' orientation."""
    rated = [unit for unit in units if unit.rated and unit.baseline.healthy and not unit.baseline.is_lowered]
    if len(rated) < 2:
        return
    standing = [_standing(episodes, histories, unit) for unit in rated]
    # The upper half, since many may be weak; and how much its members differ is what nameplates do.
    typical = statistics.median_high(standing)
    spread = (
        float(scatter(np.array(standing))) / typical if len(rated) >= PEERS_FOR_SPREAD else NAMEPLATE_SPREAD
    )
    least = inputs.thresholds.weak_pct / 100 * (1 if stated else UNSTATED)
    for unit, level in zip(rated, standing, strict=True):
        _judge(
            inputs.day,
            episodes,
            starts,
            unit,
            1 - level / typical,
            max(least, min(SIGMAS * spread, 2 * least)),
            typical,
        )


def _standing(episodes: Episodes, histories: Table[LevelHistory], unit: Unit) -> float:
    """A decline is a finding of its own, so a unit that has one stands where it stood before."""
    history = history_of(histories, unit)
    usual = unit.baseline.usual / unit.baseline.left
    return history.best if unit.subject("decline") in episodes.open else usual


def _judge(
    day: Day,
    episodes: Episodes,
    starts: Table[Start],
    unit: Unit,
    deficit: float,
    least: float,
    typical: float,
) -> None:
    baseline, subject, kwh = unit.baseline, unit.subject("weak"), float(unit.unclipped_kwh.sum())
    start = starts.of(subject)
    start.time = start.time or float(day.slots[np.argmax(unit.running > 0)])
    start.kwh += kwh
    episode = episodes.open.get(subject)
    if episode is None:
        start.was_level |= len(baseline.healthy) >= LEVEL_DAYS and deficit < LEVEL_SHARE * least
        if start.was_level:
            return
        day_shaded = baseline.shape.shaded[day.high_sun].mean() if day.high_sun.any() else 1.0
        if (
            len(baseline.healthy) < FEWEST_DAYS
            or baseline.shape.own_face
            or day_shaded > MOST_SHADED
            or unit.level is None
        ):
            return
        sigma = baseline.usual_error(DAY_TO_DAY)
        if deficit < least + 2 * sigma or not unit.level.is_low_all_day(typical):
            return
        episode = episodes.begin(subject, "weak", start.time, day.evening)
        kwh = start.kwh
    elif 1 - baseline.lately / baseline.left / typical < min(deficit, least) / 2 or deficit < least / 2:
        episodes.close(subject, day.start)
        start.was_level = True
        baseline.healthy = baseline.healthy[-2:]
        return
    if kwh:
        episode.charge(kwh * deficit / (1 - deficit))
    whole = whole_strings(unit, deficit, DAY_TO_DAY)
    episode.cause = "whole_strings" if whole else "weak"
    episode.last_seen, episode.depth = day.evening, deficit * unit.share_of_device
    episode.evidence = {
        "deficit_pct": 100 * deficit,
        "compared_with": "peers",
        "from_the_start": True,
        **(whole or {}),
    }
    unit.explained = unit.explained / (1 - deficit)
