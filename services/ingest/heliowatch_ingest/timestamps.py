"""Gives each reading its time, and says where that came from."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from heliowatch.formats.times import distrust, parse_time, to_millisecond
from heliowatch.model.reading import TimeSource
from heliowatch_ingest.origin import Origin

CLOCK_TOLERANCE = timedelta(minutes=10)
"""Between a live message's time and its arrival: more than drift, less than any two time zones differ."""
MAX_REMEMBERED_DEVICES = 100_000
"""Past this, the device heard from longest ago is forgotten, so that made-up ids cannot fill the memory."""
MAX_JOINABLE_FIELDS = 16
"""Later values may join a reading that came whole only if it is this small, as its names are remembered."""

TOO_FAST = "readings without 'ts' have come at over 1,000 a second and used up their times; send 'ts'"

_MILLISECOND = timedelta(milliseconds=1)


class Stamp(NamedTuple):
    """ts: None where the reading must take its time from its arrival.

    source: None where it must be set aside. doubt: what was wrong with the time that it came with.
    """

    ts: datetime | None
    source: TimeSource | None
    doubt: str | None = None


def judge_time(
    given: object, origin: Origin, tz: tzinfo | None, *, in_backlog: bool, previous: datetime | None
) -> Stamp:
    """given: the value of `ts`, if any. previous: the time of the reading before it in the message."""
    by_arrival: TimeSource = "unknown" if origin.waited or in_backlog else "arrival"
    if given is None or given == "":
        if origin.retained:
            return Stamp(None, None, "a retained message without 'ts' may be of any age")
        return Stamp(None, by_arrival)

    doubt: str | None
    if (ts := parse_time(given)) is None:
        # It names some moment, which need not be now.
        doubt, by_arrival = "'ts' is not ISO 8601, Unix time or a modem's clock", "unknown"
    else:
        tz_is_guessed = ts.tzinfo is None and tz is None
        if ts.tzinfo is None:
            ts = _localise(ts, tz or UTC, previous, None if in_backlog else origin.received)
        doubt = distrust(ts, origin.received)
        is_live = by_arrival == "arrival" and not origin.retained
        if not doubt and origin.present and is_live and abs(ts - origin.received) > CLOCK_TOLERANCE:
            doubt = f"the device's clock or time zone is wrong (it says {ts.isoformat()})"
        if not doubt and tz_is_guessed:
            return Stamp(
                to_millisecond(ts), "unknown", "'ts' has no offset, and the site is not in the plant file"
            )
        if not doubt:
            return Stamp(to_millisecond(ts), "device")
    return Stamp(None, None if in_backlog or origin.retained else by_arrival, doubt)


def _localise(naive: datetime, tz: tzinfo, previous: datetime | None, now: datetime | None) -> datetime:
    """An hour comes twice when summer time ends. The order of a backlog, or else the present, says which."""
    first, second = naive.replace(tzinfo=tz), naive.replace(tzinfo=tz, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    first, second = first.astimezone(UTC), second.astimezone(UTC)
    if previous and previous < second + (second - first):
        # A short step back is a reading sent twice. An hourly logger repeats the very same time.
        turned_back = previous == first or previous - first > CLOCK_TOLERANCE
        if turned_back or (previous.astimezone(tz).fold and previous <= second):
            return second
    return second if now and abs(now - second) < CLOCK_TOLERANCE else first


@dataclass(slots=True)
class _Latest:
    ts: datetime
    received: datetime
    source: TimeSource
    names: set[str] | None


class ArrivalTimes:
    """Stamps readings so that no value overwrites another, however fast they come.

    Values are gathered by being given one time. Each is written as it comes and the store merges them,
    so nothing that was acknowledged is only in memory.

    lane: this process's index, and the count of those among which one device's messages are dealt out.
    Each has its own milliseconds.
    """

    def __init__(self, lane: tuple[int, int] = (0, 1)) -> None:
        self._lane, self._lanes = lane
        self._latest: dict[tuple[str, str], _Latest] = {}

    def stamp(self, origin: Origin, source: TimeSource, names: set[str]) -> datetime | None:
        """None where the device's stamps have run so far ahead of the clock that it must be refused."""
        key = origin.site, origin.device
        ts = to_millisecond(origin.received)
        if latest := self._latest.pop(key, None):
            age = ts - latest.ts
            is_open = abs(age.total_seconds()) < origin.gather_s and latest.source == source
            if is_open and latest.names is not None and latest.names.isdisjoint(names):
                ts, names = latest.ts, names | latest.names
            elif -CLOCK_TOLERANCE < age < _MILLISECOND:
                ts = latest.ts + _MILLISECOND
            elif age <= -CLOCK_TOLERANCE and origin.received >= latest.received:
                # Our clock has not been set back, so every millisecond up to its latest may hold a value.
                self._latest[key] = latest
                return None
        elif len(self._latest) >= MAX_REMEMBERED_DEVICES:
            del self._latest[next(iter(self._latest))]
        if self._lanes > 1:
            ts += (self._lane - round(ts.timestamp() * 1000)) % self._lanes * _MILLISECOND
        joinable = origin.gather_s or len(names) <= MAX_JOINABLE_FIELDS
        self._latest[key] = _Latest(ts, origin.received, source, names if joinable else None)
        return ts
