"""A step down from the baseline of a unit, in output or in voltage.

While a unit is low its baseline only follows the season, so a lasting fault never becomes the new normal.
"""

import math
import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

from heliowatch_analytics.baseline.learned import BASELINE_DAYS, Baseline
from heliowatch_analytics.baseline.seasons import Seasons
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.drop_figures import (
    LEAST_LEFT,
    change,
    charge,
    describe,
    explain,
)
from heliowatch_analytics.detectors.precedent import (
    BORNE_OUT,
    SURE_DAYS,
    bridge_gap,
    is_unheard_of,
    is_unsure,
    season_since,
)
from heliowatch_analytics.detectors.sensitivity import Sensitivity
from heliowatch_analytics.detectors.streak import LowDay, Streak
from heliowatch_analytics.episodes import Episodes, Subject
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

SUSPECT_SIGMAS = 2.0
"""A day this many errors low is kept out of the baseline."""
CERTAIN_SIGMAS = 3.5
"""For the mean of the low days together."""
AT_ONCE = 0.12
"""Dew, birds and weeds spoil single days of healthy units, in real plants by up to about this share."""
AT_ONCE_SIGMAS = 6.0
"""One day alone settles a drop, or its end, only by this many errors."""
MENDED = 0.45
"""A unit is healthy again when less than this share of its drop is left."""
DULL_DAY = 0.2
"""The brightness assumed of a day too dull to have a level, as a share of a clear noon."""
SUDDEN = 0.6
"""A step shows at least this share of itself against the last few days."""
NEARLY = 0.8
"""A day is low from this share of the smallest drop, as days scatter around their mean."""
MARGINAL = 1.3
"""A drop under this factor of the smallest must last two days more."""
NOISY_DAYS = 3
"""A suspicion lapses after so many days that were too noisy to confirm it."""


SHORTS_STAY_DAYS = 3
"""Shorts and bad joints do not heal, so a voltage must be down by the same share on so many days."""
STEADY_DAYS = 3
"""A drop that has held for so many days is a level from which a second one can be told."""


@stored("EarlierDrop", "part healthy streak first")
class EarlierDrop(NamedTuple):
    """One that a further drop has followed, with its own baseline. part: that of its open episode's key."""

    part: str
    healthy: list[tuple[float, float]]
    streak: Streak
    first: float


@stored("Watch", "streak onset first mended earlier followed", relearned=True)
@dataclass
class Watch:
    """onset: yesterday began healthy and ended low. mended: when it first looked healthy again.

    followed: up to when the baseline of an open drop has been moved with the season.
    """

    streak: Streak = field(default_factory=Streak)
    onset: bool = False
    first: float = 0.0
    mended: float | None = None
    earlier: list[EarlierDrop] = field(default_factory=list)
    followed: float = 0.0


def subject_of(unit: Unit) -> Subject:
    return unit.subject("drop", "voltage" if unit.quantity == "voltage" else "")


def judge(
    inputs: DayInputs,
    episodes: Episodes,
    watch: Watch,
    seasons: Seasons,
    unit: Unit,
    sensitivity: Sensitivity,
    also_down: float = 0.0,
) -> bool:
    """Returns whether the day was healthy. also_down: the share of its current that went with its voltage."""
    day, baseline, level, subject = inputs.day, unit.baseline, unit.level, subject_of(unit)
    episode = episodes.open.get(subject)
    watch.streak.of_voltage = unit.quantity == "voltage"
    if level is None:
        if episode and watch.mended is None:
            charge(episode, unit, watch.streak.at(DULL_DAY), day.start)
            _keep_earlier(day, episodes, watch, unit)
        return False
    is_telling = level.error <= sensitivity.most_error
    if is_telling:
        baseline.last = level.value
    healthy = is_telling
    if sensitivity.is_rough and not (episode or watch.streak.days):
        bridge_gap(day, seasons, baseline, sensitivity)
    if baseline.healthy:
        if episode:
            _follow_season(day, watch, baseline, sensitivity)
            healthy = _follow(day, episodes, watch, seasons, unit, sensitivity)
        else:
            healthy = _suspect(inputs, episodes, watch, seasons, unit, sensitivity)
        baseline.suspect = bool(watch.streak.days)
        if (current := episodes.open.get(subject)) and watch.mended is None:
            since = current.start if current.detected == day.evening else day.start
            charge(current, unit, watch.streak.at(level.brightness), since, also_down=also_down)
            describe(day, current, unit, watch.streak, sensitivity, also_down)
            current.last_seen = day.evening
            _keep_earlier(day, episodes, watch, unit)
        if not healthy and level.value < (usual := baseline.usual / baseline.left):
            explain(unit, level, usual)
    if healthy and is_telling:
        baseline.accept(level, day.noon)
        seasons.add(day.noon, level)
    return healthy and is_telling


