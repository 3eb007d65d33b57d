"""The resampled readings and samples of settled days, kept so that a year is nearly as quick as a day.

They are only a short cut. One that is missing or outdated is worked out again from the rows.

Whoever writes into the past gives that site's day (in UTC) a new random number. What was worked out
from a day holds while the day has the number that was read before the work began. So no writer waits for
another, and none needs to know what has been worked out. Live writes leave no mark and cost nothing, because
nothing is worked out from recent days.
"""

import base64
import secrets
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from pydantic_core import from_json, to_json

from heliowatch.errors import UnavailableError
from heliowatch.runtime.clock import Clock
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.encoding import DAY_NS, NS_PER_MS, from_time, midnight, stored_tag, to_ms, to_time
from heliowatch.store.resampling import Steps, combine
from heliowatch.store.tables import CHANGE, LONGEST_TEXT, READING, SAMPLE, SUMMARY, Table

_VERSION = 1  # One of another version counts as outdated.
_FEWEST_DAYS = 4  # Fewer are resampled in less time than two more queries take.
_AHEAD = ((READING, ("1h", "1d", "noon")), (SAMPLE, ("noon",)))
"""What is worked out before anybody asks: the steps that a range of months is drawn or listed in."""
_WHOLE_SITE = ""  # In place of a device: says that the day has been worked out for every device.

DAY = timedelta(days=1)
_MINUTE_NS = DAY_NS // 1440
_EVEN = {"10m": 10 * _MINUTE_NS, "15m": 15 * _MINUTE_NS, "30m": 30 * _MINUTE_NS, "1h": 60 * _MINUTE_NS}
"""Shorter steps hold few readings each, so the readings themselves are as quick to read."""

_LIVE = timedelta(hours=6)  # Covers what a logger catches up on after a gap in its link.
_SETTLED = timedelta(hours=12)  # The hours between the two allow for machines whose clocks differ.
_DAY_MS = DAY_NS // NS_PER_MS


class Summaries:
    """Sites and devices are named as they are stored."""

    def __init__(self, backend: Backend, clock: Clock) -> None:
        self._backend = backend
        self._clock = clock

    def resample(
        self, table: Table, tags: tuple[str, str], edges: list[int], tz: tzinfo | None, *, first: bool
    ) -> Steps:
        settled = _settled_before(self._clock())
        step = _step_of(edges, first=first)
        found = _whole_days(edges, tz, step) if tz and step else ()
        days = [(begin, end) for begin, end in found if edges[end] <= settled]
        if step is None or len(days) < _FEWEST_DAYS:
            return self._backend.resample(table, tags, edges, first=first)

        start, until = edges[days[0][0]], edges[days[-1][1]]
        versions = _Versions(self._backend, table, tags[0], start, until)
        series = (*tags, _name(table, step))
        kept = self._kept(series, start, until)
        steps: Steps = {}
        missing, reached = [], 0
        for begin, end in days:
            basis = _basis(versions, edges[begin], edges[end])
            if (known := _unpacked(kept.get(edges[begin]), basis)) is None:
                missing.append((edges[begin:end], basis))
                continue
            if reached < begin:
                steps |= self._backend.resample(table, tags, edges[reached : begin + 1], first=first)
            steps.update(known)
            reached = end
        if reached < len(edges) - 1:
            steps |= self._backend.resample(table, tags, edges[reached:], first=first)

        # Gaps are kept too, or each would cost a query; but not the time before or after all the rows.
        oldest, newest = min(steps, default=until), max(steps, default=start - 1)
        rows = [
            row
            for starts, basis in missing
            if starts[-1] >= oldest and starts[0] <= newest
            for row in _rows(
                starts[0], series, basis, {time: steps[time] for time in starts if time in steps}
            )
        ]
        # Whoever may only read, or finds the disk full, has the answer all the same.
        with suppress(UnavailableError):
            self._backend.put(SUMMARY, rows)
        return steps

    def work_ahead(self, site: str, tz: tzinfo, stop: threading.Event | None) -> None:
        for table, names in _AHEAD:
            series = (site, _WHOLE_SITE, table.name)
            for day, basis in self._outdated_days(table, series, tz):
                if stop and stop.is_set():
                    return
                start, end = midnight(day, tz), midnight(day + DAY, tz)
                versions = _Versions(self._backend, table, site, start, end + DAY_NS)
                rows: list[Row] = []
                for device, columns in self._backend.columns(
                    table, Selection({"site": [site]}, start, end)
                ).items():
                    for step in names:
                        edges = edges_of(day, tz, step)
                        # The first reading after noon may lie beyond the day that was read.
                        if steps := combine(columns, edges, first=step == "noon"):
                            own = _basis(versions, edges[0], edges[-1])
                            rows += _rows(edges[0], (site, device, _name(table, step)), own, steps)
                self._backend.put(SUMMARY, [*rows, *_rows(start, series, basis, {})])

    def _outdated_days(
        self, table: Table, series: tuple[str, str, str], tz: tzinfo
    ) -> Iterator[tuple[date, list[int]]]:
        site, settled = series[0], _settled_before(self._clock())

        def first_day(start: int) -> date | None:
            rows = self._backend.select(table, Selection({"site": [site]}, start, settled), 1)
            return from_time(rows[0].time).astimezone(tz).date() if rows else None

        if (day := first_day(Selection().start)) is None:
            return
        versions = _Versions(self._backend, table, site, midnight(day, tz), settled)
        kept = self._kept(series, midnight(day, tz), settled)
        while day and (end := edges_of(day, tz, "noon")[-1]) <= settled:
            start = midnight(day, tz)
            basis = _basis(versions, start, end)
            if _unpacked(kept.get(start), basis) is None:
                if (following := first_day(start)) != day:
                    # Where the clocks went back over midnight, a day's first row can be of the day before.
                    day = following and max(following, day + DAY)
                    continue
                yield day, basis
            day += DAY

    def _kept(self, series: tuple[str, str, str], start: int, end: int) -> dict[int, str]:
        tags = {tag: [value] for tag, value in zip(SUMMARY.tags, series, strict=True)}
        return {
            row.time: row.fields["steps"]
            for row in self._backend.select(SUMMARY, Selection(tags, start, end))
        }


