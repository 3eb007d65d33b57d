"""Messages from their arrival, through a service's work on each batch, to their acknowledgement in order."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from heliowatch.bus.backlog import ECHO_TOPIC
from heliowatch.bus.link import Link
from heliowatch.runtime.retry import Backoff, retry

MAX_PAYLOAD_BYTES = 1_000_000
"""For what we publish. By default NATS drops a client that sends over 1 MiB."""

MAX_BATCH_MESSAGES = 2500
"""Stores gain little from larger writes, and two such batches fit in the window of the shipped Mosquitto."""
MAX_BATCH_BYTES = 600_000
"""About 5,000 readings in lists."""
MAX_HELD_MESSAGES = 20_000
MAX_HELD_BYTES = 16_000_000
"""The broker's in-flight limit counts neither bytes nor messages at QoS 0, so the inbox has its own."""
BACKOFF = Backoff(first_s=0.1, longest_s=3.0, jitter=0.5)
"""Between attempts at the broker, or at a batch. Short, as a QoS 0 message sent meanwhile may be lost."""
WORTH_OVERLAPPING = 0.2
"""The share of a whole batch that is begun while another is under way. Less is left to gather."""

Job = Callable[[], Awaitable[None]]
"""Makes one batch durable. It is called again for as long as it raises `UnavailableError`."""

log = logging.getLogger(__name__)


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


async def work_through(inbox: Inbox, prepare: Callable[[list[Message]], Job], at_once: int) -> None:
    under_way: deque[tuple[list[Delivery], asyncio.Task[None]]] = deque()
    try:
        while True:
            inbox.changed.clear()
            while under_way and under_way[0][1].done():
                batch, task = under_way.popleft()
                task.result()
                inbox.acknowledge(batch)
            if len(under_way) < at_once and inbox.waiting_share() > (WORTH_OVERLAPPING if under_way else 0):
                await _let_others_run()
                batch = inbox.take()
                messages = [one.message for one in batch if one.message.topic != ECHO_TOPIC]
                task = asyncio.create_task(_finish(prepare(messages) if messages else None))
                task.add_done_callback(lambda _: inbox.changed.set())
                under_way.append((batch, task))
            else:
                await inbox.changed.wait()
    finally:
        for _, task in under_way:
            task.cancel()
        await asyncio.gather(*(task for _, task in under_way), return_exceptions=True)


async def _let_others_run() -> None:
    """Preparing a batch holds up the event loop. Acknowledgements take four turns to reach the socket."""
    for _ in range(4):
        await asyncio.sleep(0)


async def _finish(job: Job | None) -> None:
    if job:
        await retry(job, BACKOFF, partial(log.warning, "%s Messages are kept until it is back."))
