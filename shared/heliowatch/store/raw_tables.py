"""The calls on what comes by the minute and can expire: readings, samples and rejects."""

import threading
from collections.abc import Sequence
from datetime import datetime, tzinfo
from functools import partial
from itertools import islice
from typing import Literal

from heliowatch.model.indices import Sample
from heliowatch.model.reading import Reading, Reject
from heliowatch.runtime.clock import Clock
from heliowatch.store import rows as convert
from heliowatch.store import summaries
from heliowatch.store.backend import Backend, Row, between, scan
from heliowatch.store.bulk import Columns, pack
from heliowatch.store.encoding import (
    DAY_NS,
    EARLIEST,
    NS_PER_MS,
    all_to_ms,
    bound,
    clamp,
    from_time,
    given_tag,
    stored_tag,
    to_time,
)
from heliowatch.store.summaries import Summaries
from heliowatch.store.tables import CHANGE, EXPIRING, READING, REJECT, SAMPLE, SUMMARY, Table

_LATELY = 2 * DAY_NS  # A device that works has reported within this.


class RawTables:
    def __init__(self, backend: Backend, clock: Clock) -> None:
        self._backend = backend
        self._clock = clock
        self._summaries = Summaries(backend, clock)

    def write_readings(self, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
        batch, refused = pack(readings)
        past = summaries.past_days((one.site for one in batch.readings), batch.ms, self._clock())
        marks = partial(summaries.marks, READING, past)
        reasons = self._backend.merge_readings(batch, marks) if batch.readings else {}
        return refused + [(batch.readings[position], reason) for position, reason in reasons.items()]

    def readings(
        self,
        site: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Reading]:
        selection = between(start, end, site=site, device=device)
        rows = scan(self._backend, READING, selection, limit, newest_first=newest_first)
        return list(map(convert.to_reading, islice(rows, limit)))

    def columns(self, site: str, start: datetime, end: datetime) -> dict[str, Columns]:
        found = self._backend.columns(READING, between(start, end, site=site))
        return {given_tag(device): found[device] for device in sorted(found) if found[device].times}

    def resampled(
        self,
        site: str,
        device: str,
        edges: Sequence[datetime],
        *,
        of: Literal["readings", "samples"] = "readings",
        first: bool = False,
        tz: tzinfo | None = None,
    ) -> list[Reading]:
        table, tags = READING if of == "readings" else SAMPLE, (stored_tag(site), stored_tag(device))
        times = sorted({clamp(ms * NS_PER_MS) for ms in all_to_ms(edges)})
        steps = self._summaries.resample(table, tags, times, tz, first=first) if len(times) > 1 else {}
        return [Reading(site, device, from_time(time), steps[time]) for time in sorted(steps)]

    def summarise(self, site: str, tz: tzinfo, stop: threading.Event | None = None) -> None:
        self._summaries.work_ahead(stored_tag(site), tz, stop)

    def sites(self) -> list[str]:
        return sorted(self._backend.sites(READING))

    def latest_readings(self, site: str) -> list[Reading]:
        rows = self._backend.latest(READING, stored_tag(site), to_time(self._clock()) - _LATELY)
        return [convert.to_reading(row) for row in sorted(rows, key=lambda row: row.tags)]

    def write_rejects(self, rejects: Sequence[Reject]) -> None:
        if rejects:
            # A reject that is itself refused has nowhere left to go, and must not hold up readings.
            self._backend.merge(REJECT, convert.reject_rows(rejects))

    def rejects(
        self,
        site: str | None = None,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Reject]:
        rows = scan(
            self._backend, REJECT, between(start, end, site=site, device=device), limit, newest_first=True
        )
        return list(map(convert.to_reject, islice(rows, limit)))

    def replace_samples(self, site: str, start: datetime, end: datetime, samples: Sequence[Sample]) -> None:
        selection = between(start, end, site=site)
        self._backend.replace(SAMPLE, selection, list(map(convert.sample_row, samples)))
        self._mark(SAMPLE, summaries.days_between(site, selection.start, selection.end, self._clock()))

    def merge_samples(self, samples: Sequence[Sample]) -> None:
        rows = list(map(convert.sample_row, samples))
        self._backend.put(SAMPLE, rows)
        self._mark_days_of(SAMPLE, rows)

    def samples(
        self,
        site: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Sample]:
        rows = scan(self._backend, SAMPLE, between(start, end, site=site, device=device), limit)
        return list(map(convert.to_sample, islice(rows, limit)))

    def expire(self, site: str, before: datetime) -> None:
        time = bound(before, EARLIEST)
        for table in (*EXPIRING, SUMMARY):
            self._backend.expire(table, stored_tag(site), time)
        # Somebody may have been working out the day that was cut.
        for table in (READING, SAMPLE) if site else ():
            self._mark(table, summaries.days_between(site, time - 1, time, self._clock()))

    def expirable_sites(self) -> list[str]:
        return sorted({"", *(given_tag(site) for table in EXPIRING for site in self._backend.sites(table))})

    def _mark_days_of(self, table: Table, rows: Sequence[Row]) -> None:
        sites, ms = (given_tag(row.tags[0]) for row in rows), [row.time // NS_PER_MS for row in rows]
        self._mark(table, summaries.past_days(sites, ms, self._clock()))

    def _mark(self, table: Table, days: set[tuple[str, int]]) -> None:
        if days:
            self._backend.put(CHANGE, summaries.marks(table, days))
