"""A loss that builds up too slowly to be a step: against the best that the unit has kept up."""

import statistics

from heliowatch_analytics.baseline.learned import BEST_DAYS, LevelHistory
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.sensitivity import Sensitivity
from heliowatch_analytics.episodes import Episode, Episodes
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.memory import Table

SIGMAS = 3.5
"""A loss is tested every day, so it must be this many errors deep not to turn up by chance."""
SOILING_PER_DAY = 0.0004
"""Ageing and corrosion are slower than this; dust is faster."""
EXPLAINS = 0.5
"""Soiling that is known already explains a loss if it is this share of it: more of it than not."""
CLEAN = 0.15
"""The loss is dated from the last day that had less than this share of it."""
MENDED_TO = 3
"""A wash has ended the loss when the latest day has under a third of it."""


def history_of(histories: Table[LevelHistory], unit: Unit) -> LevelHistory:
    return histories.of(unit.subject("decline"))


def judge(
    day: Day,
    episodes: Episodes,
    histories: Table[LevelHistory],
    unit: Unit,
    sensitivity: Sensitivity,
    soiling_known: float,
    *,
    measured: bool,
) -> None:
    """Call it once the day is in the history.

    soiling_known: the loss that a soiling station already reports.
    measured: the reference is its peers or a sensor in its plane, which the seasons move alike.
    """
    history, subject = history_of(histories, unit), unit.subject("decline")
    episode, days = episodes.open.get(subject), history.healthy_days
    if len(days) < 2 or not (
        episode or (sensitivity.decline and len(days) > BEST_DAYS and days[-1].noon == day.noon)
    ):
        return
    level, error = history.recent()
    # A drop on top of the decline has its own finding; a day that is only suspected of one does not.
    last = days[-1] if unit.subject("drop") in episodes.open else history.days[-1]
    loss, latest = 1 - level / history.best, 1 - last.level / history.best
    if episode is None:
        if (
            min(loss, latest) < max(sensitivity.decline or 1, SIGMAS * error)
            or soiling_known >= EXPLAINS * loss
        ):
            return
        episode = episodes.begin(subject, "decline", day.evening, day.evening)
    if episode.cause not in ("build_up", "decline") or episode.detected == day.evening:
        _backdate(episode, history, max(loss, latest))
    elif max(loss, latest) < (sensitivity.decline or 0) / 2 or latest < min(
        loss - SIGMAS * error, loss / MENDED_TO
    ):
        episode.evidence["deficit_pct"] = episode.evidence.get("_deepest_pct", 100 * loss)
        episodes.close(subject, day.start)
        unit.baseline.healthy, unit.baseline.declining = unit.baseline.healthy[-1:], False
        return
    elif kwh := float(unit.unclipped_kwh.sum()):
        episode.charge(kwh * latest / (1 - latest))
    episode.last_seen, episode.depth = day.evening, loss * unit.share_of_device
    episode.evidence |= {
        "deficit_pct": 100 * loss,
        "_deepest_pct": max(100 * loss, episode.evidence.get("_deepest_pct", 0.0)),
        "compared_with": unit.basis,
        "_least_loss": min(loss, latest),
    }
    if episode.cause == "build_up":
        episode.evidence["measured"] = measured
    unit.explained, unit.baseline.declining = unit.explained / (1 - latest), True


def _backdate(episode: Episode, history: LevelHistory, loss: float) -> None:
    days = history.days
    clean = [n for n, day in enumerate(days) if day.level >= history.best * (1 - CLEAN * loss)]
    first = clean[-1] if clean else 0
    since = days[first:]
    # `best` errs on the low side, to be safe from luck. The cost is counted from the level as it really was.
    before = [day.level for day in days[max(first - 2 * BEST_DAYS, 0) : first + 1]]
    history.best = max(history.best, statistics.median(before))
    rate = loss / max((days[-1].noon - since[0].noon) / DAY_S, 1)
    episode.cause = "build_up" if rate >= SOILING_PER_DAY else "decline"
    episode.start = min(since[0].noon, episode.detected)
    episode.evidence = {}
    if any(day.kwh for day in since):
        episode.loss_kwh = sum(day.kwh * (history.best / day.level - 1) for day in since)
