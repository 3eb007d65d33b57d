"""What a database must do to hold the tables, and how a call's filters select its rows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

from heliowatch.store.bulk import Batch, Columns
from heliowatch.store.encoding import DAY_NS, EARLIEST, LATEST, bound, clamp, stored_tag, to_time
from heliowatch.store.resampling import Steps
from heliowatch.store.tables import Table


class Row(NamedTuple):
    """tags: in the table's order, and empty where there is none. fields: only those that have a value."""

    time: int
    tags: tuple[str, ...]
    fields: dict[str, Any]

    @property
    def key(self) -> tuple[int, tuple[str, ...]]:
        return self.time, self.tags


@dataclass(frozen=True, slots=True)
class Selection:
    """The rows from `start` up to `end` that have, for each tag named, one of its values."""

    tags: Mapping[str, Sequence[str]] = field(default_factory=dict)
    start: int = EARLIEST
    end: int = LATEST


RowFilter = Callable[[Row], bool]


class Backend(Protocol):
    def check(self) -> None: ...

    def close(self) -> None: ...

    def merge(self, table: Table, rows: Sequence[Row]) -> dict[int, str]:
        """Add rows, or their fields to the row that is there. Returns why, by position, any were refused."""

    def put(self, table: Table, rows: Sequence[Row]) -> None:
        """Merge results in. A refusal is raised, unless the row is past the database's own retention."""

    def merge_readings(self, batch: Batch, marks: Callable[[], list[Row]]) -> dict[int, str]:
        """As `merge`. marks: gives new rows of `CHANGE`, to be written no sooner than the readings."""

    def chart(self, table: Table, rows: Sequence[Row]) -> None:
        """Add rows whose past only a dashboard reads. Where there can be none, they replace that past."""

    def replace(
        self, table: Table, selection: Selection, rows: Sequence[Row], only: RowFilter | None = None
    ) -> None:
        """Put these in the place of the selected rows (or of those among them that pass `only`)."""

    def expire(self, table: Table, site: str, before: int) -> None:
        """Remove a site's older rows, while others write and read the newer ones."""

    def select(
        self, table: Table, selection: Selection, limit: int | None = None, *, newest_first: bool = False
    ) -> list[Row]:
        """The `limit` oldest or newest rows, in any order. Where the limit parts an instant, any of its."""

    def values(
        self, table: Table, tags: Mapping[str, Sequence[str]], field: str, ranges: Sequence[tuple[int, int]]
    ) -> dict[tuple[str, ...], list[tuple[int, float]]]:
        """The times and values of one numeric field in each series, within some ranges that are in order."""

    def columns(self, table: Table, selection: Selection) -> dict[str, Columns]:
        """One site's readings or samples, by stored device name."""

    def dump(self, tables: Sequence[Table]) -> Iterator[tuple[Table, list[Row]]]:
        """Every row, `rows_at_once` at a time."""

    def resample(self, table: Table, tags: tuple[str, str], edges: Sequence[int], *, first: bool) -> Steps:
        """What `resampling.combine` makes of the rows of one site and device."""

    def sites(self, table: Table) -> list[str]:
        """Without the empty name."""

    def latest(self, table: Table, site: str, lately: int) -> list[Row]:
        """The newest row of each device. lately: a time since which most have one."""


def between(start: datetime | None = None, end: datetime | None = None, **tags: str | None) -> Selection:
    named = {tag: [stored_tag(value)] for tag, value in tags.items() if value is not None}
    return Selection(named, bound(start, EARLIEST), bound(end, LATEST))


def of_days(start: date | None, end: date | None, **tags: str | None) -> tuple[Selection, RowFilter]:
    """The times at which these dates can begin in any time zone, and the test of a row's own date."""
    first, after = (start or date.min).isoformat(), end.isoformat() if end else "never"

    def utc_midnight(day: date) -> int:
        return to_time(datetime(day.year, day.month, day.day, tzinfo=UTC))

    def dated(row: Row) -> bool:
        # InfluxDB can show a row that is being written with only some of its fields.
        return bool("date" in row.fields and first <= row.fields["date"] < after)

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
