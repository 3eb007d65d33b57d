"""Keeps a site's findings until no more have come for a while. No I/O."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from heliowatch.model.finding import Finding


@dataclass(slots=True)
class _Wait:
    first: datetime
    last: datetime
    ids: set[str] = field(default_factory=set)


class Lull:
    """quiet: how long nothing must come. longest: how long a site that is never quiet is kept."""

    def __init__(self, quiet: timedelta, longest: timedelta) -> None:
        self._quiet = quiet
        self._longest = longest
        self._waits: dict[str, _Wait] = {}

    def __bool__(self) -> bool:
        return bool(self._waits)

    def add(self, finding: Finding, now: datetime) -> None:
        self._waits.setdefault(finding.site, _Wait(now, now)).ids.add(finding.id)
        self.stir(finding.site, now)

    def discard(self, finding: Finding) -> None:
        if finding.site in self._waits:
            self._waits[finding.site].ids.discard(finding.id)

    def stir(self, site: str, now: datetime) -> None:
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