def _low_day(unit: Unit, sensitivity: Sensitivity) -> LowDay:
    level, usual = unit.level, unit.baseline.usual
    assert level
    return LowDay(
        1 - level.value / usual,
        math.hypot(unit.baseline.scatter(sensitivity.prior), level.error),
        level.brightness,
        tuple((1 - value / usual, brightness) for value, brightness in level.halves),
    )


def _suspect(
    inputs: DayInputs,
    episodes: Episodes,
    watch: Watch,
    seasons: Seasons,
    unit: Unit,
    sensitivity: Sensitivity,
) -> bool:
    day, level, baseline, streak = inputs.day, unit.level, unit.baseline, watch.streak
    assert level
    low = _low_day(unit, sensitivity)
    late, late_error = level.thirds[-1]
    ends_low = 1 - late / baseline.usual >= max(
        sensitivity.least, SUSPECT_SIGMAS * math.hypot(late_error, sensitivity.prior)
    )
    # Against the last few days too, or a slow build-up would one day look like a step.
    sudden = 1 - level.value / baseline.lately >= SUDDEN * low.deficit
    is_low = sudden and low.deficit >= max(NEARLY * sensitivity.least, SUSPECT_SIGMAS * low.sigma)
    if not (is_low and level.is_low_all_day(baseline.usual)):
        could_be = streak.days and streak.at(low.brightness) - low.deficit < SUSPECT_SIGMAS * low.sigma
        if (
            could_be
            and low.deficit > 0
            and sum(one.deficit < NEARLY * sensitivity.least for one in streak.days) < NOISY_DAYS
        ):
            streak.add(low)  # Too noisy a day to say either way.
            return False
        streak.days, watch.onset = [], ends_low and not level.is_low_all_day(baseline.usual)
        return not (sudden and (watch.onset or low.deficit >= 2 * sensitivity.least))

    streak.add(low)
    if unit.subject("decline") in episodes.open and not streak.began_with_jump(
        2 * sensitivity.least, CERTAIN_SIGMAS
    ):
        # A unit that is getting dirtier is always a little under its last days.
        streak.days, baseline.healthy = [], baseline.healthy[-1:]
        return True
    if _is_certain(inputs, watch, unit, sensitivity):
        if is_unheard_of(day.noon, seasons, baseline, streak, sensitivity):
            _begin(day, episodes, watch, unit)
            return False
        baseline.healthy = _adopted(baseline, streak)
    elif streak.is_full or len(streak.days) > 2 * len(baseline.healthy):
        # Too small to send anybody for; or it was the first day that was odd.
        if streak.deficit >= 2 * sensitivity.least and len(baseline.healthy) >= SURE_DAYS:
            return False
        baseline.healthy += _adopted(baseline, streak)[:-1]
    else:
        return False
    streak.days = []
    return True


def _adopted(baseline: Baseline, streak: Streak) -> list[tuple[float, float]]:
    """The low days, as healthy ones."""
    return [(baseline.usual * (1 - one.deficit), one.sigma) for one in streak.days]


