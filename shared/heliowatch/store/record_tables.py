"""The calls on what is kept for good: daily results, findings, events, documents and the like."""

import secrets
import time
from bisect import bisect_right
from collections.abc import Collection, Container, Mapping, Sequence
from datetime import date, datetime, tzinfo
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from heliowatch.errors import UserError
from heliowatch.model.documents import Document
from heliowatch.model.events import Event
from heliowatch.model.finding import Finding, Status
from heliowatch.model.indices import Daily, Loss
from heliowatch.model.kinds import Kind
from heliowatch.model.status import NextWash, SiteStatus
from heliowatch.store import findings as finding_rows
from heliowatch.store import rows as convert
from heliowatch.store.backend import Backend, Row, RowFilter, Selection, between, of_days, scan
from heliowatch.store.encoding import DAY_NS, EARLIEST, FOREVER, midnight, stored_tag
from heliowatch.store.protocol import Import
from heliowatch.store.rows import Unit, to_event, unit_of
from heliowatch.store.tables import CHANGE, DAILY, DOCUMENT, EVENT, IMPORT, LOSS, NEXT_WASH, STATUS, Table

_TRUSTED_S = 60  # For a writer that left no mark, because it was killed or is of an earlier release.
_MARK = Selection({"site": [""]}, FOREVER)


class RecordTables:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._events = _EventCache(backend)

    def write_import(self, entry: Import) -> None:
        self._backend.replace(IMPORT, between(id=entry.id), [convert.import_row(entry)])

    def imports(self) -> list[Import]:
        return list(map(convert.to_import, scan(self._backend, IMPORT, Selection())))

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
        return list(map(convert.to_daily, _daily_in_order(self._backend, selection, dated, limit)[:limit]))

    def daily_fields(
        self, site: str, device: str | None, start: date | None, end: date | None, at_least: int
    ) -> list[dict[str, Any]]:
        rows = _daily_in_order(self._backend, *of_days(start, end, site=site, device=device), at_least)
        return convert.to_daily_fields(rows)

    def daily_figure(
        self, site: str, device: str | None, name: str, days: Sequence[date], tz: tzinfo, *, strings: bool
    ) -> dict[Unit, dict[date, float]]:
        tags = between(site=site, device=device, string=None if strings else "").tags
        return _daily_figure(self._backend, tags, name, days, tz) if days else {}

    def write_daily(self, rows: Sequence[Daily]) -> None:
        for site in {row.site for row in rows}:
            wanted = {row.key: row for row in map(convert.daily_row, rows) if row.tags[0] == stored_tag(site)}
            times, strings = [time for time, _ in wanted], sorted({tags[-1] for _, tags in wanted})
            selection = Selection({"site": [stored_tag(site)], "string": strings}, min(times), max(times) + 1)
            self._backend.replace(DAILY, selection, list(wanted.values()), partial(_is_among, wanted))

    def write_findings(self, findings: Sequence[Finding]) -> None:
        finding_rows.write(self._backend, list(map(convert.finding_row, findings)))

    def findings(
        self,
        site: str | None = None,
        device: str | None = None,
        *,
        id: str | None = None,
        kind: Kind | None = None,
        incident: str | None = None,
        statuses: Sequence[Status] = ("open", "closed"),
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Finding]:
        selection = between(start, end, site=site, device=device, id=id, kind=kind)
        rows = finding_rows.overlapping(self._backend, selection, statuses, limit, incident)
        return list(map(convert.to_finding, rows))

    def incidents_of(self, ids: Collection[str]) -> dict[str, str]:
        return finding_rows.incidents_of(self._backend, sorted(ids))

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
        write_all(self._backend, EVENT, list(map(convert.event_row, events)))
        self._events.mark()
        if retracted := [event.retracts for event in events if event.retracts]:
            # For dashboards, which cannot join a retraction to its event.
            rows = self._backend.select(EVENT, Selection({"id": retracted}))
            write_all(self._backend, EVENT, [row._replace(fields={"retracted": 1}) for row in rows])

    def events(self, site: str | None = None) -> list[Event]:
        return self._events.read(site)

    def write_documents(self, documents: Sequence[Document]) -> None:
        write_all(self._backend, DOCUMENT, list(map(convert.document_row, documents)))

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


def write_all(backend: Backend, table: Table, rows: Sequence[Row]) -> None:
    if any(not EARLIEST <= row.time <= FOREVER for row in rows):
        raise UserError(f"The time of this {table.name} is not between the years 1700 and 2200.")
    for reason in (backend.merge(table, rows) if rows else {}).values():
        raise UserError(f"The {table.name} was not stored. {reason}")


def _is_among(keys: Container[object], row: Row) -> bool:
    return row.key in keys


def _daily_in_order(
    backend: Backend, selection: Selection, dated: RowFilter, at_least: int | None
) -> list[Row]:
    """By date, device and string. at_least: stop at the first row of a day that follows this many."""
    rows: list[Row] = []
    # With some to spare, the last day seldom needs a query of its own.
    for row in filter(dated, scan(backend, DAILY, selection, at_least and at_least + at_least // 8)):
        rows.append(row)
        if at_least and len(rows) > at_least and row.fields["date"] != rows[-2].fields["date"]:
            break
    # Strings are stored as text, where 10 comes before 2.
    return sorted(rows, key=lambda row: (row.fields["date"], row.tags[1], len(row.tags[2]), row.tags[2]))


def _daily_figure(
    backend: Backend, tags: Mapping[str, Sequence[str]], name: str, days: Sequence[date], tz: tzinfo
) -> dict[Unit, dict[date, float]]:
    # A row that was worked out in another time zone counts for the day whose midnight is nearest.
    days = sorted(days)
    starts = [midnight(day, tz) - DAY_NS // 2 for day in days]
    found = backend.values(DAILY, tags, name, [(start, start + DAY_NS) for start in starts])
    return {
        unit_of(series): {days[bisect_right(starts, time) - 1]: value for time, value in found[series]}
        for series in sorted(found)
    }


class _Known(NamedTuple):
    version: list[Row]
    until: float
    events: list[Event]


class _EventCache:
    """Events are few and often asked for, so a process keeps them until they change."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._known: dict[str | None, _Known] = {}

    def read(self, site: str | None) -> list[Event]:
        version, known = self._backend.select(CHANGE, _MARK), self._known.get(site)
        if known and known.version == version and time.monotonic() < known.until:
            return list(known.events)
        events = map(to_event, self._backend.select(EVENT, between(site=site)))
        ordered = sorted(events, key=lambda event: (event.at, event.logged, event.id))
        # A name with no events may be anybody's typing, and is quick to ask for again.
        if ordered:
            self._known[site] = _Known(version, time.monotonic() + _TRUSTED_S, ordered)
        return list(ordered)

    def mark(self) -> None:
        """Tell every process that events have been written."""
        self._backend.put(CHANGE, [Row(FOREVER, ("",), {EVENT.name: secrets.randbits(52)})])
