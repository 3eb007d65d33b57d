"""A reading in ThingSpeak's terms."""

from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo

from heliowatch.formats.times import EARLIEST
from heliowatch.model.plant import Device
from heliowatch.model.reading import Reading

SLOTS = tuple(f"field{n}" for n in range(1, 9))
UNKEPT = ("latitude", "longitude", "elevation", "status")

Entry = dict[str, str | int | None]


def entry_id(ts: datetime) -> int:
    """Made from the time, so that it needs no counter and reads back the same. It fits an Arduino's long."""
    return max(int((ts - EARLIEST).total_seconds()), 0) + 1


def field_name(device: Device, slot: str) -> str:
    return device.thingspeak.get(slot, slot)


def entry(reading: Reading, device: Device, slots: Iterable[str], zone: tzinfo = UTC) -> Entry:
    """Values are text, and null where the reading has none."""
    values = {slot: reading.fields.get(field_name(device, slot)) for slot in slots}
    return {
        "created_at": iso_time(reading.ts, zone),
        "entry_id": entry_id(reading.ts),
        **{slot: None if value is None else f"{value:.15g}" for slot, value in values.items()},
    }


def iso_time(ts: datetime, zone: tzinfo) -> str:
    return ts.astimezone(zone).isoformat(timespec="seconds").replace("+00:00", "Z")