def _is_certain(inputs: DayInputs, watch: Watch, unit: Unit, sensitivity: Sensitivity) -> bool:
    streak, baseline = watch.streak, unit.baseline
    doubt = math.hypot(streak.sigma, baseline.usual_error(sensitivity.prior))
    unseen_since = baseline.accepted and baseline.accepted + BASELINE_DAYS * DAY_S
    least = sensitivity.least + season_since(unseen_since, inputs.day.noon, sensitivity) / 2
    # Healthy units stray by a few per cent for a day or two, so the smaller a drop, the longer it must last.
    days = sensitivity.days + (streak.deficit < MARGINAL * sensitivity.least) * 2
    # Snow and haze lower days too, but each by another amount.
    may_be_snow = inputs.after_snow or (inputs.may_snow and streak.deficit >= AT_ONCE)
    must_be_even = may_be_snow or unit.basis == "clear_sky"
    if unit.quantity == "voltage":
        days = max(days, SHORTS_STAY_DAYS)
        # A shadow bypasses modules too, but only while the sun shines. A short is there in any light.
        if not streak.grows_with_load and not streak.is_even(days):
            return False
    elif may_be_snow:
        days += inputs.after_snow
    elif unit.basis == "peers" and streak.days[-1].deficit >= max(AT_ONCE, AT_ONCE_SIGMAS * doubt):
        return True
    lasted = len(streak.days) + watch.onset >= days and streak.deficit >= max(least, CERTAIN_SIGMAS * doubt)
    return lasted and (not must_be_even or streak.is_even(days))


def _begin(day: Day, episodes: Episodes, watch: Watch, unit: Unit) -> None:
    usual, streak = unit.baseline.usual, watch.streak
    watch.first, watch.mended, watch.followed = streak.deficit, None, day.noon
    began = change(unit, usual, usual * (1 - streak.deficit), len(streak.days) + 2)
    episodes.begin(subject_of(unit), "drop", began, day.evening)


def _follow_season(day: Day, watch: Watch, baseline: Baseline, sensitivity: Sensitivity) -> None:
    """Move the baseline of a low unit with the unit itself, no faster than a season: a step ends it."""
    since, watch.followed = watch.followed or day.noon, day.noon
    if not sensitivity.is_rough:
        return
    most = season_since(since, day.noon, sensitivity)
    factor = min(max((1 - watch.streak.deficit) / (1 - watch.first), 1 - most), 1 + most)
    watch.streak.rebase(factor)
    baseline.scale(factor)


def _follow(
    day: Day, episodes: Episodes, watch: Watch, seasons: Seasons, unit: Unit, sensitivity: Sensitivity
) -> bool:
    streak, baseline, subject = watch.streak, unit.baseline, subject_of(unit)
    low, usual, episode = _low_day(unit, sensitivity), baseline.usual, episodes.open[subject]
    expected = min(watch.first, streak.at(low.brightness))
    if unit.quantity == "voltage":
        # In dull weather a bad joint hides, and it takes some days to know that it is one.
        expected = min(expected, streak.deficit * low.brightness / streak.brightness)
    if low.deficit >= MENDED * expected:
        streak.add(low)
        watch.mended = None
        if _has_turned_out_usual(day, watch, seasons, baseline, sensitivity):
            episodes.withdraw(subject)
            baseline.healthy, streak.days = _adopted(baseline, streak), []
            return True
        _split(day, episodes, watch, unit, sensitivity)
        return False
    if expected - low.deficit < SUSPECT_SIGMAS * low.sigma and low.sigma > sensitivity.most_error:
        return False  # Too dull a day to say.
    if watch.mended is None:
        watch.mended = change(unit, usual * (1 - expected), usual * (1 - low.deficit), 2)
        charge(episode, unit, expected, day.start, watch.mended)
        if expected - low.deficit < AT_ONCE_SIGMAS * low.sigma:
            return False
    episodes.close(subject, watch.mended)
    streak.days, watch.onset = [], False
    if not watch.earlier:
        return True
    part, baseline.healthy, watch.streak, watch.first = watch.earlier.pop()
    baseline.left = baseline.left * baseline.usual / usual if watch.earlier else 1.0
    episodes.open[subject], watch.mended = episodes.open.pop(subject._replace(part=part)), None
    return _follow(day, episodes, watch, seasons, unit, sensitivity)


