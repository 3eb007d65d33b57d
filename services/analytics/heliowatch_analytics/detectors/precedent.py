"""What the season and earlier years say of a low level: whether the unit or its baseline is odd."""

from heliowatch_analytics.baseline.learned import BASELINE_DAYS, Baseline
from heliowatch_analytics.baseline.seasons import Seasons
from heliowatch_analytics.detectors.sensitivity import Sensitivity
from heliowatch_analytics.detectors.streak import Streak
from heliowatch_analytics.inputs.day import DAY_S, Day

SURE_DAYS = 7
UNSTEADY = 2.0
"""A baseline is unsure with fewer days, or with days that scatter this many times more than is usual."""
FIRST_SUN = 1.7
"""Unlike planes agree under cloud, so its days say nothing of ones that are this many times brighter."""
BORNE_OUT = 0.5
"""A drop must show at least this share of the smallest one against the unit's longer past too."""
MOST_SEASON = 0.15
"""The share by which the season may be thought to have moved a level that was not seen meanwhile."""
STALE_DAYS = 60
"""After so long, the season may have moved a rough reference by as much as a fault would."""


def bridge_gap(day: Day, seasons: Seasons, baseline: Baseline, sensitivity: Sensitivity) -> None:
    """Carry a baseline through weeks that gave no level, as an earlier year went; or else start afresh."""
    if not baseline.accepted or day.noon - baseline.accepted < BASELINE_DAYS * DAY_S:
        return
    if (factor := seasons.change(baseline.accepted, day.noon)) > 0:
        # A rise in that year may have been a wash.
        baseline.scale(min(factor, 1 + season_since(baseline.accepted, day.noon, sensitivity) / 2))
        baseline.accepted = day.noon
    elif day.noon - baseline.accepted > STALE_DAYS * DAY_S:
        baseline.healthy = []


def season_since(then: float, now: float, sensitivity: Sensitivity) -> float:
    """The share by which a healthy unit may have moved against its reference meanwhile."""
    return min(sensitivity.fading * max(now - then, 0) / DAY_S, MOST_SEASON) if then else 0.0


def is_unheard_of(
    time: float, seasons: Seasons, baseline: Baseline, streak: Streak, sensitivity: Sensitivity
) -> bool:
    """Not if it fell alike a year before, or if it is the baseline that was odd, and this its usual level."""
    if sensitivity.is_rough and streak.brightness > FIRST_SUN * baseline.brightest:
        return False
    level = baseline.usual * (1 - streak.deficit)
    expected = [baseline.usual * seasons.change(baseline.accepted - BASELINE_DAYS / 2 * DAY_S, time)]
    if sensitivity.is_rough or is_unsure(baseline, sensitivity):
        expected.append(seasons.precedent(time))
    return not any(1 - level / one < BORNE_OUT * sensitivity.least for one in expected)


def is_unsure(baseline: Baseline, sensitivity: Sensitivity) -> bool:
    scatter = baseline.scatter(sensitivity.prior)
    return len(baseline.healthy) < SURE_DAYS or scatter > UNSTEADY * sensitivity.prior