def _name(table: Table, step: str) -> str:
    return f"{table.name}_{step}"


def _basis(versions: "_Versions", start: int, end: int) -> list[int]:
    """All that must be the same for a summary to hold."""
    return [_VERSION, end, *versions.of(start, end)]


def _rows(time: int, series: tuple[str, ...], basis: list[int], steps: Steps) -> list[Row]:
    """In one field, because InfluxDB could mix the fields of two writers. None, if that is too long."""
    packed = base64.b64encode(zlib.compress(to_json([basis, list(steps.items())]), 1)).decode()
    return [Row(time, series, {"steps": packed})] if len(packed) <= LONGEST_TEXT else []


def _unpacked(packed: str | None, basis: list[int]) -> list[Any] | None:
    if packed is None:
        return None
    found = from_json(zlib.decompress(base64.b64decode(packed)))
    return found[1] if found[0] == basis else None


def edges_of(day: date, tz: tzinfo, step: str) -> list[int]:
    """step: one of `_EVEN`, `1d`, or `noon` for the first reading from one noon to the next."""
    start, end = midnight(day, tz), midnight(day + DAY, tz)
    if step == "noon":
        return [start + DAY_NS // 2, end + DAY_NS // 2]
    return [start, end] if step == "1d" else [*range(start, end, _EVEN[step]), end]


def _step_of(edges: Sequence[int], *, first: bool) -> str | None:
    """Judged by the middle of these edges, as a range may cut its first and last step short."""
    width = edges[len(edges) // 2] - edges[len(edges) // 2 - 1]
    if round(width / DAY_NS) == 1:
        return "noon" if first else "1d"
    return None if first else next((step for step, even in _EVEN.items() if even == width), None)


def _whole_days(edges: list[int], tz: tzinfo, step: str) -> Iterator[tuple[int, int]]:
    """For each local day that these edges divide in this way, the positions of its first and last."""
    positions = {edge: position for position, edge in enumerate(edges)}
    day = from_time(edges[0]).astimezone(tz).date()
    for _ in range(min(len(edges), (edges[-1] - edges[0]) // DAY_NS + 2)):
        its = edges_of(day, tz, step)
        begin = positions.get(its[0])
        if begin is not None and len(its) > 1 and edges[begin : begin + len(its)] == its:
            yield begin, begin + len(its) - 1
        day += DAY


def _settled_before(now: datetime) -> int:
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
    return {(site, day) for day in _utc_days(start, end)} if start < end else set()


def marks(table: Table, days: Iterable[tuple[str, int]]) -> list[Row]:
    """Each is at the end of its day, so that a database's own retention drops it last."""
    fields = {table.name: secrets.randbits(52)}
    return [Row((day + 1) * DAY_NS - NS_PER_MS, (stored_tag(site),), fields) for site, day in days]


class _Versions:
    """The numbers that a site's days have now."""

    def __init__(self, backend: Backend, table: Table, stored_site: str, start: int, end: int) -> None:
        rows = backend.select(CHANGE, Selection({"site": [stored_site]}, start, end + DAY_NS))
        self._numbers = {row.time // DAY_NS: row.fields.get(table.name, 0) for row in rows}

    def of(self, start: int, end: int) -> list[int]:
        return [self._numbers.get(day, 0) for day in _utc_days(start, end)]


def _utc_days(start: int, end: int) -> range:
    return range(start // DAY_NS, (end - 1) // DAY_NS + 1)
