"""Finds the changes that the store has and the bus never brought, as when a broker has lost its queue."""

from collections.abc import Sequence
from typing import get_args

from heliowatch.model.finding import Finding, Status
from heliowatch.store import Store
from heliowatch_alerts.news import essence
from heliowatch_alerts.outbox import Outbox


class Missed:
    """Without this, a lost end would mean reminders for ever."""

    def __init__(self, store: Store, outbox: Outbox) -> None:
        self._store = store
        self._outbox = outbox
        self._suspects: set[tuple[object, ...]] = set()

    def find(self, stored_open: Sequence[Finding]) -> list[Finding]:
        """Those that were missing at the last look too: the store is always a moment ahead of the bus."""
        with self._outbox.transaction() as (ledger, _):
            ours = {finding.id: finding for finding in ledger.open_findings()}
        stored = list(stored_open)
        for ended in ours.keys() - {finding.id for finding in stored_open}:
            stored += self._store.findings(ours[ended].site, id=ended, statuses=get_args(Status))
        missing = {
            (one.id, *essence(one)): one
            for one in stored
            if one.id not in ours or essence(one) != essence(ours[one.id])
        }
        confirmed = [finding for key, finding in missing.items() if key in self._suspects]
        self._suspects = set(missing)
        return confirmed
