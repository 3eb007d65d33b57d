"""Reading daily rows. Each is kept at its local midnight, and says its date."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import date, tzinfo

from heliowatch.store.backend import Backend, Row, RowFilter, Selection
from heliowatch.store.day_steps import midnight
from heliowatch.store.names import given_tag
from heliowatch.store.selections import scan
from heliowatch.store.tables import DAILY
from heliowatch.store.times import DAY_NS

Unit = tuple[str | None, int | None]
"""A device and a string. The site itself has neither."""


def unit_of(tags: tuple[str, ...]) -> Unit:
    return given_tag(tags[1]) or None, int(tags[2]) if tags[2] else None


def in_order(backend: Backend, selection: Selection, dated: RowFilter, at_least: int | None) -> list[Row]:
    """By date, device and string. at_least: stop at the first row of a day that follows this many."""
    rows: list[Row] = []
    # With some to spare, the last day seldom needs a query of its own.
    for row in filter(dated, scan(backend, DAILY, selection, at_least and at_least + at_least // 8)):
        rows.append(row)
        if at_least and len(rows) > at_least and row.fields["date"] != rows[-2].fields["date"]:
            break
    # Strings are stored as text, where 10 comes before 2.
    return sorted(rows, key=lambda row: (row.fields["date"], row.tags[1], len(row.tags[2]), row.tags[2]))


def figure(
    backend: Backend, tags: Mapping[str, Sequence[str]], name: str, days: Sequence[date], zone: tzinfo
) -> dict[Unit, dict[date, float]]:
    # A row that was worked out in another zone counts for the day whose midnight is nearest.
    days = sorted(days)
    starts = [midnight(day, zone) - DAY_NS // 2 for day in days]
    found = backend.values(DAILY, tags, name, [(start, start + DAY_NS) for start in starts])
    return {
        unit_of(series): {days[bisect_right(starts, time) - 1]: value for time, value in found[series]}
        for series in sorted(found)
    }
