"""Keeps a flood of bad messages from filling the store, and from taking the time of good ones."""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

from heliowatch.model.reading import Reject
from heliowatch.runtime.limits import MAX_REJECTS_PER_HOUR, MAX_UNLISTED_REJECTS_PER_HOUR
from heliowatch_ingest.census import Census

_HOUR = timedelta(hours=1)


class RejectBudget:
    def __init__(self, census: Census) -> None:
        self._census = census
        self._began: datetime | None = None
        self._spent: Counter[tuple[str, str] | None] = Counter()

    def keep(self, rejects: list[Reject]) -> list[Reject]:
        """Those that are worth storing. The first that is not stands for the rest of the hour's."""
        kept = []
        for reject in map(self._filed, rejects):
            if self._began is None or abs(reject.received - self._began) >= _HOUR:
                self._began, self._spent = reject.received, Counter()
            sender = reject.site, reject.device
            limit, whose = MAX_REJECTS_PER_HOUR, "this sender"
            over = self._spend(sender, limit)
            if over <= 0 and not self._census.is_listed(*sender):
                limit, whose = MAX_UNLISTED_REJECTS_PER_HOUR, "devices that are not listed"
                over = self._spend(None, limit)
            if over <= 0:
                kept.append(reject)
            elif over == 1:
                note = f"after {limit:,} refusals of {whose}, the rest of this hour's are only counted"
                kept.append(replace(reject, reason=f"{reject.reason}; {note}"))
        return kept

    def _spend(self, sender: tuple[str, str] | None, limit: int) -> int:
        self._spent[sender] += 1
        return self._spent[sender] - limit

    def _filed(self, reject: Reject) -> Reject:
        """Under no id that the census has no place for, since each would be a series in the store."""
        site, device = reject.site, reject.device
        if site and device and self._census.refusal(site, device, reject.received) is None:
            return reject
        return replace(reject, site=site if self._census.has_site(site) else "", device="")
