"""Turns revisions of findings into queued events, for each destination that they are news to."""

from collections.abc import Sequence
from datetime import datetime

from heliowatch.finding import Finding
from heliowatch_alerts.destinations.protocol import Destination
from heliowatch_alerts.event import Event
from heliowatch_alerts.news import Interest, may_be_history, news
from heliowatch_alerts.outbox import Outbox, Transaction

_EVERYTHING = Interest(info=True, history=True)


class Planner:
    """A finding that may be history is held: kept but left unjudged, until `release` or a later revision."""

    def __init__(self, outbox: Outbox, destinations: Sequence[Destination], *, notify_history: bool) -> None:
        self._outbox = outbox
        self._destinations = destinations
        self._people = Interest(info=False, history=notify_history)

    def take(self, findings: Sequence[Finding], now: datetime) -> set[str]:
        """Keep the revisions and queue their events, durably. Returns the sites where some are held."""
        with self._outbox.transaction() as transaction:
            held = set()
            for finding in findings:
                if transaction.keep(finding):
                    for destination in self._destinations:
                        if not self._judge(transaction, destination, finding, now, settled=False):
                            held.add(finding.site)
            return held

    def resume(self, now: datetime) -> set[str]:
        """Take up what the last run left, and brief any new destination. Returns as `take` does."""
        with self._outbox.transaction() as transaction:
            transaction.make_all_due()
            return {
                site
                for site in transaction.sites()
                if not self._judge_site(transaction, site, now, settled=False)
            }

    def release(self, site: str, now: datetime) -> None:
        """Judge what the site has held."""
        with self._outbox.transaction() as transaction:
            self._judge_site(transaction, site, now, settled=True)

    def _judge_site(self, transaction: Transaction, site: str, now: datetime, *, settled: bool) -> bool:
        judged = [
            self._judge(transaction, destination, finding, now, settled=settled)
            for destination in self._destinations
            for finding in transaction.unjudged(destination.name, site)
        ]
        return all(judged)

    def _judge(
        self,
        transaction: Transaction,
        destination: Destination,
        finding: Finding,
        now: datetime,
        *,
        settled: bool,
    ) -> bool:
        """False if the finding is held instead."""
        interest = self._people if destination.notifies else _EVERYTHING
        event_type = news(finding, transaction.told(destination.name, finding.id), interest, now)
        if event_type is None:
            transaction.pass_over(destination.name, finding)
            return True
        if not settled and may_be_history(finding, interest, now):
            return False
        if not destination.notifies:
            transaction.unqueue(destination.name, finding.id)
        transaction.queue(destination.name, Event(type=event_type, timestamp=now, data=finding))
        return True