def _has_turned_out_usual(
    day: Day, watch: Watch, seasons: Seasons, baseline: Baseline, sensitivity: Sensitivity
) -> bool:
    """A drop from an unsure baseline is checked again by each week of an earlier year that comes round."""
    if watch.earlier or not (watch.streak.is_full and is_unsure(baseline, sensitivity)):
        return False
    level = baseline.usual * (1 - watch.streak.deficit)
    return 1 - level / seasons.in_earlier_years(day.noon) < BORNE_OUT * min(sensitivity.least, watch.first)


def _split(day: Day, episodes: Episodes, watch: Watch, unit: Unit, sensitivity: Sensitivity) -> None:
    """Tell a further drop as a finding of its own, against the level at which the first had settled."""
    streak, baseline, days = watch.streak, unit.baseline, sensitivity.days + sensitivity.is_rough
    before, after = Streak(streak.days[:-days]), Streak(streak.days[-days:])
    was_known = day.evening - episodes.open[subject_of(unit)].detected > (days - 0.5) * DAY_S
    if streak.of_voltage or len(before.days) < STEADY_DAYS or not was_known:
        return
    left = 1 - statistics.median(one.deficit for one in before.days)
    after.rebase(left)
    least = max(MARGINAL * sensitivity.least, CERTAIN_SIGMAS * math.hypot(after.sigma, before.sigma / left))
    spread = (max(before.days).deficit - min(before.days).deficit) / left
    if after.deficit < max(least, spread) or not after.is_even(days):
        return
    subject = subject_of(unit)
    part = f"before {len(watch.earlier) + 1}"
    episodes.open[subject._replace(part=part)] = earlier = episodes.open.pop(subject)
    watch.earlier.append(EarlierDrop(part, baseline.healthy, before, watch.first))
    describe(day, earlier, unit, before, sensitivity, 0.0)
    # Its last days were charged at a deficit that had the further drop in it.
    for back in range(1, min(days, len(unit.traces))):
        then = Streak(streak.days[:-back]).deficit
        kwh = float(unit.traces[-1 - back].kwh.sum())
        earlier.charge(kwh * ((1 / left - 1) / (1 - after.deficit) - then / (1 - then)) if kwh else 0.0)
    baseline.scale(left)
    baseline.left *= left
    watch.streak = after
    _begin(day, episodes, watch, unit)


def _keep_earlier(day: Day, episodes: Episodes, watch: Watch, unit: Unit) -> None:
    """Each earlier drop takes its share of what the unit would give without the later ones."""
    kwh = float(unit.unclipped_kwh.sum()) / max(1 - watch.streak.deficit, LEAST_LEFT) if watch.earlier else 0
    for earlier in reversed(watch.earlier):
        episode = episodes.open[subject_of(unit)._replace(part=earlier.part)]
        lost = kwh / max(1 - earlier.streak.deficit, LEAST_LEFT) - kwh
        episode.last_seen, kwh = day.evening, kwh + lost
        if lost:
            episode.charge(lost)


def abandon(
    day: Day, episodes: Episodes, watches: Table[Watch], unit: Unit, *, withdraw: bool = False
) -> None:
    """End what is open on the unit's level, as another finding has taken over or the reference has gone."""
    subject = subject_of(unit)
    for part in (subject.part, *(earlier.part for earlier in watches.of(subject).earlier)):
        if withdraw:
            episodes.withdraw(subject._replace(part=part))
        episodes.close(subject._replace(part=part), day.evening)
    watches.forget(subject)
    unit.baseline.suspect, unit.baseline.left = False, 1.0
