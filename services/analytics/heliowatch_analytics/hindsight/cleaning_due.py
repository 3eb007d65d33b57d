"""Whether to tell a person to wash.

The loss and its rate are estimated anew every day, so the best date moves. Advice once given therefore
stands until the modules have been cleaned, or until it has become plainly wrong.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from heliowatch.model.finding import Finding
from heliowatch.reports.cleaning import Assumptions, CleaningPlan
from heliowatch.reports.soiling import Interval, Soiling
from heliowatch_analytics.episodes import Episode, Subject
from heliowatch_analytics.hindsight.cleaning_inputs import RAINY_DAY_MM
from heliowatch_analytics.hindsight.history import History

LEAST_LOSS_PCT = 1.0
"""No sensor tells less than this from clean, so the plan alone sends no crew for it."""
STALE_DAYS = 14
"""A loss last seen longer ago than this is a guess."""
REST_DAYS = 3
"""After advice has ended: the time that the estimate takes to settle on the clean modules."""
NOT_NEAR_DAYS = 7
NOT_NEAR_LOSS = 0.8
"""A partial cleaning ends the advice once the date lies this far beyond the notice, and the loss is under
this share of the limit."""
PLAINLY_WRONG = 0.5
"""With no cleaning it ends once this share of a wash would be wasted, and the loss is under this share of
the limit."""


def advice(history: History, soiling: Soiling, plan: CleaningPlan) -> Episode | None:
    """The `cleaning_due` that holds now."""
    assert plan.assumptions
    assert soiling.ratio
    case = _Case(history, soiling, soiling.ratio, plan, plan.assumptions)
    now = history.evening(history.last_day)
    episode = Episode(Subject("cleaning_due", None), "cleaning_due", now, now, now, evidence=case.evidence())
    episode.depth, episode.severity = case.loss_pct / 100, "warning" if case.is_sure else "info"
    given = next((finding for finding in history.advised if finding.end is None), None)
    if given is None:
        return episode if case.is_due and case.may_open else None
    episode.start = episode.detected = given.start.timestamp()
    if given.severity != "info":
        episode.severity = given.severity
    if case.still_holds(given):
        return episode
    if case.has_lost_sight(given):
        episode.evidence, episode.severity = dict(given.evidence), given.severity
        return episode
    return None


@dataclass(frozen=True)
class _Case:
    history: History
    soiling: Soiling
    ratio: Interval
    plan: CleaningPlan
    assumed: Assumptions

    @property
    def loss_pct(self) -> float:
        return self.assumed.loss_pct or 0.0

    @property
    def is_due(self) -> bool:
        return self._over_limit(1.0) or self._is_near(0)

    @property
    def is_sure(self) -> bool:
        """Whether to notify: the loss is surely there, or has reached what a person asked to be told of."""
        return (self.is_due and self.ratio.high < 1) or self._over_limit(1.0)

    @property
    def may_open(self) -> bool:
        history, soiling = self.history, self.soiling
        ended = [history.day_of(finding.end) for finding in history.advised if finding.end]
        return (
            (history.last_day - (soiling.last_observed or history.last_day)).days <= STALE_DAYS
            and not history.column("rain_mm")[-1] >= RAINY_DAY_MM
            and (history.last_day - max(ended, default=date.min)).days >= REST_DAYS
        )

    def still_holds(self, given: Finding) -> bool:
        if any(wash.at >= given.start for wash in self.history.events_on(None, "wash")):
            return False
        if self._cleaned_since(given):
            return self._over_limit(NOT_NEAR_LOSS) or self._is_near(NOT_NEAR_DAYS)
        return self.is_due or self._over_limit(PLAINLY_WRONG) or self._is_nearly_worth_it()

    def has_lost_sight(self, given: Finding) -> bool:
        """The estimate has fallen with no cleaning, and still allows about as much dirt as before."""
        was = given.evidence["loss_pct"]
        assert isinstance(was, int | float)
        return self.loss_pct < NOT_NEAR_LOSS * was <= 100 * (1 - self.ratio.low) and not self._cleaned_since(
            given
        )

    def evidence(self) -> dict[str, object]:
        plan, economics = self.plan, self.assumed.economics
        return {
            "as_of": self.history.last_day.isoformat(),
            "still_due": self.is_due,
            "loss_pct": self.loss_pct,
            "loss_at_most_pct": None if self.ratio.high < 1 else 100 * (1 - self.ratio.low),
            "limit_pct": economics.due_at_loss_pct if self._over_limit(1.0) else None,
            "best_date": plan.next_wash and plan.next_wash.isoformat(),
            "week_kwh": plan.waiting and plan.waiting.kwh,
            "week_cost": plan.waiting and plan.waiting.money,
            "wash_cost": economics.wash_cost,
            "currency": economics.currency,
        }

    def _over_limit(self, share: float) -> bool:
        limit = self.assumed.economics.due_at_loss_pct
        return limit is not None and self.loss_pct >= share * limit

    def _is_near(self, extra_days: int) -> bool:
        if self.plan.next_wash is None or self.plan.days is None:
            return False
        ahead = (self.plan.next_wash - self.assumed.start).days
        # Where washes are only days apart, the date is always near: half of the dirt must be there too.
        least = max(LEAST_LOSS_PCT, self.plan.days.unwashed_loss_pct[ahead] / 2)
        return ahead <= self.assumed.economics.notice_days + extra_days and self.loss_pct >= least

    def _is_nearly_worth_it(self) -> bool:
        """The best date can leap by months when a dry season ends. What a wash now would waste cannot."""
        plan, wash_cost = self.plan, self.assumed.economics.wash_cost or 0
        if plan.days is None or plan.best is None or plan.best.cost is None:
            return False
        soonest = next((cost for cost in plan.days.cost if cost is not None), np.inf)
        return soonest - plan.best.cost <= PLAINLY_WRONG * wash_cost

    def _cleaned_since(self, given: Finding) -> bool:
        history, day = self.history, self.history.day_of(given.start)
        rained = history.column("rain_mm")[max(history.position(day), 0) :] >= RAINY_DAY_MM
        logged = [history.day_of(wash.at) for wash in history.events_on(None, "wash")]
        return bool(rained.any()) or any(
            on >= day for on in [*logged, *(c.date for c in self.soiling.cleanings)]
        )
