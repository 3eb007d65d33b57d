"""The resampled readings and samples of settled days, kept so that a year is nearly as quick as a day.

They are only a short cut. One that is missing or outdated (see `changes`) is worked out again from the rows.
"""

import base64
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, tzinfo
from typing import Any

from pydantic_core import from_json, to_json

from heliowatch.errors import UnavailableError
from heliowatch.runtime.clock import Clock
from heliowatch.store import day_steps
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.changes import Editions, settled_before
from heliowatch.store.day_steps import DAY, edges_of, midnight
from heliowatch.store.resampling import Steps, combine
from heliowatch.store.tables import LONGEST_TEXT, READING, SAMPLE, SUMMARY, Table
from heliowatch.store.times import DAY_NS, from_time

_VERSION = 1  # One of another version counts as outdated.
_FEWEST_DAYS = 4  # Fewer are resampled in less time than two more queries take.
_AHEAD = ((READING, ("1h", "1d", "noon")), (SAMPLE, ("noon",)))
"""What is worked out before anybody asks: the steps that a range of months is drawn or listed in."""
_WHOLE_SITE = ""  # In place of a device: says that the day has been worked out for every device.


class Summaries:
    """Sites and devices are named as they are stored."""

    def __init__(self, backend: Backend, clock: Clock) -> None:
        self._backend = backend
        self._clock = clock

    def resample(
        self, table: Table, tags: tuple[str, str], edges: list[int], zone: tzinfo | None, *, first: bool
    ) -> Steps:
        settled = settled_before(self._clock())
        step = day_steps.step_of(edges, first=first)
        found = day_steps.whole_days(edges, zone, step) if zone and step else ()
        days = [(begin, end) for begin, end in found if edges[end] <= settled]
        if step is None or len(days) < _FEWEST_DAYS:
            return self._backend.resample(table, tags, edges, first=first)

        start, until = edges[days[0][0]], edges[days[-1][1]]
        editions = Editions(self._backend, table, tags[0], start, until)
        series = (*tags, _name(table, step))
        kept = self._kept(series, start, until)
        steps: Steps = {}
        missing, reached = [], 0
        for begin, end in days:
            basis = _basis(editions, edges[begin], edges[end])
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

    def work_ahead(self, site: str, zone: tzinfo, stop: threading.Event | None) -> None:
        for table, names in _AHEAD:
            series = (site, _WHOLE_SITE, table.name)
            for day, basis in self._outdated_days(table, series, zone):
                if stop and stop.is_set():
                    return
                start, end = midnight(day, zone), midnight(day + DAY, zone)
                editions = Editions(self._backend, table, site, start, end + DAY_NS)
                rows: list[Row] = []
                for device, columns in self._backend.columns(
                    table, Selection({"site": [site]}, start, end)
                ).items():
                    for step in names:
                        edges = edges_of(day, zone, step)
                        # The first reading after noon may lie beyond the day that was read.
                        if steps := combine(columns, edges, first=step == "noon"):
                            own = _basis(editions, edges[0], edges[-1])
                            rows += _rows(edges[0], (site, device, _name(table, step)), own, steps)
                self._backend.put(SUMMARY, [*rows, *_rows(start, series, basis, {})])

    def _outdated_days(
        self, table: Table, series: tuple[str, str, str], zone: tzinfo
    ) -> Iterator[tuple[date, list[int]]]:
        site, settled = series[0], settled_before(self._clock())

        def first_day(start: int) -> date | None:
            rows = self._backend.select(table, Selection({"site": [site]}, start, settled), 1)
            return from_time(rows[0].time).astimezone(zone).date() if rows else None

        if (day := first_day(Selection().start)) is None:
            return
        editions = Editions(self._backend, table, site, midnight(day, zone), settled)
        kept = self._kept(series, midnight(day, zone), settled)
        while day and (end := edges_of(day, zone, "noon")[-1]) <= settled:
            start = midnight(day, zone)
            basis = _basis(editions, start, end)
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


def _basis(editions: Editions, start: int, end: int) -> list[int]:
    """All that must be the same for a summary to hold."""
    return [_VERSION, end, *editions.of(start, end)]


def _rows(time: int, series: tuple[str, ...], basis: list[int], steps: Steps) -> list[Row]:
    """In one field, because InfluxDB could mix the fields of two writers. None, if that is too long."""
    packed = base64.b64encode(zlib.compress(to_json([basis, list(steps.items())]), 1)).decode()
    return [Row(time, series, {"steps": packed})] if len(packed) <= LONGEST_TEXT else []


def _unpacked(packed: str | None, basis: list[int]) -> list[Any] | None:
    if packed is None:
        return None
    found = from_json(zlib.decompress(base64.b64decode(packed)))
    return found[1] if found[0] == basis else None
