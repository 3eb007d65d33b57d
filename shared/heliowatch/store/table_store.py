"""The `Store` on any backend: what each call means, said once."""

import threading
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, tzinfo
from functools import partial
from itertools import islice
from typing import Any, Literal

from heliowatch.clock import Clock, wall_clock
from heliowatch.documents import Document
from heliowatch.errors import UserError
from heliowatch.events import Event
from heliowatch.finding import Finding, Kind, Status
from heliowatch.indices import Daily, Loss, Sample
from heliowatch.reading import Reading, Reject
from heliowatch.status import NextWash, SiteStatus
from heliowatch.store import changes, transfer
from heliowatch.store import findings as finding_rows
from heliowatch.store import rows as convert
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.columns import Columns
from heliowatch.store.names import given_tag, stored_tag
from heliowatch.store.packing import pack
from heliowatch.store.protocol import Import
from heliowatch.store.selections import between, of_days, scan
from heliowatch.store.summaries import Summaries
from heliowatch.store.tables import (
    CHANGE,
    DAILY,
    DOCUMENT,
    EVENT,
    EXPIRING,
    FINDING,
    IMPORT,
    LOSS,
    NEXT_WASH,
    READING,
    REJECT,
    SAMPLE,
    STATUS,
    SUMMARY,
    TABLES,
    Table,
)
from heliowatch.store.times import (
    EARLIEST,
    FOREVER,
    NS_PER_MS,
    all_to_ms,
    bound,
    clamp,
    from_time,
)


