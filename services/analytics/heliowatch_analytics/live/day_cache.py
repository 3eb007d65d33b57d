"""A site's current day in memory, so that a run reads only what is new."""

import math
import time
from datetime import date, timedelta

import numpy as np

from heliowatch.model.plant import Site
from heliowatch.store.protocol import Store
from heliowatch_analytics.findings import moment
from heliowatch_analytics.observed.day import midnight
from heliowatch_analytics.observed.readings import Columns, SiteReadings, from_store

OVERLAP_S = 120.0
"""Each read goes back so far before the last one's newest reading, for those whose notices are under way."""
TRUSTED_S = 50.0
"""A notice can be lost, so the whole day is read again: at most this often, and less where that is dear."""


def read_day(store: Store, site: Site, day: date) -> SiteReadings:
    return from_store(store.columns(site.id, midnight(day, site.tz), midnight(day + timedelta(1), site.tz)))


class DayCache:
    """patience: for how many times its cost a read of the whole day is trusted."""

    def __init__(self, store: Store, site: Site, patience: float = 0.0) -> None:
        self._store, self._site, self._patience = store, site, patience
        self._day: date | None = None
        self._tail = self._trusted_until = -math.inf
        self._stale: list[tuple[float, float]] = []
        self.readings: SiteReadings = {}

    def outdate(self, start: float, end: float) -> None:
        """Readings of those times have been stored. Another thread may be reading meanwhile."""
        self._stale.append((start, end))
        if len(self._stale) > 10_000:  # No run has come for long, as when Dask is away.
            self._stale[:] = [(-math.inf, math.inf)]

    def read(self, day: date, as_of: float, *, in_haste: bool = False) -> SiteReadings:
        zone = self._site.tz
        first, last = midnight(day, zone).timestamp(), midnight(day + timedelta(1), zone)
        since = self._tail
        while self._stale:
            start, end = self._stale.pop()
            since = min(since, start) if end >= first else since
        began = time.monotonic()
        whole = day != self._day or since <= first or (began > self._trusted_until and not in_haste)
        self._day = None  # If the read fails, what was stale is no longer known.
        if whole:
            self.readings = read_day(self._store, self._site, day)
            self._trusted_until = began + max(TRUSTED_S, self._patience * (time.monotonic() - began))
        else:
            since = math.floor(since)
            fresh = from_store(self._store.columns(self._site.id, moment(since), last))
            self.readings = self.readings | {
                name: _spliced(self.readings.get(name), columns, since) for name, columns in fresh.items()
            }
        newest = max((columns.times[-1] for columns in self.readings.values()), default=as_of)
        self._day, self._tail = day, min(newest, as_of) - OVERLAP_S
        return self.readings


def _spliced(old: Columns | None, new: Columns, since: float) -> Columns:
    if old is None:
        return new
    kept = int(np.searchsorted(old.times, since))
    fields = {
        name: np.concatenate(
            [
                old.fields[name][:kept] if name in old.fields else np.full(kept, np.nan),
                new.fields[name] if name in new.fields else np.full(len(new.times), np.nan),
            ]
        )
        for name in sorted(old.fields | new.fields)
    }
    return Columns(np.concatenate([old.times[:kept], new.times]), fields)
