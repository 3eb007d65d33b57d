"""What analytics is told of a batch of readings."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from operator import attrgetter

from heliowatch.model.notices import Stored
from heliowatch.model.reading import Reading

RECENT = timedelta(hours=1)
"""Readings that are older than a site's newest by more than this get a notice of their own."""
MAX_HINTED_DEVICES = 200
MAX_HINTED_VALUES = 3000
"""About 100 kB. A larger batch is analysed at once anyway."""


def notices_of(readings: Iterable[Reading], now: datetime) -> list[Stored]:
    """The recent ones first and apart, so that a reading from years ago neither hides nor delays them."""
    by_site: defaultdict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_site[reading.site].append(reading)
    first, then = [], []
    for site, own in by_site.items():
        own.sort(key=attrgetter("ts"))
        # A clock that is ahead must not make the others look old.
        old = bisect_left(own, min(own[-1].ts, now) - RECENT, key=attrgetter("ts"))
        first.append(Stored(site=site, start=own[old].ts, end=own[-1].ts, newest=_newest(own[old:])))
        if old:
            then.append(Stored(site=site, start=own[0].ts, end=own[old - 1].ts))
    return first + then


def _newest(in_order: list[Reading]) -> dict[str, dict[str, float]]:
    last = {reading.device: reading.ts for reading in in_order}
    if len(last) > MAX_HINTED_DEVICES:
        return {}
    newest: dict[str, dict[str, float]] = {device: {} for device in last}
    for reading in in_order:
        if reading.ts == last[reading.device]:
            newest[reading.device] |= reading.fields
    return newest if sum(map(len, newest.values())) <= MAX_HINTED_VALUES else {}