class TableStore:
    def __init__(self, backend: Backend, clock: Clock = wall_clock) -> None:
        self._backend = backend
        self._clock = clock
        self._summaries = Summaries(backend, clock)

    def check(self) -> None:
        self._backend.check()

    def close(self) -> None:
        self._backend.close()

    def write_readings(self, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
        batch, refused = pack(readings)
        past = changes.past_days((one.site for one in batch.readings), batch.ms, self._clock())
        marks = partial(changes.marks, READING, past)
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
        zone: tzinfo | None = None,
    ) -> list[Reading]:
        table, tags = READING if of == "readings" else SAMPLE, (stored_tag(site), stored_tag(device))
        times = sorted({clamp(ms * NS_PER_MS) for ms in all_to_ms(edges)})
        steps = self._summaries.resample(table, tags, times, zone, first=first) if len(times) > 1 else {}
        return [Reading(site, device, from_time(time), steps[time]) for time in sorted(steps)]

    def summarise(self, site: str, zone: tzinfo, stop: threading.Event | None = None) -> None:
        self._summaries.work_ahead(stored_tag(site), zone, stop)

    def sites(self) -> list[str]:
        return sorted(self._backend.sites(READING))

    def latest_readings(self, site: str) -> list[Reading]:
        rows = self._backend.latest(READING, stored_tag(site))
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

    def write_import(self, entry: Import) -> None:
        self._backend.replace(IMPORT, between(id=entry.id), [convert.import_row(entry)])

    def imports(self, since: datetime | None = None) -> list[Import]:
        return list(map(convert.to_import, scan(self._backend, IMPORT, between(since))))

    def replace_samples(self, site: str, start: datetime, end: datetime, samples: Sequence[Sample]) -> None:
        selection = between(start, end, site=site)
        self._backend.replace(SAMPLE, selection, list(map(convert.sample_row, samples)))
        self._mark(SAMPLE, changes.days_between(site, selection.start, selection.end, self._clock()))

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

    def replace_daily(self, site: str, start: date, end: date, rows: Sequence[Daily]) -> None:
        selection, dated = of_days(start, end, site=site)
        self._backend.replace(DAILY, selection, list(map(convert.daily_row, rows)), dated)

    def daily(
        self,
        site: str,
        device: str | None = None,
        *,
        start: date | None = None,
        end: date | None = None,
        limit: int | None = None,
        strings: bool = True,
    ) -> list[Daily]:
        selection, dated = of_days(start, end, site=site, device=device, string=None if strings else "")
        days: list[Daily] = []
        for day in map(convert.to_daily, filter(dated, scan(self._backend, DAILY, selection, limit))):
            # Strings are stored as text, where 10 comes before 2, so a day is cut only once it is sorted.
            if limit is not None and len(days) >= limit and not (days and days[-1].date == day.date):
                break
            days.append(day)
        days.sort(key=lambda day: (day.date, day.device or "", -1 if day.string is None else day.string))
        return days[:limit]

    def write_daily(self, rows: Sequence[Daily]) -> None:
        for site in {row.site for row in rows}:
            wanted = {row.key: row for row in map(convert.daily_row, rows) if row.tags[0] == stored_tag(site)}
            times, strings = [time for time, _ in wanted], sorted({tags[-1] for _, tags in wanted})
            selection = Selection({"site": [stored_tag(site)], "string": strings}, min(times), max(times) + 1)
            self._backend.replace(DAILY, selection, list(wanted.values()), partial(_is_among, wanted))

    def merge_daily(self, rows: Sequence[Daily]) -> None:
        self._backend.put(DAILY, list(map(convert.daily_row, rows)))

    def write_findings(self, findings: Sequence[Finding]) -> None:
        finding_rows.write(self._backend, list(map(convert.finding_row, findings)))

    def findings(
        self,
        site: str | None = None,
        device: str | None = None,
        *,
        id: str | None = None,
        kind: Kind | None = None,
        statuses: Sequence[Status] = ("open", "closed"),
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Finding]:
        selection = between(start, end, site=site, device=device, id=id, kind=kind)
        return list(
            map(convert.to_finding, finding_rows.overlapping(self._backend, selection, statuses, limit))
        )

    def replace_losses(self, site: str, losses: Sequence[Loss]) -> None:
        self._backend.replace(LOSS, between(site=site), list(map(convert.loss_row, losses)))

    def losses(self, site: str, *, start: datetime | None = None, end: datetime | None = None) -> list[Loss]:
        return list(map(convert.to_loss, scan(self._backend, LOSS, between(start, end, site=site))))

    def write_status(self, statuses: Sequence[SiteStatus]) -> None:
        self._backend.chart(STATUS, list(map(convert.status_row, statuses)))

    def write_next_wash(self, wash: NextWash) -> None:
        since = between(wash.day_start, site=wash.site)
        self._backend.replace(NEXT_WASH, since, [convert.next_wash_row(wash)])

    def write_events(self, events: Sequence[Event]) -> None:
        self._write(EVENT, list(map(convert.event_row, events)))
        if retracted := [event.retracts for event in events if event.retracts]:
            # For dashboards, which cannot join a retraction to its event.
            rows = self._backend.select(EVENT, Selection({"id": retracted}))
            self._write(EVENT, [row._replace(fields={"retracted": 1}) for row in rows])

    def events(self, site: str | None = None, *, logged_since: datetime | None = None) -> list[Event]:
        selection = between(site=site)
        if logged_since:
            selection = replace(selection, at_least=("logged_ms", bound(logged_since, 0) // NS_PER_MS))
        events = map(convert.to_event, scan(self._backend, EVENT, selection))
        return sorted(events, key=lambda event: (event.at, event.logged, event.id))

    def write_documents(self, documents: Sequence[Document]) -> None:
        self._write(DOCUMENT, list(map(convert.document_row, documents)))

    def documents(
        self,
        site: str,
        kind: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Document]:
        selection = between(start, end, site=site, kind=kind, device=device)
        rows = scan(self._backend, DOCUMENT, selection, limit, newest_first=newest_first)
        return list(map(convert.to_document, islice(rows, limit)))

    def expire(self, site: str, before: datetime) -> None:
        time = bound(before, EARLIEST)
        for table in (*EXPIRING, SUMMARY):
            self._backend.expire(table, stored_tag(site), time)
        # Somebody may have been working out the day that was cut.
        for table in (READING, SAMPLE) if site else ():
            self._mark(table, changes.days_between(site, time - 1, time, self._clock()))

    def expirable_sites(self) -> list[str]:
        return sorted({"", *(given_tag(site) for table in EXPIRING for site in self._backend.sites(table))})

    def is_empty(self) -> bool:
        return not any(self._backend.select(table, Selection(), 1) for table in TABLES)

    def dump(self) -> Iterator[tuple[str, list[Row]]]:
        return ((table.name, rows) for table, rows in self._backend.dump(TABLES))

    def load(self, table: str, rows: Iterable[Any]) -> None:
        into = transfer.table_named(table)
        checked = transfer.checked(into, rows)
        if into is FINDING:
            finding_rows.load(self._backend, checked)
        else:
            self._write(into, checked)
        if into in (READING, SAMPLE):
            self._mark_days_of(into, checked)

    def _mark_days_of(self, table: Table, rows: Sequence[Row]) -> None:
        sites, ms = (given_tag(row.tags[0]) for row in rows), [row.time // NS_PER_MS for row in rows]
        self._mark(table, changes.past_days(sites, ms, self._clock()))

    def _mark(self, table: Table, days: set[tuple[str, int]]) -> None:
        if days:
            self._backend.put(CHANGE, changes.marks(table, days))

    def _write(self, table: Table, rows: Sequence[Row]) -> None:
        if any(not EARLIEST <= row.time <= FOREVER for row in rows):
            raise UserError(f"The time of this {table.name} is not between the years 1700 and 2200.")
        for reason in (self._backend.merge(table, rows) if rows else {}).values():
            raise UserError(f"The {table.name} was not stored. {reason}")


def _is_among(keys: Container[object], row: Row) -> bool:
    return row.key in keys
