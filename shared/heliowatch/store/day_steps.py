"""The ways of dividing a local day whose results are worth keeping."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from heliowatch.store.times import DAY_NS, from_time, to_time

DAY = timedelta(days=1)
_MINUTE_NS = DAY_NS // 1440
_EVEN = {"10m": 10 * _MINUTE_NS, "15m": 15 * _MINUTE_NS, "30m": 30 * _MINUTE_NS, "1h": 60 * _MINUTE_NS}
"""Shorter steps hold few readings each, so the readings themselves are as quick to read."""


@lru_cache(maxsize=4096)
def midnight(day: date, zone: tzinfo) -> int:
    return to_time(datetime.combine(day, time(), zone))


def edges_of(day: date, zone: tzinfo, step: str) -> list[int]:
    """step: one of `_EVEN`, `1d`, or `noon` for the first reading from one noon to the next."""
    start, end = midnight(day, zone), midnight(day + DAY, zone)
    if step == "noon":
        return [start + DAY_NS // 2, end + DAY_NS // 2]
    return [start, end] if step == "1d" else [*range(start, end, _EVEN[step]), end]


def step_of(edges: Sequence[int], *, first: bool) -> str | None:
    """Judged by the middle of these edges, as a range may cut its first and last step short."""
    width = edges[len(edges) // 2] - edges[len(edges) // 2 - 1]
    if round(width / DAY_NS) == 1:
        return "noon" if first else "1d"
    return None if first else next((step for step, even in _EVEN.items() if even == width), None)


def whole_days(edges: list[int], zone: tzinfo, step: str) -> Iterator[tuple[int, int]]:
    """For each local day that these edges divide in this way, the positions of its first and last."""
    positions = {edge: position for position, edge in enumerate(edges)}
    day = from_time(edges[0]).astimezone(zone).date()
    for _ in range(min(len(edges), (edges[-1] - edges[0]) // DAY_NS + 2)):
        its = edges_of(day, zone, step)
        begin = positions.get(its[0])
        if begin is not None and len(its) > 1 and edges[begin : begin + len(its)] == its:
            yield begin, begin + len(its) - 1
        day += DAY
