"""Decides what one destination is told of findings that change, and when: grouping, silences and flapping."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import get_args

from heliowatch.model.finding import Finding
from heliowatch.model.incident import rank
from heliowatch_alerts.changes import STEADY, change_to_notify, is_long_ago
from heliowatch_alerts.context import Context
from heliowatch_alerts.notification import Change, batches
from heliowatch_alerts.outbox.ledger import Told
from heliowatch_alerts.target import Target

# Analytics works through weeks of history in less, so a site that is quiet this long has caught up.
SETTLE = timedelta(minutes=1)
# A site whose findings never stop changing must not keep an open one untold.
LONGEST_SETTLING = timedelta(minutes=15)
# At the usual delay this is five minutes, in which every logger of a stopped plant has reported.
MOST_GROUP_DELAYS = 10


class RouteState:
    """One destination's route, finding by finding. A change that must wait is left unjudged in the ledger.

    So a restart loses only the timers. It waits for history to settle, for its group, or for a time.
    What is told in the end is the difference between the finding as it is then and as it was last told.
    """

    def __init__(self, target: Target, *, notify_history: bool) -> None:
        self.target = target
        self.settling = GroupWait(SETTLE, LONGEST_SETTLING)
        self._grouping = GroupWait(target.group_delay, MOST_GROUP_DELAYS * target.group_delay)
        self._held: dict[str, datetime] = {}
        self._wants_history = notify_history or target.is_record

    def has_timers(self, now: datetime) -> bool:
        """Whether `tick` may have anything to do."""
        return bool(self.settling or self._grouping) or any(until <= now for until in self._held.values())

    def consider(self, context: Context, findings: Iterable[Finding], *, settled: bool = False) -> None:
        for finding in findings:
            if change := self._judge(context, finding, settled=settled):
                if self.target.group_delay:
                    self._grouping.add(finding, context.now)
                else:
                    self._tell(context, change, [finding])

    def reconsider(self, context: Context) -> None:
        """The silences have changed."""
        self.consider(context, context.findings(self._held))

    def tick(self, context: Context) -> None:
        self.consider(
            context, context.findings([id for id, until in self._held.items() if until <= context.now])
        )
        for ids in self.settling.release(context.now):
            self.consider(context, context.findings(ids), settled=True)
        for ids in self._grouping.release(context.now):
            self._release(context, context.findings(ids))

    def _release(self, context: Context, findings: Sequence[Finding]) -> None:
        """Their group has waited long enough."""
        changes = [(self._judge(context, one, settled=True), one) for one in findings]
        for kind in get_args(Change):
            self._tell(context, kind, [finding for change, finding in changes if change == kind])

    def _stop_waiting(self, finding: Finding) -> None:
        self._held.pop(finding.id, None)
        self.settling.discard(finding)
        self._grouping.discard(finding)

    def _is_history(self, context: Context, finding: Finding) -> bool:
        return not self._wants_history and is_long_ago(context.current(finding), context.now)

    def _judge(self, context: Context, finding: Finding, *, settled: bool) -> Change | None:
        """The change to tell now. Without one, the finding has been passed over or put to wait."""
        self._stop_waiting(finding)
        told = context.ledger.told(self.target.name, finding.id)
        is_history = self._is_history(context, finding)
        change = change_to_notify(finding, told.finding if told else None, self.target, is_history=is_history)
        if self.target.is_record and change:
            return change
        if change is None or self._came_and_went(context, finding, told):
            context.ledger.pass_over(self.target.name, finding)
        elif until := self._reason_to_wait(context, finding, told, change):
            self._held[finding.id] = until
        elif is_history and finding.status == "open" and not settled:
            # Open on old evidence: either it still holds, or analytics has yet to reach its end.
            self.settling.add(finding, context.now)
        else:
            return change
        return None

    def _came_and_went(self, context: Context, finding: Finding, told: Told | None) -> bool:
        """It ended untold, at a time when nobody was to hear of it."""
        if finding.status != "closed" or (told is not None and told.finding.status == "open"):
            return False
        if context.silences.until(finding, finding.end or finding.last_seen):
            return True
        # The returns of a flapping fault share one message. Ungrouped, the last must stand for all.
        flap_state = context.ledger.flap_state(finding)
        is_overtaken = (
            flap_state is not None and flap_state.since is not None and flap_state.latest != finding.id
        )
        return is_overtaken and told is None and not self.target.group_delay

    def _reason_to_wait(
        self, context: Context, finding: Finding, told: Told | None, change: Change
    ) -> datetime | None:
        """The time at which to judge it again, if it is not to be told now."""
        if finding.status == "open" and (until := context.silences.until(finding, context.now)):
            return until
        flap_state = context.ledger.flap_state(finding)
        if flap_state is not None and flap_state.since is not None and flap_state.is_flapping(context.now):
            name, ledger = self.target.name, context.ledger
            if finding.status == "open":
                knows = any(
                    not _is_worse(finding, one) for one in ledger.believed_open_of_subject(name, finding)
                )
            else:
                # Only a message since it began to flap has said that further changes will wait.
                knows = ledger.was_told_of_subject(name, finding, flap_state.since)
            if knows:
                return flap_state.steady_at
        wavers = told is not None and change == told.change == "changed"
        if told and wavers and not _is_worse(finding, told.finding) and told.at + STEADY > context.now:
            return told.at + STEADY
        return None

    def _tell(self, context: Context, change: Change, findings: Sequence[Finding]) -> None:
        name = self.target.name
        for batch in batches(findings, self.target.most_findings):
            before = [context.ledger.told(name, finding.id) for finding in batch]
            believed = [told.finding for told in before if told and told.finding.status == "open"]
            lanes = [finding.id for finding in batch]
            if self.target.is_record:
                context.queue.replace(name, lanes, context.now)
            context.queue.add(name, context.notification(change, batch, believed), lanes)
            for finding, told in zip(batch, before, strict=True):
                kept = _gravest(finding, told) if self.target.is_people else finding
                context.ledger.tell(name, Told(kept, change, context.now))


def _gravest(finding: Finding, told: Told | None) -> Finding:
    """With the highest severity that was told, so that one that falls and rises again is no news."""
    if told is None or told.finding.status == "withdrawn" or _is_worse(finding, told.finding):
        return finding
    return finding.model_copy(update={"severity": told.finding.severity})


def _is_worse(finding: Finding, other: Finding) -> bool:
    return rank(finding.severity) > rank(other.severity)


@dataclass(slots=True)
class _Wait:
    first: datetime
    last: datetime
    ids: set[str] = field(default_factory=set)


class GroupWait:
    """Keeps a site's findings until no more have come for a while.

    quiet: how long nothing must come. longest: how long a site that is never quiet is kept.
    """

    def __init__(self, quiet: timedelta, longest: timedelta) -> None:
        self._quiet = quiet
        self._longest = longest
        self._waits: dict[str, _Wait] = {}

    def __bool__(self) -> bool:
        return bool(self._waits)

    def add(self, finding: Finding, now: datetime) -> None:
        self._waits.setdefault(finding.site, _Wait(now, now)).ids.add(finding.id)
        self.extend(finding.site, now)

    def discard(self, finding: Finding) -> None:
        if finding.site in self._waits:
            self._waits[finding.site].ids.discard(finding.id)

    def extend(self, site: str, now: datetime) -> None:
        """Something has come, so more may follow."""
        if site in self._waits:
            self._waits[site].last = now

    def start_over(self, now: datetime) -> None:
        """Nothing could come until now, so the quiet so far proves nothing."""
        for wait in self._waits.values():
            wait.first = wait.last = now

    def release(self, now: datetime) -> list[set[str]]:
        """The ids of each site whose wait is over. A clock that was set back ends it too."""
        over = [
            site
            for site, wait in self._waits.items()
            if not wait.first <= now < min(wait.last + self._quiet, wait.first + self._longest)
        ]
        return [self._waits.pop(site).ids for site in over]
