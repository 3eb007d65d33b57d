"""ThingSpeak's updates as readings, whether they come by HTTP or by MQTT, and readings as its entries."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from urllib.parse import parse_qsl

from heliowatch.bus import Message
from heliowatch.formats.times import EARLIEST, exact_timezone
from heliowatch.model.plant import THINGSPEAK_FIELDS, Device, Plant
from heliowatch.model.reading import Reading
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import PayloadReader

GATHER_S = 60
"""Sketches that publish field by field must leave 15 s between them on ThingSpeak's free plan."""
MAX_FORM_BYTES = 16_000
"""Eight fields and a status of 255 bytes each, all escaped, take less than half of this."""

_SLOT_OF_KEY = {key: slot for slot in THINGSPEAK_FIELDS for key in (slot, slot.removeprefix("field"))}
_TOPIC = re.compile(r"channels/([^/]*)/publish(?:/fields/(field[1-8]))?")

UNKEPT = ("latitude", "longitude", "elevation", "status")

Entry = dict[str, str | int | None]


def read_updates(
    reader: PayloadReader, updates: Sequence[Mapping[str, object]], device: Device, origin: Origin
) -> Parsed:
    """updates: each with `field1` to `field8`, and perhaps `created_at`.

    That is UTC unless it has an offset or the first update names a `timezone`. A field that the device's
    `thingspeak:` does not name is kept as `field<n>`. Keys, the status and the position are left out.
    """
    items = [_as_item(update, device) for update in updates]
    tz = updates[0].get("timezone") if updates else None
    try:
        origin = replace(origin, tz=exact_timezone(str(tz)) if tz else UTC)
    except ValueError:
        return Parsed(rejects=[origin.reject("'timezone' is not a name such as Europe/Madrid", items)])
    return reader.read_object(items, origin)


def _as_item(update: Mapping[str, object], device: Device) -> dict[str, object]:
    item = {
        field_name(device, _SLOT_OF_KEY[key]): value
        for key, value in update.items()
        if key in _SLOT_OF_KEY and value not in ("", None)
    }
    return item | {"ts": update["created_at"]} if "created_at" in update else item


class Channels:
    """ThingSpeak's MQTT topics, for the devices that have a `thingspeak_channel`."""

    def __init__(self, plant: Plant, reader: PayloadReader) -> None:
        self._reader = reader
        self._devices = {
            str(device.thingspeak_channel): (site.id, device)
            for site in plant.sites
            for device in site.devices
            if device.thingspeak_channel is not None
        }
        self.topics = ("channels/+/publish", "channels/+/publish/fields/+") if self._devices else ()

    def read(self, message: Message) -> Parsed | None:
        """None for any other topic."""
        if not (match := _TOPIC.fullmatch(message.topic)):
            return None
        channel, slot = match.groups()
        site, device = self._devices.get(channel, ("", None))
        origin = Origin.of(message, site, device.id if device else "")
        # The payload is left out of these rejects, as some sketches put their key in it.
        if device is None:
            return Parsed(rejects=[origin.reject("no device has this thingspeak_channel", b"")])
        if len(message.payload) > MAX_FORM_BYTES:
            return Parsed(rejects=[origin.reject(f"it has more than {MAX_FORM_BYTES:,} bytes", b"")])
        text = message.payload.decode(errors="replace").strip("\0\r\n ")
        if slot:
            return read_updates(self._reader, [{slot: text}], device, replace(origin, gather_s=GATHER_S))
        return read_updates(self._reader, [dict(parse_qsl(text))], device, origin)


def entry_id(ts: datetime) -> int:
    """Made from the time, so that it needs no counter and reads back the same. It fits an Arduino's long."""
    return max(int((ts - EARLIEST).total_seconds()), 0) + 1


def field_name(device: Device, slot: str) -> str:
    return device.thingspeak.get(slot, slot)


def entry(reading: Reading, device: Device, slots: Iterable[str], tz: tzinfo = UTC) -> Entry:
    """Values are text, and null where the reading has none."""
    values = {slot: reading.fields.get(field_name(device, slot)) for slot in slots}
    return {
        "created_at": iso_time(reading.ts, tz),
        "entry_id": entry_id(reading.ts),
        **{slot: None if value is None else f"{value:.15g}" for slot, value in values.items()},
    }


def iso_time(ts: datetime, tz: tzinfo) -> str:
    return ts.astimezone(tz).isoformat(timespec="seconds").replace("+00:00", "Z")
