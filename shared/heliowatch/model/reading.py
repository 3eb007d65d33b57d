"""What a device measured at one instant, and what could not be taken as such."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

TimeSource = Literal["device", "arrival", "unknown"]
"""Where `ts` came from. `unknown` is the arrival time of an unstamped message that had waited at the
broker: the reading is kept, but stays out of energy and findings."""


@dataclass(slots=True)  # Frozen, it would take four times as long to make.
class Reading:
    """Readings of one device and instant merge, and the later value of a field wins.

    ts: aware, and kept to the millisecond.
    fields: finite numbers, in the units of `heliowatch.model.fields`.
    """

    site: str
    device: str
    ts: datetime
    fields: dict[str, float]
    time_source: TimeSource = "device"


@dataclass(frozen=True, slots=True)
class Reject:
    """A message, or one field of it, that was set aside.

    source: the topic or route that it came by.
    payload: the message as text, with bytes that are not UTF-8 escaped.
    site, device: empty where the message did not say.
    field: the refused field; empty when the whole message was refused.
    """

    received: datetime
    source: str
    reason: str
    payload: str
    site: str = ""
    device: str = ""
    field: str = ""
