"""A quick way through the ordinary message: readings of nothing but good numbers, with a good time or none.

It only ever accepts. At the least doubt the whole message is left to `PayloadReader`, which says what is
right, and a property test holds the two to the same result.
"""

import math
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from heliowatch.bus import Message
from heliowatch.formats.times import EARLIEST, MAX_AHEAD, distrust, parse_time, to_millisecond
from heliowatch.model import fields
from heliowatch.model.fields import ALL_CODES
from heliowatch.model.ids import is_id
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading, TimeSource
from heliowatch.runtime.limits import MAX_FIELDS
from heliowatch_ingest.origin import Origin
from heliowatch_ingest.payload import PayloadReader, parse_payload

_Range = tuple[float, float]

_ANY_NUMBER = (-1e300, 1e300)
_EARLIEST_S = int(EARLIEST.timestamp())
_RECOUNT_EVERY = timedelta(hours=1)
"""So that the quota goes on hearing of a device."""


class _Sender(NamedTuple):
    """rated: the ranges that its nameplate narrows."""

    site: str
    device: str
    rated: dict[str, _Range]


class FastReader:
    def __init__(self, plant: Plant, general: PayloadReader) -> None:
        self._quota, self._arrivals = general.quota, general.arrivals
        self._peaks = {(site.id, one.id): one.peak_w for site in plant.sites for one in site.devices}
        self._senders: dict[str, _Sender] = {}
        self._ranges: dict[str, _Range] = {}
        self._rated: dict[float | None, dict[str, _Range]] = {None: {}}
        self._now = self._counted = EARLIEST
        self._latest_s = 0

    def read(self, message: Message) -> list[Reading] | None:
        """None where the message is not ordinary."""
        if message.received is not self._now:
            self._set_time(message.received)
        if not (sender := self._senders.get(message.topic) or self._meet(message.topic)):
            return None
        try:
            document = parse_payload(message.payload)
        except ValueError:
            return None
        site, device, rated = sender
        if type(document) is dict and "ts" not in document:
            if message.retained or len(document) > MAX_FIELDS or not self._made_floats(document, rated):
                return None
            source: TimeSource = "unknown" if message.waited else "arrival"
            stamp = self._arrivals.stamp(Origin.of(message, site, device), source, set(document))
            return [Reading(site, device, stamp, document, source)] if stamp else None
        readings = []
        for item in document if type(document) is list else (document,):
            if type(item) is not dict or len(item) > MAX_FIELDS:
                return None
            given = item.pop("ts", None)
            if type(given) is int and _EARLIEST_S <= given <= self._latest_s:
                ts: datetime | None = datetime.fromtimestamp(given, UTC)
            else:
                ts = self._trusted_time(given)
            if ts is None or not self._made_floats(item, rated):
                return None
            readings.append(Reading(site, device, ts, item))
        return readings or None

    def _made_floats(self, values: dict[str, Any], rated: dict[str, _Range]) -> bool:
        """Whether there are some, and all are good. Whole numbers are converted in place."""
        ranges = self._ranges
        for name, value in values.items():
            if type(value) is not float:
                if type(value) is not int or value.bit_length() > 64:
                    return False
                values[name] = value = float(value)
            allowed = rated.get(name) or ranges.get(name) or self._learn(name)
            if not (allowed and allowed[0] <= value <= allowed[1]) or value in ALL_CODES:
                return False
        return bool(values)

    def _set_time(self, now: datetime) -> None:
        self._now, self._latest_s = now, math.floor((now + MAX_AHEAD).timestamp())
        if abs(now - self._counted) >= _RECOUNT_EVERY:
            self._counted = now
            self._senders.clear()

    def _trusted_time(self, given: object) -> datetime | None:
        if type(given) is int and _EARLIEST_S * 1000 <= given <= self._latest_s * 1000:
            return datetime.fromtimestamp(given / 1000, UTC)  # It rounds to the microsecond.
        ts = parse_time(given)
        return None if ts is None or ts.tzinfo is None or distrust(ts, self._now) else to_millisecond(ts)

    def _meet(self, topic: str) -> _Sender | None:
        match topic.split("/"):
            case ["pv", site, device, "telemetry"] if is_id(site) and is_id(device):
                if self._quota.refusal(site, device, self._now) is None:
                    peak_w = self._peaks.get((site, device))
                    if peak_w not in self._rated:
                        self._rated[peak_w] = _rated_ranges(peak_w or 0)
                    self._senders[topic] = _Sender(site, device, self._rated[peak_w])
        return self._senders.get(topic)

    def _learn(self, name: str) -> _Range | None:
        if known := fields.spec(name):
            # A hot probe has to be remembered.
            high = math.nextafter(fields.HOT_PROBE_C, 0) if fields.is_probe(name) else known.high
            self._ranges[name] = known.low, high
        elif self._quota.has_name(name):
            self._ranges[name] = _ANY_NUMBER
        return self._ranges.get(name)


def _rated_ranges(peak_w: float) -> dict[str, _Range]:
    ranges = {}
    for name, known in fields.FIELDS.items():
        if known.per_peak_w:
            most = fields.MAX_TIMES_NAMEPLATE * (peak_w * known.per_peak_w)
            ranges[name] = max(known.low, -most), min(known.high, most)
    return ranges
