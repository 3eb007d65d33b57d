"""How names and times are spelt in a database.

Names that devices chose are encoded, so that no database takes them for syntax or for a name of its own.
Times are nanoseconds since 1970, as InfluxDB has them, of which the milliseconds are kept.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from urllib.parse import unquote

# Line protocol cannot escape a newline or a final backslash, and InfluxDB versions disagree on the rest.
_UNSAFE = re.compile(r"""[%\\,="'\s\x00-\x1f\x7f\ud800-\udfff\ufffd]""")
_TAKEN = {"time", "site", "device", "time_source", "_name", "_field", "_measurement", "_value", "_time"}
_NO_NAME = "%"

NS_PER_MS = 1_000_000
DAY_NS = 86_400_000 * NS_PER_MS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def _percent(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="backslashreplace"))


@lru_cache(maxsize=4096)
def stored_field(name: str) -> str:
    """The name itself when it is an ordinary one, and percent-encoded as far as needed otherwise."""
    if name in _TAKEN:
        return _percent(name[0]) + name[1:]
    return stored_tag(name) or _NO_NAME


def given_field(stored: str) -> str:
    return "" if stored == _NO_NAME else given_tag(stored)


@lru_cache(maxsize=65536)
def stored_tag(value: str) -> str:
    """An id is stored as it is. Only what a refused message called itself can need encoding."""
    return _UNSAFE.sub(lambda match: _percent(match[0]), value)


def given_tag(stored: str) -> str:
    return unquote(stored) if "%" in stored else stored


@lru_cache(maxsize=4096)
def is_stored_name(name: str) -> bool:
    return not _UNSAFE.search(name.replace("%", ""))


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


@lru_cache(maxsize=4096)
def midnight(day: date, tz: tzinfo) -> int:
    return to_time(datetime.combine(day, datetime.min.time(), tz))
