"""A device's readings in even steps of site time."""

from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Literal

from heliowatch.reading import Reading
from heliowatch.store import Store

Every = Literal["1m", "5m", "10m", "15m", "30m", "1h", "1d"]

_FEWEST, _MOST = 16, 1024
"""Steps asked of the store at once: more while they are found full, so that empty ones cost little."""


def in_steps(
    store: Store,
    site: str,
    device: str,
    zone: tzinfo,
    every: Every,
    start: datetime | None,
    end: datetime | None,
) -> Iterator[Reading]:
    """A range that begins or ends within a step cuts that step short."""
    count = _FEWEST
    while following := store.readings(site, device, start=start, end=end, limit=1):
        edges = _edges(following[0].ts.astimezone(zone), every, count)
        edges = [max(edges[0], start or edges[0]), *(min(edge, end or edge) for edge in edges[1:])]
        found = store.resampled(site, device, edges)
        yield from found
        start, count = edges[-1], min(max(2 * len(found), _FEWEST), _MOST)


def _edges(local: datetime, every: Every, count: int) -> list[datetime]:
    """From the start of the step that holds this time."""
    if every == "1d":
        days = (local.date() + timedelta(days=n) for n in range(count + 1))
        return [datetime.combine(day, time(), local.tzinfo).astimezone(UTC) for day in days]
    minutes = 60 if every == "1h" else int(every[:-1])
    first = local.replace(minute=local.minute // minutes * minutes, second=0, microsecond=0).astimezone(UTC)
    return [first + timedelta(minutes=minutes * n) for n in range(count + 1)]
