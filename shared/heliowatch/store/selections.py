"""From the filters of a call to the rows that pass them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from operator import itemgetter

from heliowatch.store.backend import Backend, Row, RowFilter, Selection
from heliowatch.store.names import stored_tag
from heliowatch.store.tables import Table
from heliowatch.store.times import DAY_NS, EARLIEST, LATEST, bound, clamp, to_time


def between(start: datetime | None = None, end: datetime | None = None, **tags: str | None) -> Selection:
    named = {tag: [stored_tag(value)] for tag, value in tags.items() if value is not None}
    return Selection(named, bound(start, EARLIEST), bound(end, LATEST))


def of_days(start: date | None, end: date | None, **tags: str | None) -> tuple[Selection, RowFilter]:
    """The times at which these dates can begin in any zone, and the test of a row's own date."""
    first, after = (start or date.min).isoformat(), end.isoformat() if end else "never"

    def utc_midnight(day: date) -> int:
        return to_time(datetime(day.year, day.month, day.day, tzinfo=UTC))

    def dated(row: Row) -> bool:
        return bool(first <= row.fields["date"] < after)

    selection = replace(
        between(None, None, **tags),
        start=clamp(utc_midnight(start) - DAY_NS + 1) if start else EARLIEST,
        end=clamp(utc_midnight(end)) if end else LATEST,
    )
    return selection, dated


def scan(
    backend: Backend,
    table: Table,
    selection: Selection,
    expected: int | None = None,
    *,
    newest_first: bool = False,
) -> Iterator[Row]:
    """Rows by time and tags. With `expected`, about that many are fetched, and more only on demand."""
    size = None if expected is None else expected + 1
    while selection.start < selection.end:
        rows = backend.select(table, selection, size, newest_first=newest_first)
        rows.sort(key=itemgetter(0, 1), reverse=newest_first)
        if size is None or len(rows) < size:
            yield from rows
            return
        # The limit may have parted the last instant, which is therefore fetched again by itself.
        last = rows[-1].time
        yield from (row for row in rows if row.time != last)
        yield from scan(
            backend, table, replace(selection, start=last, end=last + 1), newest_first=newest_first
        )
        selection = replace(selection, end=last) if newest_first else replace(selection, start=last + 1)
        size *= 4
