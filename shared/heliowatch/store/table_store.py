"""The `Store` on any backend: what each call means, said once."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import islice
from operator import itemgetter
from typing import Any, Literal

from heliowatch.documents import Document
from heliowatch.errors import UserError
from heliowatch.events import Event
from heliowatch.finding import Finding, Kind, Status
from heliowatch.indices import Daily, Loss, Sample
from heliowatch.reading import Reading, Reject
from heliowatch.status import NextWash, SiteStatus
from heliowatch.store import rows as convert
from heliowatch.store import transfer
from heliowatch.store.backend import Backend, Row, RowFilter, Selection
from heliowatch.store.columns import Columns
from heliowatch.store.names import given_tag, stored_tag
from heliowatch.store.packing import pack
from heliowatch.store.protocol import Import
from heliowatch.store.tables import (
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
    TABLES,
    Table,
)
from heliowatch.store.times import DAY_NS, EARLIEST, FOREVER, LATEST, NS_PER_MS, bound, clamp, to_time

_IDS_PER_QUERY = 200  # Well inside what SQLite binds and InfluxDB parses quickly.


class TableStore:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def check(self) -> None:
        self._backend.check()

    def close(self) -> None:
        self._backend.close()

    def write_readings(self, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
        batch, refused = pack(readings)
        reasons = self._backend.merge_readings(batch) if batch.readings else {}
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
        selection = _selection(start, end, site=site, device=device)
        rows = self._scan(READING, selection, limit, newest_first=newest_first)
        return list(map(convert.to_reading, islice(rows, limit)))

    def columns(self, site: str, start: datetime, end: datetime) -> dict[str, Columns]:
        found = self._backend.columns(_selection(start, end, site=site))
        return {given_tag(device): found[device] for device in sorted(found) if found[device].times}

    def resampled(
        self,
        site: str,
        device: str,
        edges: Sequence[datetime],
        *,
        of: Literal["readings", "samples"] = "readings",
        first: bool = False,
    ) -> list[Reading]:
        table, tags = READING if of == "readings" else SAMPLE, (stored_tag(site), stored_tag(device))
        times = sorted({clamp(to_time(edge)) for edge in edges})
        steps: dict[int, dict[str, float]] = {}
        for time, field, combined in self._backend.resample(table, tags, times, first=first):
            steps.setdefault(time, {})[field] = float(combined)
        return [convert.to_reading(Row(time, tags, steps[time])) for time in sorted(steps)]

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
        rows = self._scan(REJECT, _selection(start, end, site=site, device=device), limit, newest_first=True)
        return list(map(convert.to_reject, islice(rows, limit)))

    def write_import(self, entry: Import) -> None:
        self._backend.replace(IMPORT, _selection(id=entry.id), [convert.import_row(entry)])

    def imports(self, since: datetime | None = None) -> list[Import]:
        return list(map(convert.to_import, self._scan(IMPORT, _selection(since))))

    def replace_samples(self, site: str, start: datetime, end: datetime, samples: Sequence[Sample]) -> None:
        rows = list(map(convert.sample_row, samples))
        self._backend.replace(SAMPLE, _selection(start, end, site=site), rows)

    def merge_samples(self, samples: Sequence[Sample]) -> None:
        self._backend.put(SAMPLE, list(map(convert.sample_row, samples)))

    def samples(
        self,
        site: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Sample]:
        rows = self._scan(SAMPLE, _selection(start, end, site=site, device=device), limit)
        return list(map(convert.to_sample, islice(rows, limit)))

    def replace_daily(self, site: str, start: date, end: date, rows: Sequence[Daily]) -> None:
        selection, dated = _days(start, end, site=site)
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
        selection, dated = _days(start, end, site=site, device=device, string=None if strings else "")
        days: list[Daily] = []
        for day in map(convert.to_daily, filter(dated, self._scan(DAILY, selection, limit))):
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
            self._backend.replace(DAILY, selection, list(wanted.values()), _among(wanted))

    def merge_daily(self, rows: Sequence[Daily]) -> None:
        self._backend.put(DAILY, list(map(convert.daily_row, rows)))

    def write_findings(self, findings: Sequence[Finding]) -> None:
        rows = {stored_tag(finding.id): convert.finding_row(finding) for finding in findings}
        ids = iter(rows)
        while some := list(islice(ids, _IDS_PER_QUERY)):
            self._backend.replace(FINDING, Selection({"id": some}), [rows[id] for id in some])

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
        selection = _selection(start, site=site, device=device, id=id, kind=kind)
        since, until = selection.start, bound(end, LATEST)
        selection = replace(selection, start=FOREVER if set(statuses) == {"open"} else min(since, FOREVER))

        def wanted(row: Row) -> bool:
            began = _began(row)
            ended_before = row.time != FOREVER and row.time == since and began < since
            return row.fields["status"] in statuses and began < until and not ended_before

        found: dict[str, Row] = {}
        enough_before = EARLIEST
        for row in filter(wanted, self._scan(FINDING, selection, limit, newest_first=True)):
            # Rows come by their end, and what ended before `limit` others began cannot be among them.
            if row.time < enough_before:
                break
            # While InfluxDB moves a finding to its new end, it has two rows.
            other = found.get(row.tags[-1])
            if other is None or other.fields["revision"] < row.fields["revision"]:
                found[row.tags[-1]] = row
            if limit and len(found) % limit == 0:
                enough_before = sorted(map(_began, found.values()))[-limit]
        rows = sorted(found.values(), key=lambda row: (-_began(row), row.tags[-1]))
        return list(map(convert.to_finding, rows[:limit]))

    def replace_losses(self, site: str, losses: Sequence[Loss]) -> None:
        self._backend.replace(LOSS, _selection(site=site), list(map(convert.loss_row, losses)))

    def losses(self, site: str, *, start: datetime | None = None, end: datetime | None = None) -> list[Loss]:
        return list(map(convert.to_loss, self._scan(LOSS, _selection(start, end, site=site))))

    def write_status(self, statuses: Sequence[SiteStatus]) -> None:
        self._backend.chart(STATUS, list(map(convert.status_row, statuses)))

    def write_next_wash(self, wash: NextWash) -> None:
        since = _selection(wash.day_start, site=wash.site)
        self._backend.replace(NEXT_WASH, since, [convert.next_wash_row(wash)])

    def write_events(self, events: Sequence[Event]) -> None:
        self._write(EVENT, list(map(convert.event_row, events)))
        if retracted := [event.retracts for event in events if event.retracts]:
            # For dashboards, which cannot join a retraction to its event.
            rows = self._backend.select(EVENT, Selection({"id": retracted}))
            self._write(EVENT, [row._replace(fields={"retracted": 1}) for row in rows])

    def events(self, site: str | None = None, *, logged_since: datetime | None = None) -> list[Event]:
        selection = _selection(site=site)
        if logged_since:
            selection = replace(selection, at_least=("logged_ms", bound(logged_since, 0) // NS_PER_MS))
        events = map(convert.to_event, self._scan(EVENT, selection))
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
        selection = _selection(start, end, site=site, kind=kind, device=device)
        rows = self._scan(DOCUMENT, selection, limit, newest_first=newest_first)
        return list(map(convert.to_document, islice(rows, limit)))

    def expire(self, site: str, before: datetime) -> None:
        for table in EXPIRING:
            self._backend.expire(table, stored_tag(site), bound(before, EARLIEST))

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
            transfer.load_findings(self._backend, checked)
        else:
            self._write(into, checked)

    def _write(self, table: Table, rows: Sequence[Row]) -> None:
        if any(not EARLIEST <= row.time <= FOREVER for row in rows):
            raise UserError(f"The time of this {table.name} is not between the years 1700 and 2200.")
        for reason in (self._backend.merge(table, rows) if rows else {}).values():
            raise UserError(f"The {table.name} was not stored. {reason}")

    def _scan(
        self, table: Table, selection: Selection, expected: int | None = None, *, newest_first: bool = False
    ) -> Iterator[Row]:
        """Rows by time and tags. With `expected`, about that many are fetched, and more only on demand."""
        size = None if expected is None else expected + 1
        while selection.start < selection.end:
            rows = self._backend.select(table, selection, size, newest_first=newest_first)
            rows.sort(key=itemgetter(0, 1), reverse=newest_first)
            if size is None or len(rows) < size:
                yield from rows
                return
            # The limit may have parted the last instant, which is therefore left to the next round.
            last = rows[-1].time
            yield from (row for row in rows if row.time != last)
            selection = replace(selection, end=last + 1) if newest_first else replace(selection, start=last)
            size *= 4


def _among(keys: Container[object]) -> RowFilter:
    return lambda row: row.key in keys


def _began(finding: Row) -> int:
    return int(finding.fields["start_ms"]) * NS_PER_MS


def _selection(start: datetime | None = None, end: datetime | None = None, **tags: str | None) -> Selection:
    named = {tag: [stored_tag(value)] for tag, value in tags.items() if value is not None}
    return Selection(named, bound(start, EARLIEST), bound(end, LATEST))


def _days(start: date | None, end: date | None, **tags: str | None) -> tuple[Selection, RowFilter]:
    """The times at which these dates can begin in any zone, and the test of a row's own date."""

    def utc_midnight(day: date) -> int:
        return to_time(datetime(day.year, day.month, day.day, tzinfo=UTC))

    def dated(row: Row) -> bool:
        day = date.fromisoformat(row.fields["date"])
        return (start is None or start <= day) and (end is None or day < end)

    selection = replace(
        _selection(None, None, **tags),
        start=clamp(utc_midnight(start) - DAY_NS + 1) if start else EARLIEST,
        end=clamp(utc_midnight(end)) if end else LATEST,
    )
    return selection, dated
