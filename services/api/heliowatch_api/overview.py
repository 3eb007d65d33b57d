"""What the first page tells: what is wrong now, what has ended, and what was refused."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import get_args

from heliowatch.finding import Finding, Severity
from heliowatch.reading import Reject
from heliowatch_api.fleet import Fleet

# Long enough for someone who looks once a week.
_RECENT = timedelta(days=14)
_RECENT_SHOWN = 10
_REJECTS_COUNTED = 200
# A device's clock is trusted this far ahead. Naming an end spares InfluxDB its older shards.
_AHEAD = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Overview:
    """heard: the time of each site's newest reading. rejects: the newest of each sort, and their number."""

    now: datetime
    heard: dict[str, datetime | None]
    open: list[Finding]
    ended: list[Finding]
    rejects: list[tuple[Reject, int]]


def overview(fleet: Fleet) -> Overview:
    store, now = fleet.store, fleet.clock()
    heard: dict[str, datetime | None] = {}
    ended: list[Finding] = []
    for site in fleet.site_ids():
        newest = store.readings(site, end=now + _AHEAD, limit=1, newest_first=True)
        heard[site] = newest[0].ts if newest else None
        # Counted back from the site's own data, so that history which was just loaded shows too.
        ended += store.findings(site, statuses=["closed"], start=min(heard[site] or now, now) - _RECENT)
    ended.sort(key=lambda finding: finding.end or finding.last_seen, reverse=True)
    return Overview(
        now,
        heard,
        sorted(store.findings(statuses=["open"]), key=_worst_first),
        ended[:_RECENT_SHOWN],
        _by_sort(store.rejects(start=now - _RECENT, limit=_REJECTS_COUNTED))[:_RECENT_SHOWN],
    )


def _worst_first(finding: Finding) -> tuple[int, float, datetime]:
    return -get_args(Severity).index(finding.severity), -(finding.loss_kwh or 0), finding.start


def _by_sort(rejects: list[Reject]) -> list[tuple[Reject, int]]:
    """One broken probe must not push every other reject off the page."""
    sorts = [(reject.source, reject.field, "" if reject.field else reject.reason) for reject in rejects]
    newest = dict(zip(reversed(sorts), reversed(rejects), strict=True))
    return [(newest[sort], count) for sort, count in Counter(sorts).items()]
