"""Times as devices write them, and time zones as people type them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from heliowatch.text.phrases import nearest

# The longest has 32 characters. Python takes each part of a name for a package to import, however many.
_LONGEST_NAME = 64


def exact_timezone(name: str) -> ZoneInfo:
    """Raises `ValueError` for any text that is not a zone's IANA name."""
    if len(name) <= _LONGEST_NAME:
        with suppress(KeyError, ValueError, OSError, TypeError):
            return ZoneInfo(name)
    raise ValueError("no such time zone")


@cache
def _names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def timezone_name(text: str) -> str:
    """The IANA name, from any letter case. Raises `ValueError` with the nearest one."""
    # Listing the zones reads every one of their files, so a name that looks right is tried first.
    if text == text.title() and "/" in text:
        with suppress(ValueError):
            return exact_timezone(text).key
    names = _names()
    wanted = text.casefold().replace(" ", "_")
    if wanted in names:
        return names[wanted]
    # An offset is never offered: it knows no summer time, and Etc/GMT+2 lies west of Greenwich.
    cities = {name.rpartition("/")[2]: name for name in names.values() if "/" in name and "Etc/" not in name}
    city = nearest(wanted.rpartition("/")[2], cities) if len(wanted) > 4 and wanted[-1].isalpha() else None
    hint = f'Did you mean "{cities[city]}"?' if city else "Use an IANA name, such as Europe/Madrid."
    raise ValueError(f"no such time zone. {hint}")


EARLIEST = datetime(2010, 1, 1, tzinfo=UTC)
"""Clocks that were never set start in 1970, 2000 or 2004, or count from the last boot."""
EARLIEST_HISTORY = datetime(1990, 1, 1, tzinfo=UTC)
"""A file may hold history from before `EARLIEST`, but hardly a plant was logged before this."""
MAX_AHEAD = timedelta(days=1)
"""More than any mistake in a time zone."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECONDS_FROM = 1e11  # As seconds this is the year 5138, and as milliseconds 1973.
_LAST_MILLISECOND = 2.5e14  # Near the year 9999, where datetime ends.
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
# A + that was not URL-encoded arrives as a space.
_MODEM = re.compile(r'(?:\+?CCLK: *)?"?(\d\d)/(\d\d)/(\d\d),(\d\d):(\d\d):(\d\d)(?:([-+ ])(\d\d?))?"?')
_SPACED_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)? \+?(\d\d(?::?\d\d)?)$")


def parse_time(value: object) -> datetime | None:
    """ISO 8601, Unix seconds or milliseconds, or a modem's `yy/MM/dd,hh:mm:ss±zz`.

    The result is naive where the value has no offset, and None where it is no time at all.
    """
    if isinstance(value, str):
        text = value.strip()
        if not _NUMBER.fullmatch(text):
            try:
                return _from_text(text)
            except ValueError:
                return None
        value = float(text)
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        return None
    milliseconds = value if value >= _MILLISECONDS_FROM else value * 1000
    return _EPOCH + timedelta(milliseconds=round(min(max(milliseconds, 0), _LAST_MILLISECOND)))


def _from_text(text: str) -> datetime:
    if modem := _MODEM.fullmatch(text):
        local = datetime.fromisoformat("20{}-{}-{}T{}:{}:{}".format(*modem.groups()))
        if modem[7] is None:
            return local
        quarter_hours = -int(modem[8]) if modem[7] == "-" else int(modem[8])
        return local.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    if " " in text:
        text = _SPACED_OFFSET.sub(r"\1+\2", text.replace(" UTC", "Z").replace(" -", "-"))
    return datetime.fromisoformat(text.upper())


def distrust(ts: datetime, now: datetime) -> str | None:
    """Why a clock that shows `ts` cannot be right, or None."""
    if ts < EARLIEST:
        return f"the device's clock is not set (it says {ts.date()})"
    if ts > now + MAX_AHEAD:
        return f"the device's clock is ahead (it says {ts.date()})"
    return None


def to_millisecond(ts: datetime) -> datetime:
    spare = ts.microsecond % 1000
    return (ts.replace(microsecond=ts.microsecond - spare) if spare else ts).astimezone(UTC)
