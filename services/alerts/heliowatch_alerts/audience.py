"""Decides what one destination is told of findings that change, and when."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import get_args

from heliowatch.model.finding import Finding
from heliowatch_alerts.flapping import STEADY
from heliowatch_alerts.lull import Lull
from heliowatch_alerts.news import is_long_ago, news
from heliowatch_alerts.notification import Change, portions
from heliowatch_alerts.outbox import Told
from heliowatch_alerts.situation import Situation
from heliowatch_alerts.target import Target
from heliowatch_alerts.wording import rank

# Analytics works through weeks of history in less, so a site that is quiet this long has caught up.
SETTLE = timedelta(minutes=1)
# A site whose findings never stop changing must not keep an open one untold.
LONGEST_SETTLING = timedelta(minutes=15)
# At the usual delay this is five minutes, in which every logger of a stopped plant has reported.
MOST_GROUP_DELAYS = 10


class Audience:
    """News that must wait is left unjudged in the ledger, so a restart loses only the timers.

    It waits in one of three places: for history to settle, for others to be grouped with, or for a time.
    What is told in the end is the difference between the finding as it is then and as it was last told.
    """

    def __init__(self, target: Target, *, notify_history: bool) -> None:
        self.target = target
        self.settling = Lull(SETTLE, LONGEST_SETTLING)
        self._grouping = Lull(target.group_delay, MOST_GROUP_DELAYS * target.group_delay)
        self._held: dict[str, datetime] = {}
        self._wants_history = notify_history or target.is_record

    def has_timers(self, now: datetime) -> bool:
        """Whether `tick` may have anything to do."""
        return bool(self.settling or self._grouping) or any(until <= now for until in self._held.values())

    def consider(self, here: Situation, findings: Iterable[Finding], *, settled: bool = False) -> None:
        for finding in findings:
            if change := self._judge(here, finding, settled=settled):
                if self.target.group_delay:
                    self._grouping.add(finding, here.now)
                else:
                    self._tell(here, change, [finding])

    def reconsider(self, here: Situation) -> None:
        """The silences have changed."""
        self.consider(here, here.findings(self._held))

    def tick(self, here: Situation) -> None:
        self.consider(here, here.findings([id for id, until in self._held.items() if until <= here.now]))
        for ids in self.settling.release(here.now):
            self.consider(here, here.findings(ids), settled=True)
        for ids in self._grouping.release(here.now):
            changes = [(self._judge(here, one, settled=True), one) for one in here.findings(ids)]
            for kind in get_args(Change):
                self._tell(here, kind, [finding for change, finding in changes if change == kind])

    def _judge(self, here: Situation, finding: Finding, *, settled: bool) -> Change | None:
        """The change to tell now. Without one, the finding has been passed over or put to wait."""
        self._held.pop(finding.id, None)
        self.settling.discard(finding)
        self._grouping.discard(finding)

        told = here.ledger.told(self.target.name, finding.id)
        is_history = not self._wants_history and is_long_ago(here.current(finding), here.now)
        change = news(finding, told.finding if told else None, self.target, is_history=is_history)
        if self.target.is_record and change:
            return change
        if change is None or self._came_and_went(here, finding, told):
            here.ledger.pass_over(self.target.name, finding)
        elif until := self._reason_to_wait(here, finding, told, change):
            self._held[finding.id] = until
        elif is_history and finding.status == "open" and not settled:
            # Open on old evidence: either it still holds, or analytics has yet to reach its end.
            self.settling.add(finding, here.now)
        else:
            return change
        return None

    def _came_and_went(self, here: Situation, finding: Finding, told: Told | None) -> bool:
        """It ended untold, at a time when nobody was to hear of it."""
        if finding.status != "closed" or (told is not None and told.finding.status == "open"):
            return False
        if here.silences.until(finding, finding.end or finding.last_seen):
            return True
        # The returns of a flapping fault share one message. Ungrouped, the last must stand for all.
        track = here.ledger.track(finding)
        is_overtaken = track is not None and track.since is not None and track.latest != finding.id
        return is_overtaken and told is None and not self.target.group_delay

    def _reason_to_wait(
        self, here: Situation, finding: Finding, told: Told | None, change: Change
    ) -> datetime | None:
        """The time at which to judge it again, if it is not to be told now."""
        if finding.status == "open" and (until := here.silences.until(finding, here.now)):
            return until
        track = here.ledger.track(finding)
        if track is not None and track.since is not None and track.is_flapping(here.now):
            heard = here.ledger.told_of_subject(self.target.name, finding, track.since)
            if finding.status == "open":
                heard = [one for one in heard if one.status == "open" and not _is_worse(finding, one)]
            else:
                # Only a message since it began to flap has said that further turns will wait.
                messages = (here.ledger.told(self.target.name, one.id) for one in heard)
                heard = [one.finding for one in messages if one and one.at >= track.since]
            if heard:
                return track.steady_at
        wavers = told is not None and change == told.change == "changed"
        if told and wavers and not _is_worse(finding, told.finding) and told.at + STEADY > here.now:
            return told.at + STEADY
        return None

    def _tell(self, here: Situation, change: Change, findings: Sequence[Finding]) -> None:
        name = self.target.name
        for portion in portions(findings):
            before = [here.ledger.told(name, finding.id) for finding in portion]
            believed = [told.finding for told in before if told and told.finding.status == "open"]
            lanes = [finding.id for finding in portion]
            if self.target.is_record:
                here.queue.replace(name, lanes, here.now)
            here.queue.add(name, here.notification(change, portion, believed), lanes)
            for finding in portion:
                here.ledger.tell(name, Told(finding, change, here.now))


def _is_worse(finding: Finding, other: Finding) -> bool:
    return rank(finding.severity) > rank(other.severity)
