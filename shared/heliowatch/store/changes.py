"""Marks that tell whether a day's readings or samples are still what they were.

Whoever writes into the past then gives that site's day (in UTC) a new random number. What was worked out
from a day holds while the day has the number that was read before the work began. So no writer waits for
another, and none needs to know what has been worked out. Live writes leave no mark and cost nothing, because
nothing is worked out from recent days.
"""

import secrets
from collections.abc import Iterable
from datetime import datetime, timedelta

from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.names import stored_tag
from heliowatch.store.tables import CHANGE, Table
from heliowatch.store.times import DAY_NS, NS_PER_MS, to_ms, to_time

_LIVE = timedelta(hours=6)  # Covers what a logger catches up on after a gap in its link.
_SETTLED = timedelta(hours=12)  # The hours between the two allow for machines whose clocks differ.
_DAY_MS = DAY_NS // NS_PER_MS


def settled_before(now: datetime) -> int:
    """Any write before this time leaves a mark."""
    return to_time(now - _SETTLED)


def past_days(sites: Iterable[str], ms: list[int], now: datetime) -> set[tuple[str, int]]:
    """The sites and days that a write of rows with these sites and times must mark."""
    live = to_ms(now - _LIVE)
    if not ms or min(ms) >= live:
        return set()
    return {(site, time // _DAY_MS) for site, time in zip(sites, ms, strict=True) if time < live}


def days_between(site: str, start: int, end: int, now: datetime) -> set[tuple[str, int]]:
    end = min(end, to_time(now - _LIVE))
    return {(site, day) for day in _days(start, end)} if start < end else set()


def marks(table: Table, days: Iterable[tuple[str, int]]) -> list[Row]:
    """Each is at the end of its day, so that a database's own retention drops it last."""
    fields = {table.name: secrets.randbits(52)}
    return [Row((day + 1) * DAY_NS - NS_PER_MS, (stored_tag(site),), fields) for site, day in days]


class Editions:
    """The numbers that a site's days have now."""

    def __init__(self, backend: Backend, table: Table, stored_site: str, start: int, end: int) -> None:
        rows = backend.select(CHANGE, Selection({"site": [stored_site]}, start, end + DAY_NS))
        self._numbers = {row.time // DAY_NS: row.fields.get(table.name, 0) for row in rows}

    def of(self, start: int, end: int) -> list[int]:
        return [self._numbers.get(day, 0) for day in _days(start, end)]


def _days(start: int, end: int) -> range:
    return range(start // DAY_NS, (end - 1) // DAY_NS + 1)
