"""The current day of a site in the store: reading only what is new, and writing only what has changed."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import UTC, date, datetime, timedelta
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.model.indices import Sample
from heliowatch.model.plant import Site
from heliowatch.pv.arrays import Flags, Floats
from heliowatch.store.protocol import Store
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.findings import moment
from heliowatch_analytics.inputs.day import midnight
from heliowatch_analytics.inputs.readings import Columns, SiteReadings, from_store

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

    def read(self, day: date, as_of: float, *, findings_only: bool = False) -> SiteReadings:
        tz = self._site.tz
        first, last = midnight(day, tz).timestamp(), midnight(day + timedelta(1), tz)
        since = self._tail
        while self._stale:
            start, end = self._stale.pop()
            since = min(since, start) if end >= first else since
        began = time.monotonic()
        whole = day != self._day or since <= first or (began > self._trusted_until and not findings_only)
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


_VALUES = [field.name for field in fields(Sample)][3:]
_NUMBERS = [name for name in _VALUES if name != "state"]
_WEIGHTS = np.random.default_rng(0).integers(2**64, size=128, dtype=np.uint64) | np.uint64(1)

Table = Mapping[str, NDArray[Any]]


class Marks(NamedTuple):
    """A tenth of the size of the samples: each one's time, a hash of its values, and a bit for each value."""

    times: Floats
    hashes: NDArray[np.uint64]
    known: NDArray[np.uint8]


class SampleWriter:
    def __init__(self, store: Store, site: Site) -> None:
        self._store, self._site = store, site
        self._day: date | None = None
        self._marks: dict[str, Marks] = {}

    def write(self, day: date, found: Sequence[Pce]) -> dict[str, Sample]:
        """Returns the last sample of each device."""
        site = self._site
        tables = {pce.device.id: pce.columns() for pce in found}
        marks = {name: _marks(table) for name, table in tables.items()}
        before = self._marks if day == self._day else {}
        # A merge cannot take a sample or a value away, so from the first such on, all are replaced.
        since = min((_first_loss(old, marks.get(name)) for name, old in before.items()), default=np.inf)
        if day != self._day:
            since = midnight(day, site.tz).timestamp()
        self._day = None  # If a write fails, what is stored is no longer known.
        merged, replacing, last = [], [], {}
        for name, table in tables.items():
            times = marks[name].times
            merged += self._samples(name, table, (times < since) & _changed(before.get(name), marks[name]))
            replacing += self._samples(name, table, times >= since)
            (last[name],) = self._samples(name, table, times == times[-1])[-1:]
        if merged:
            self._store.merge_samples(merged)
        if since < np.inf:
            self._store.replace_samples(
                site.id, moment(since), midnight(day + timedelta(1), site.tz), replacing
            )
        self._day, self._marks = day, marks
        return last

    def _samples(self, device: str, table: Table, chosen: Flags) -> list[Sample]:
        if not chosen.any():
            return []
        times = [datetime.fromtimestamp(time, UTC) for time in table["ts"][chosen].round(3).tolist()]
        # NaN is not equal to itself, and the empty state is unknown too.
        values = [
            [v if v == v and v != "" else None for v in table[name][chosen].tolist()] for name in _VALUES
        ]
        return list(map(Sample, times, repeat(self._site.id), repeat(device), *values))


def _marks(table: Table) -> Marks:
    numbers = np.column_stack([table[name] for name in _NUMBERS])
    known = np.column_stack([~np.isnan(numbers), table["state"] != ""])
    bits = np.where(known[:, :-1], numbers, np.nan).view(np.uint64)
    letters = np.ascontiguousarray(table["state"]).view(np.uint32).reshape(len(bits), -1)
    # Folded, since a product carries a change only upwards and would lose two changes of sign.
    hashes = (bits ^ (bits >> np.uint64(32))) @ _WEIGHTS[: len(_NUMBERS)]
    hashes += letters @ _WEIGHTS[len(_NUMBERS) :][: letters.shape[1]]
    return Marks(table["ts"].round(3), hashes, np.packbits(known, axis=1).ravel())


def _places(times: Floats, among: Marks) -> tuple[NDArray[np.intp], Flags]:
    places = np.minimum(np.searchsorted(among.times, times), len(among.times) - 1)
    return places, among.times[places] == times


def _changed(old: Marks | None, new: Marks) -> Flags:
    if old is None:
        return np.ones(len(new.times), dtype=bool)
    places, there = _places(new.times, old)
    return np.asarray(~there | (old.hashes[places] != new.hashes))


def _first_loss(old: Marks, new: Marks | None) -> float:
    if new is None:
        return float(old.times[0])
    places, there = _places(old.times, new)
    lost = ~there | (old.known & ~new.known[places] != 0)
    return float(old.times[np.argmax(lost)]) if lost.any() else np.inf
