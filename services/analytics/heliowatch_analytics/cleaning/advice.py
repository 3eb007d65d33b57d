"""`cleaning_due`: whether to tell a person to wash.

Every evening of the history is judged by the plan that today's assumptions give from that evening's loss. So
the advice rests on the readings alone, and never on what was advised before. Once due it stands until the
modules have been cleaned, or until it has become plainly wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from heliowatch.planning.cleaning import Year, needs
from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.cleaning_plan import RollingPlans
from heliowatch.pv.soiling_estimate import RAINY_MM
from heliowatch.reports.cleaning import Assumptions, CleaningPlan
from heliowatch.reports.soiling import Soiling
from heliowatch_analytics.cleaning.assumptions import WASH_SHOWS_DAYS, assumptions, daily_losses
from heliowatch_analytics.episodes import Episode, Subject
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling import series
from heliowatch_analytics.soiling.records import STALE_DAYS
from heliowatch_analytics.soiling.report import describe

LEAST_LOSS = 0.01
"""No sensor tells less than this from clean, so the plan alone sends no crew for it."""
REST_DAYS = 3
"""After advice has ended: the time that the estimate takes to settle on the clean modules."""
NOT_NEAR_DAYS = 7
NOT_NEAR_LOSS = 0.8
"""A partial cleaning ends the advice once the date lies this far beyond the notice, and the loss is under
this share of the limit. Nearer than that, it would be due again within about a week."""
PLAINLY_WRONG = 0.5
"""With no cleaning it ends once this share of a wash would be wasted, and the loss is under this share of
the limit."""
LINGERS_DAYS = 5
"""The estimates move with each new day. Advice that they gave on one of this many evenings before still
stands, unless it is plainly wrong. Each such evening costs a run of the estimator."""
REPLAYED_DAYS = 90
"""How far back each of those evenings looks for the beginning of its advice."""


@dataclass(frozen=True)
class _Evenings:
    """Arrays along `days`, which end with the history's last.

    due: the loss has reached the limit, or the best date is within the notice. sure: and a person is told.
    near, worthwhile: advice stands after a cleaning, and without one. cleaned: by rain or an unlogged wash.
    """

    days: list[date]
    loss: Floats
    at_most: Floats
    may_open: Flags
    due: Flags
    sure: Flags
    near: Flags
    worthwhile: Flags
    cleaned: Flags


def advice(history: History, soiling: Soiling, plan: CleaningPlan) -> list[Episode]:
    """All that has been due, of which the last may be open."""
    assumed = plan.assumptions
    if not (assumed and soiling.daily) or (needs(assumed) and assumed.economics.due_at_loss_pct is None):
        return []
    evenings = _evenings(history, soiling, assumed, len(soiling.daily.ratio))
    episodes = list(_episodes(history, evenings, assumed))
    standing = episodes.pop() if episodes and episodes[-1].end is None else None
    if standing is None and (standing := _lingering(history, evenings, assumed)):
        episodes = [episode for episode in episodes if (episode.end or 0) <= standing.start]
        if not evenings.worthwhile[-1]:
            return [*episodes, standing]
    if standing is None:
        return episodes
    waiting = plan.waiting
    evidence = _evidence(evenings, -1, assumed) | {
        "loss_pct": assumed.loss_pct,
        "best_date": plan.next_wash and plan.next_wash.isoformat(),
        "week_kwh": waiting and waiting.kwh,
        "week_cost": waiting and waiting.money,
    }
    return [*episodes, replace(standing, last_seen=history.evening(history.last_day), evidence=evidence)]


def _evenings(history: History, soiling: Soiling, assumed: Assumptions, count: int) -> _Evenings:
    """Of the latest `count` days."""
    daily, economics = soiling.daily, assumed.economics
    assert daily
    days, each = daily.dates, np.arange(len(daily.ratio))
    observed, rained = np.array(daily.observed), history.column("rain_mm")[-len(days) :] >= RAINY_MM
    may_open = (np.cumsum(observed) >= soiling.days_needed) & ~rained
    may_open &= each - np.maximum.accumulate(each * observed) <= STALE_DAYS
    for wash in history.events_on(None, "wash"):
        day = (history.day_of(wash.at) - days[0]).days
        if wash.at.timestamp() <= history.evening(history.day_of(wash.at)):
            may_open[max(day, 0) : max(day + 1 + WASH_SHOWS_DAYS, 0)] = False
    cleaned = rained | np.isin(np.array(days), np.array([one.date for one in soiling.cleanings]))

    latest = slice(-count, None)
    shown, loss = (values[latest] for values in daily_losses(soiling, assumed.rate_pct / 100))
    limit = (economics.due_at_loss_pct or np.inf) / 100
    ahead, wasted = _plans(loss, assumed)
    due = (loss >= limit) | (ahead <= economics.notice_days)
    return _Evenings(
        days[latest],
        shown,
        at_most=np.where(np.array(daily.high) < 1, np.nan, 1 - np.array(daily.low))[latest],
        may_open=may_open[latest],
        due=due,
        sure=(due & (np.array(daily.high[latest]) < 1)) | (loss >= limit),
        near=(loss >= NOT_NEAR_LOSS * limit) | (ahead <= economics.notice_days + NOT_NEAR_DAYS),
        worthwhile=due
        | (loss >= PLAINLY_WRONG * limit)
        | (wasted <= PLAINLY_WRONG * (economics.wash_cost or 0)),
        cleaned=cleaned[latest],
    )


def _plans(loss: Floats, assumed: Assumptions) -> tuple[Floats, Floats]:
    """From each evening: the days to the best date, and what a wash soon would waste. Else infinite."""
    never = np.full(len(loss), np.inf)
    if needs(assumed) or not (loss >= LEAST_LOSS).any():
        return never, never
    year, each = Year(assumed, days_before=len(loss) - 1), np.arange(len(loss))
    start, wash_cost = np.minimum(loss, year.soiling.ceiling), assumed.economics.wash_cost or 0
    plans = RollingPlans(year.soiling, year.rain_chance, year.worth, year.crew, start, wash_cost)
    ahead, least = plans.cost_by_day.argmin(axis=1), plans.cost_by_day.min(axis=1)
    # Where washes are only days apart, the date is always near: half of the dirt must be there too.
    dirty = loss >= np.maximum(LEAST_LOSS, plans.unwashed[each, ahead] / 2)
    # The best date can leap by months when a dry season ends. What a wash now would waste cannot.
    crew = np.isfinite(plans.cost_by_day).argmax(axis=1)
    soon = crew <= assumed.economics.notice_days + NOT_NEAR_DAYS
    soonest = np.where(soon, plans.cost_by_day[each, crew], np.inf)
    return (
        np.where(dirty & (least < plans.never), ahead, never),
        np.where(loss >= LEAST_LOSS, soonest - np.minimum(least, plans.never), never),
    )


def _episodes(history: History, evenings: _Evenings, assumed: Assumptions) -> Iterator[Episode]:
    washes, days, free = [wash.at for wash in history.events_on(None, "wash")], evenings.days, 0
    for first in np.flatnonzero(evenings.due & evenings.may_open).tolist():
        if first < free:
            continue
        start = history.evening(days[first])
        after = slice(first + 1, None)
        cleaned = np.logical_or.accumulate(evenings.cleaned[after])
        holds = np.append(np.where(cleaned, evenings.near[after], evenings.worthwhile[after]), False)
        stop = first + 1 + int(holds.argmin())
        end = history.evening(days[stop]) if stop < len(days) else None
        if wash := next((at for at in washes if start <= at.timestamp() <= (end or np.inf)), None):
            stop, end = min(max((history.day_of(wash) - days[0]).days, first + 1), stop), wash.timestamp()
        yield Episode(
            Subject("cleaning_due", None),
            "cleaning_due",
            start=start,
            detected=start,
            last_seen=history.evening(days[stop - 1]),
            end=end,
            severity="warning" if evenings.sure[first:stop].any() else "info",
            evidence=_evidence(evenings, stop - 1, assumed),
        )
        free = stop + REST_DAYS


def _lingering(history: History, evenings: _Evenings, assumed: Assumptions) -> Episode | None:
    """The advice of one of the last evenings, with nothing cleaned since.

    It stands while a wash is nearly worth it, and while the estimate has lost sight of the dirt: it has
    fallen, but still allows as much as before.
    """
    if not (evenings.worthwhile[-1] or evenings.at_most[-1] >= LEAST_LOSS):
        return None
    washed = max((wash.at.timestamp() for wash in history.events_on(None, "wash")), default=-np.inf)
    for back in range(1, min(LINGERS_DAYS + 1, len(evenings.days))):
        day = history.last_day - timedelta(days=back)
        if evenings.cleaned[-back] or washed >= history.evening(day):
            return None
        earlier = history.until(day)
        soiling = describe(None, series.assess(earlier)[None], earlier)
        if soiling.daily is None:
            return None
        then = assumptions(earlier, soiling)
        seen = _evenings(earlier, soiling, then, REPLAYED_DAYS)
        for given in (episode for episode in _episodes(earlier, seen, then) if episode.end is None):
            allowed = evenings.at_most[-1] >= NOT_NEAR_LOSS * seen.loss[-1]
            return given if evenings.worthwhile[-1] or allowed else None
    return None


def _evidence(evenings: _Evenings, day: int, assumed: Assumptions) -> dict[str, object]:
    economics, loss_pct = assumed.economics, 100 * float(evenings.loss[day])
    over_limit = loss_pct >= (economics.due_at_loss_pct or np.inf)
    return {
        "as_of": evenings.days[day].isoformat(),
        "still_due": bool(evenings.due[day]),
        "loss_pct": loss_pct,
        "loss_at_most_pct": None if np.isnan(evenings.at_most[day]) else 100 * float(evenings.at_most[day]),
        "limit_pct": economics.due_at_loss_pct if over_limit else None,
        "best_date": None,
        "week_kwh": None,
        "week_cost": None,
        "wash_cost": economics.wash_cost,
        "currency": economics.currency,
    }
