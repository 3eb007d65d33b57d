"""How a message came, and what was made of it."""

import json
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Self

from heliowatch.bus import Message
from heliowatch.model.documents import Document
from heliowatch.model.ids import is_id
from heliowatch.model.reading import Reading, Reject

MAX_KEPT_CHARACTERS = 8000
"""Of a refused payload. At four bytes each, or escaped, that still fits a string in any InfluxDB."""


@dataclass(slots=True)
class Origin:
    """source: the topic or route. It is shown to users, so it must hold no key.

    waited, retained: as in `heliowatch.bus.Message`.
    tz: of times without an offset, where that is not the site's.
    gather_s: values without a time join the device's reading that began up to this long ago.
    present: the sender reports only present values, so a clock that says otherwise is wrong.
    """

    site: str
    device: str
    source: str
    received: datetime
    waited: bool = False
    retained: bool = False
    tz: tzinfo | None = None
    gather_s: float = 0
    present: bool = False

    @classmethod
    def of(cls, message: Message, site: str, device: str) -> Self:
        return cls(site, device, message.topic, message.received, message.waited, message.retained)

    def reject(self, reason: str, payload: object, field: str = "") -> Reject:
        """payload: the bytes that came, or the parsed part of them that is refused."""
        if isinstance(payload, bytes):
            text = payload[: MAX_KEPT_CHARACTERS + 1].decode(errors="backslashreplace")
        else:
            text = json.dumps(payload, default=str)
        if len(text) > MAX_KEPT_CHARACTERS:
            text = text[:MAX_KEPT_CHARACTERS] + "…"
        site, device = (name if is_id(name) else "" for name in (self.site, self.device))
        return Reject(self.received, self.source[:MAX_KEPT_CHARACTERS], reason, text, site, device, field)


@dataclass(slots=True)
class Parsed:
    """unkept_rejects: how many more there were, which are only counted."""

    readings: list[Reading] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    curves: list[Document] = field(default_factory=list)
    unkept_rejects: int = 0

    def extend(self, other: "Parsed") -> None:
        self.readings += other.readings
        self.rejects += other.rejects
        self.curves += other.curves
