"""What the bus hands to a service."""

from dataclasses import dataclass
from datetime import datetime

MAX_PAYLOAD_BYTES = 1_000_000
"""For what we publish. By default NATS drops a client that sends over 1 MiB."""


@dataclass(slots=True)
class Message:
    """received: when it reached this process.

    retained: it is the broker's copy of an old message, sent because we subscribed.
    waited: it was redelivered, or may have been queued, so `received` says little of when it was sent.
    """

    topic: str
    payload: bytes
    received: datetime
    retained: bool = False
    waited: bool = False
