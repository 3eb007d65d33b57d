"""The JSON that devices send, as firmware writes it: into readings and rejects, and back."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import lru_cache

from pydantic_core import from_json

from heliowatch.bus import MAX_PAYLOAD_BYTES
from heliowatch.model import fields
from heliowatch.model.fields import HOT_PROBE_C, HOT_PROBE_S, PROBE_POWER_ON_C, is_probe
from heliowatch.model.ids import is_id
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading, Reject
from heliowatch.runtime.limits import (
    MAX_FIELDS,
    MAX_MESSAGE_BYTES,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    MAX_READINGS_PER_MESSAGE,
    MAX_REJECTS,
    Limits,
)
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.quotas import DeviceQuota
from heliowatch_ingest.timestamps import MAX_REMEMBERED_DEVICES, TOO_FAST, ArrivalTimes, judge_time

BAD_IDS = "the ids of a site and a device are 1 to 64 letters, digits, _ or -"
_TOO_MANY = (
    f"it holds over {MAX_READINGS_PER_MESSAGE:,} readings or other lists and objects; send it in parts"
)

_NEAR = timedelta(seconds=HOT_PROBE_S)

# printf and Arduino's print write these for a failed sensor. Strings are matched only to be passed over;
# one that was cut off runs to the end, which keeps the search linear.
_NOT_A_NUMBER = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[-+]?\b(?:nan|inf(?:inity)?|ovf)\b', re.I | re.S)
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)", re.I)
_LONGEST_NUMBER = 400


class PayloadReader:
    """Keep one for as long as the process runs: it remembers recent arrivals and hot probes.

    The time is `Origin.received`; it never reads a clock. lane: as in `ArrivalTimes`.
    """

    def __init__(self, plant: Plant, lane: tuple[int, int] = (0, 1)) -> None:
        self.quota = DeviceQuota(plant, Limits.load())
        self._timezones = {site.id: site.tz for site in plant.sites}
        self._devices = {(site.id, device.id): device for site in plant.sites for device in site.devices}
        self.arrivals = ArrivalTimes(lane)
        self._probes = HotProbes()

    def read(self, data: bytes, origin: Origin) -> Parsed:
        try:
            document = parse_payload(data)
        except ValueError as error:
            return Parsed(rejects=[origin.reject(str(error), data)])
        return self.read_object(document, origin)

    def read_object(self, document: object, origin: Origin) -> Parsed:
        """document: one reading as a dict, or a list of them. Numbers may be text, as in a form."""
        if not (is_id(origin.site) and is_id(origin.device)):
            return Parsed(rejects=[origin.reject(BAD_IDS, document)])
        items = document if isinstance(document, list) else [document]
        if len(items) > MAX_READINGS_PER_MESSAGE:
            return Parsed(rejects=[origin.reject(_TOO_MANY, items[:MAX_REJECTS])])
        if no_place := self.quota.refusal(origin.site, origin.device, origin.received):
            return Parsed(rejects=[origin.reject(no_place, document)])
        parsed = Parsed()
        if not items:
            parsed.rejects.append(origin.reject("the list holds no reading", document))
        previous = None
        for position, item in enumerate(items, start=1):
            reading, refusals = self._read_item(item, origin, len(items) > 1, previous)
            if reading:
                parsed.readings.append(reading)
                previous = reading.ts if reading.time_source == "device" else previous
            if refusals:
                prefix = f"reading {position}: " if len(items) > 1 else ""
                _add_rejects(parsed.rejects, origin, item, [(name, prefix + why) for name, why in refusals])
        self._drop_lone_probe_values(parsed, origin)
        return parsed

    def _read_item(
        self, item: object, origin: Origin, in_backlog: bool, previous: datetime | None
    ) -> tuple[Reading | None, list[tuple[str, str]]]:
        """The reading, and each refused field with its reason. The empty name stands for all of it."""
        if not isinstance(item, dict):
            return None, [("", 'a reading is a JSON object, such as {"p_ac": 850}')]
        if len(item) > MAX_FIELDS:
            return None, [("", f"it has {len(item):,} fields; the limit is {MAX_FIELDS}")]
        tz = origin.tz or self._timezones.get(origin.site)
        ts, source, doubt = judge_time(item.get("ts"), origin, tz, in_backlog=in_backlog, previous=previous)
        if source is None:
            return None, [("", str(doubt))]
        values, refusals = self._read_fields(item, origin)
        if not values:
            return None, refusals or [("", "it holds no field")]
        if doubt:
            outcome = "its arrival time was used" if source == "arrival" else "it is kept as of unknown time"
            refusals.append(("ts", f"{doubt}; {outcome}"))
        if source == "device" and item.get("time_source") in ("arrival", "unknown"):
            source = item["time_source"]
        if not (ts := ts or self.arrivals.stamp(origin, source, set(values))):
            return None, [("", TOO_FAST)]
        return Reading(origin.site, origin.device, ts, values, source), refusals

    def _read_fields(
        self, item: Mapping[str, object], origin: Origin
    ) -> tuple[dict[str, float], list[tuple[str, str]]]:
        device = self._devices.get((origin.site, origin.device))
        values, refusals = {}, []
        for key, value in item.items():
            if key in ("ts", "time_source") or (key, value) in (
                ("site", origin.site),
                ("device", origin.device),
            ):
                continue
            name, reason = _field_name(key[: 2 * MAX_NAME_LENGTH])
            if reason:
                refusals.append((name, reason))
            elif (number := to_number(value)) is None:
                refusals.append((name, f"{json.dumps(value, default=str)[:40]} is not a number"))
            elif reason := fields.refusal(name, number, device) or self._name_refusal(name, origin):
                refusals.append((name, reason))
            else:
                values[name] = number
        return values, refusals

    def _name_refusal(self, name: str, origin: Origin) -> str | None:
        return None if fields.spec(name) else self.quota.name_refusal(origin.site, origin.device, name)

    def _drop_lone_probe_values(self, parsed: Parsed, origin: Origin) -> None:
        if lone := self._probes.lone_values(parsed.readings):
            for reading, name in lone:
                reason = "85.0 with no hot neighbour is a probe's power-on value"
                _add_rejects(parsed.rejects, origin, _as_item(reading), [(name, reason)])
                del reading.fields[name]
            parsed.readings = [reading for reading in parsed.readings if reading.fields]


def parse_payload(data: bytes) -> object:
    """Raises ValueError with a reason for the user."""
    if len(data) > MAX_READINGS_PER_MESSAGE:
        if len(data) > MAX_MESSAGE_BYTES:
            raise ValueError(f"it is too large; the limit is {MAX_MESSAGE_BYTES:,} bytes")
        # Before parsing, where two bytes of brackets become sixty.
        if data.count(b"{") + data.count(b"[") > MAX_READINGS_PER_MESSAGE + 1:
            raise ValueError(_TOO_MANY)
    try:
        return parse_json(data)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise ValueError(f"it is nested too deeply; the limit is {MAX_NESTING} levels") from None
        raise ValueError(f"it is not JSON, or was cut off: {error}") from None


def write_payloads(readings: Iterable[Reading]) -> Iterator[bytes]:
    """One device's readings as messages that read back the same, `time_source` included.

    There are several only where one would be too large for a broker.
    """
    items: list[bytes] = []
    size = 1
    for reading in readings:
        item = json.dumps(_as_item(reading), separators=(",", ":")).encode()
        if items and size + len(item) + 1 > MAX_PAYLOAD_BYTES:
            yield b"[%b]" % b",".join(items)
            items, size = [], 1
        items.append(item)
        size += len(item) + 1
    if items:
        yield b"[%b]" % b",".join(items)


def _as_item(reading: Reading) -> dict[str, object]:
    marked = {} if reading.time_source == "device" else {"time_source": reading.time_source}
    return {"ts": round(reading.ts.timestamp() * 1000), **marked, **reading.fields}


@lru_cache(maxsize=4096)
def _field_name(key: str) -> tuple[str, str | None]:
    """The name to store it under, and why it cannot be stored."""
    plain = key.strip().lower()
    name = plain if fields.spec(plain) else key
    reason = fields.name_refusal(name)
    return (ascii(name)[1:-1][:MAX_NAME_LENGTH] or "''" if reason else name), reason


def _add_rejects(
    rejects: list[Reject], origin: Origin, item: object, refusals: list[tuple[str, str]]
) -> None:
    if len(rejects) > MAX_REJECTS:
        return
    text = json.dumps(item, default=str).encode()  # Once, as it may be megabytes.
    room = MAX_REJECTS - len(rejects)
    rejects += [origin.reject(reason, text, name) for name, reason in refusals[:room]]
    if len(refusals) > room:
        rejects.append(origin.reject(f"more than {MAX_REJECTS:,} refusals; the rest are not listed", text))


class HotProbes:
    """Tells a probe's power-on value from a module that really is at 85 °C.

    It remembers when each device last had a hot probe, which few ever have.
    """

    def __init__(self) -> None:
        self._last_hot: dict[tuple[str, str], datetime] = {}

    def lone_values(self, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
        """The fields at exactly 85.0 with no hot neighbour, among one device's readings."""
        lone: list[tuple[Reading, str]] = []
        for reading in readings:
            key = reading.site, reading.device
            hot = {name: v for name, v in reading.fields.items() if v >= HOT_PROBE_C and is_probe(name)}
            if any(value != PROBE_POWER_ON_C for value in hot.values()):
                if not self._last_hot.pop(key, None) and len(self._last_hot) >= MAX_REMEMBERED_DEVICES:
                    del self._last_hot[next(iter(self._last_hot))]
                self._last_hot[key] = reading.ts
                while lone and abs(lone[-1][0].ts - reading.ts) <= _NEAR:
                    lone.pop()
            elif hot and not (key in self._last_hot and abs(reading.ts - self._last_hot[key]) <= _NEAR):
                lone += [(reading, name) for name in hot]
        return lone


def parse_json(data: bytes) -> object:
    """Also takes bare `nan` and `inf`, a byte-order mark and a C string's closing zero. Raises ValueError."""
    try:
        return from_json(data)
    except ValueError:
        text = data.decode("utf-8-sig", errors="replace").rstrip("\0")
        return from_json(_NOT_A_NUMBER.sub(lambda match: match[1] or "NaN", text))


def to_number(value: object) -> float | None:
    """A number, or a text that is one; None for anything else."""
    if isinstance(value, float):
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value) if value.bit_length() < 1024 else None
    if isinstance(value, str) and len(value) < _LONGEST_NUMBER and _NUMBER.fullmatch(value.strip()):
        return float(value)
    return None
