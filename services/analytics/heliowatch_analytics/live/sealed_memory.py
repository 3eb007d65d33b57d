"""What the engine had learned by the seal, kept in the store.

The readings that it came from are gone, so unlike a snapshot it must outlive the ledger and this version of
the code. It is JSON, and reading it builds nothing but the engine's own records.
"""

import base64
import json
import logging
import zlib
from datetime import date
from typing import Any, ClassVar

from heliowatch.model.documents import Content
from heliowatch.model.plant import Site
from heliowatch.store.protocol import Store
from heliowatch_analytics.live.plain_values import from_plain, to_plain
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.observed.feed import Roster

PART_CHARACTERS = 60_000
"""InfluxDB's strings end at 64 kB."""
_GEOMETRY = {"latitude", "longitude", "timezone", "tilt", "azimuth", "albedo"}
_LABELS = {"name", "aliases", "zone", "key", "thingspeak", "thingspeak_channel", "latitude", "longitude"}

log = logging.getLogger(__name__)


class Part(Content):
    """There are two shelves, so that the seal's memory stays whole while the next is written."""

    KIND: ClassVar[str] = "memory"

    through: date
    shelf: int
    number: int
    parts: int
    text: str


def keep(store: Store, site: Site, memory: Memory, through: date, sealed: date) -> None:
    """sealed: the seal as it stands."""
    whole = {
        "plant": _description(site, memory),
        "states": to_plain(memory.states()),
        "had_readings": memory.last_day_had_readings,
    }
    text = base64.b64encode(zlib.compress(json.dumps(whole).encode())).decode()
    pieces = [text[n : n + PART_CHARACTERS] for n in range(0, len(text), PART_CHARACTERS)]
    taken = _parts(store, site, sealed)
    shelf = 1 - taken[0].shelf if taken else 0
    parts = (
        Part(through=through, shelf=shelf, number=number, parts=len(pieces), text=piece)
        for number, piece in enumerate(pieces)
    )
    store.write_documents([part.document(site.id, f"{shelf}-{part.number}") for part in parts])


def recall(store: Store, site: Site, sealed: date) -> Memory | None:
    """None where it no longer fits the plant file or the code. The engine then learns anew."""
    text = "".join(part.text for part in _parts(store, site, sealed))
    try:
        whole = json.loads(zlib.decompress(base64.b64decode(text)))
        memory = Memory(from_plain(whole["states"]), whole["had_readings"])
        if not _agrees(whole["plant"], _description(site, memory)):
            raise ValueError("the plant file describes the site or a device differently now")
    except (ValueError, TypeError, LookupError, AttributeError, zlib.error) as error:
        reason = error if text else "none was kept"
        log.warning("What was learned of %s up to %s cannot be used (%s).", site.id, sealed, reason)
        return None
    return memory


def _parts(store: Store, site: Site, through: date) -> list[Part]:
    parts = [part for part in map(Part.read, store.documents(site.id, Part.KIND)) if part.through == through]
    parts.sort(key=lambda part: part.number)
    return parts[: parts[0].parts] if parts else []


def _description(site: Site, memory: Memory) -> dict[str, Any]:
    """What in the plant file the learned levels depend on."""
    devices = {
        name: device.model_dump(mode="json", exclude=_LABELS, exclude_defaults=True)
        for name in memory.of(Roster).fields
        if (device := site.device(name))
    }
    return {"site": site.model_dump(mode="json", include=_GEOMETRY), "devices": devices}


def _agrees(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """A device may since have been taken off the list."""
    return then["site"] == now["site"] and all(then["devices"].get(n) == d for n, d in now["devices"].items())
