"""Messages between their arrival and their acknowledgement. It outlives any one connection."""

import asyncio
from collections import deque
from dataclasses import dataclass
from datetime import datetime

from heliowatch.bus.link import Link
from heliowatch.bus.message import Message

MAX_BATCH_MESSAGES = 2500
"""Stores gain little from larger writes, and two such batches fit in the window of the shipped Mosquitto."""
MAX_BATCH_BYTES = 600_000
"""About 5,000 readings in lists."""
MAX_HELD_MESSAGES = 20_000
MAX_HELD_BYTES = 16_000_000
"""The broker's in-flight limit counts neither bytes nor messages at QoS 0, so the inbox has its own."""


@dataclass(slots=True)
class Delivery:
    """packet_id: None at QoS 0, which has no acknowledgement."""

    message: Message
    link: Link
    packet_id: int | None


class Inbox:
    """handled_through: the latest moment given to `mark` before which all is acknowledged."""

    def __init__(self) -> None:
        self._waiting: deque[Delivery] = deque()
        self._unacknowledged: dict[int, Delivery] = {}
        self._bytes = self._waiting_bytes = self._handled = 0
        self._marks: dict[int, datetime] = {}
        self._paused: Link | None = None
        self.held = 0
        self.handled_through: datetime | None = None
        self.changed = asyncio.Event()
        self.has_room = asyncio.Event()
        self.has_room.set()

    def add(self, delivery: Delivery, *, redelivered: bool) -> None:
        message = delivery.message
        if delivery.packet_id is not None:
            # NATS sends again whatever stays unacknowledged for a while, and any broker does on reconnecting.
            first = self._unacknowledged.get(delivery.packet_id) if redelivered else None
            if first and (first.message.topic, first.message.payload) == (message.topic, message.payload):
                first.link = delivery.link
                return
            self._unacknowledged[delivery.packet_id] = delivery
        self._waiting.append(delivery)
        self.held += 1
        size = len(message.payload) + len(message.topic)
        self._bytes += size
        self._waiting_bytes += size
        self.changed.set()
        if self._is_full():
            self.has_room.clear()
            self._paused = delivery.link
            self._paused.wire.set_reading(False)

    def waiting_share(self) -> float:
        """How much of a whole batch is there to be taken."""
        return max(len(self._waiting) / MAX_BATCH_MESSAGES, self._waiting_bytes / MAX_BATCH_BYTES)

    def take(self) -> list[Delivery]:
        batch: list[Delivery] = []
        size = 0
        for _ in range(min(len(self._waiting), MAX_BATCH_MESSAGES)):
            batch.append(delivery := self._waiting.popleft())
            size += len(delivery.message.payload) + len(delivery.message.topic)
            if size >= MAX_BATCH_BYTES:
                break
        self._waiting_bytes -= size
        return batch

    def acknowledge(self, batch: list[Delivery]) -> None:
        """Batches must come in the order in which they were taken."""
        for delivery in batch:
            self._bytes -= len(delivery.message.payload) + len(delivery.message.topic)
            # An id that the broker has since given to another message is that message's to acknowledge.
            if delivery.packet_id is not None and self._unacknowledged.get(delivery.packet_id) is delivery:
                del self._unacknowledged[delivery.packet_id]
                delivery.link.acknowledge(delivery.packet_id)
        self.held -= len(batch)
        self._handled += len(batch)
        self._pass_marks()
        if self._paused and not self._is_full():
            self._paused.wire.set_reading(True)
            self._paused = None
            self.has_room.set()

    def mark(self, moment: datetime) -> None:
        """All that the broker took before this moment has arrived."""
        self._marks[self._handled + self.held] = moment
        self._pass_marks()

    def _pass_marks(self) -> None:
        for count in [count for count in self._marks if count <= self._handled]:
            moment = self._marks.pop(count)
            self.handled_through = max(moment, self.handled_through or moment)

    def _is_full(self) -> bool:
        return self.held >= MAX_HELD_MESSAGES or self._bytes >= MAX_HELD_BYTES
