"""Stored times: nanoseconds since 1970, as InfluxDB has them, of which the milliseconds are kept."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

NS_PER_MS = 1_000_000
DAY_NS = 86_400_000 * NS_PER_MS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def all_to_ms(moments: Iterable[datetime]) -> list[int]:
    return [(moment - _EPOCH) // _MILLISECOND for moment in moments]


def from_ms(ms: int) -> datetime:
    return _EPOCH + _MILLISECOND * ms


def to_time(moment: datetime) -> int:
    return to_ms(moment) * NS_PER_MS


def from_time(time: int) -> datetime:
    return from_ms(time // NS_PER_MS)


# 64 bits of nanoseconds reach from 1677 to 2262.
EARLIEST = to_time(datetime(1700, 1, 1, tzinfo=UTC))
LATEST = to_time(datetime(2250, 1, 1, tzinfo=UTC))

FOREVER = to_time(datetime(2200, 1, 1, tzinfo=UTC))
"""The time of what still holds. No retention policy expires it, and it follows the start of any range."""


def bound(moment: datetime | None, default: int) -> int:
    """The first time that can be stored and is not before `moment`."""
    if moment is None:
        return default
    return clamp(-((_EPOCH - moment) // _MILLISECOND) * NS_PER_MS)


def clamp(time: int) -> int:
    return min(max(time, EARLIEST), LATEST)
