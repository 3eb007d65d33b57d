"""Messages between their arrival and their acknowledgement. It outlives any one connection."""

import asyncio
from collections import deque
from dataclasses import dataclass

from heliowatch.bus.link import Link
from heliowatch.bus.message import Message

MAX_BATCH_MESSAGES = 5000
"""Stores gain little from larger writes."""
MAX_BATCH_BYTES = 2_000_000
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
    def __init__(self) -> None:
        self._waiting: deque[Delivery] = deque()
        self._unacknowledged: dict[int, Delivery] = {}
        self._bytes = 0
        self._has_messages = asyncio.Event()
        self._paused: Link | None = None
        self.held = 0
        self.has_room = asyncio.Event()
        self.has_room.set()

    def add(self, delivery: Delivery, *, redelivered: bool) -> None:
        message = delivery.message
        if delivery.packet_id is not None:
            # NATS sends again whatever stays unacknowledged for 30 s, and any broker does on reconnecting.
            first = self._unacknowledged.get(delivery.packet_id) if redelivered else None
            if first and (first.message.topic, first.message.payload) == (message.topic, message.payload):
                first.link = delivery.link
                return
            self._unacknowledged[delivery.packet_id] = delivery
        self._waiting.append(delivery)
        self.held += 1
        self._bytes += len(message.payload)
        self._has_messages.set()
        if self._is_full():
            self.has_room.clear()
            self._paused = delivery.link
            self._paused.set_reading(False)

    async def take(self) -> list[Delivery]:
        await self._has_messages.wait()
        batch: list[Delivery] = []
        size = 0
        while self._waiting and len(batch) < MAX_BATCH_MESSAGES and size < MAX_BATCH_BYTES:
            batch.append(self._waiting.popleft())
            size += len(batch[-1].message.payload)
        if not self._waiting:
            self._has_messages.clear()
        return batch

    def acknowledge(self, batch: list[Delivery]) -> None:
        for delivery in batch:
            self._bytes -= len(delivery.message.payload)
            # An id that the broker has since given to another message is that message's to acknowledge.
            if delivery.packet_id is not None and self._unacknowledged.get(delivery.packet_id) is delivery:
                del self._unacknowledged[delivery.packet_id]
                delivery.link.acknowledge(delivery.packet_id)
        self.held -= len(batch)
        if self._paused and not self._is_full():
            self._paused.set_reading(True)
            self._paused = None
            self.has_room.set()

    def _is_full(self) -> bool:
        return self.held >= MAX_HELD_MESSAGES or self._bytes >= MAX_HELD_BYTES
