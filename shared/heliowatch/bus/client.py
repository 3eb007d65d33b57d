"""The bus as a service or a command uses it."""

import asyncio
import logging
import random
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager
from functools import partial

from paho.mqtt.client import MQTTMessage

from heliowatch.broker_address import BrokerAddress
from heliowatch.bus.backlog import ECHO_TOPIC, Backlog
from heliowatch.bus.inbox import Delivery, Inbox
from heliowatch.bus.link import Link, open_link
from heliowatch.bus.message import MAX_PAYLOAD_BYTES, Message
from heliowatch.clock import Clock, wall_clock
from heliowatch.errors import UnavailableError, UserError
from heliowatch.topic_filters import covers

FIRST_PAUSE_S = 0.1
LONGEST_PAUSE_S = 3.0
"""Between tries. Short, as a QoS 0 message that is sent meanwhile may be lost."""
MAX_HANG_UPS = 2
"""In a row, just after an echo. Some brokers answer so when their access rules forbid a publish."""

Handler = Callable[[list[Message]], Awaitable[None]]

log = logging.getLogger(__name__)


class Bus:
    """session: a name under which the broker keeps messages while this process is away.

    problem: why it cannot send or receive just now; None once it is subscribed.
    """

    def __init__(
        self, url: str, *, session: str | None = None, topics: Sequence[str] = (), clock: Clock = wall_clock
    ) -> None:
        self._address = BrokerAddress.parse(url)
        self._session = session
        self._topics = tuple(topics)
        self._clock = clock
        self._inbox = Inbox()
        self._sender: Link | None = None
        self._may_handle = asyncio.Event()
        self._hang_ups = 0
        self.problem: str | None = f"Not yet connected to the MQTT broker at {self._address}."

    async def run(self, handle: Handler | None = None) -> None:
        """Stay connected until cancelled, and acknowledge each batch once `handle` has returned.

        While `handle` raises `UnavailableError` it gets the same list again. Any other error ends the run.
        """
        await _until_one_fails(self._stay_connected(), *([self._work(handle)] if handle else []))

    async def publish(self, topic: str, payload: bytes | str, qos: int = 1, *, retain: bool = False) -> None:
        """Return once the broker has the message. retain: it also gives it to whoever subscribes later."""
        data = payload.encode() if isinstance(payload, str) else payload
        if len(data) > MAX_PAYLOAD_BYTES:
            raise UserError(
                f"A message for {topic} has {len(data):,} bytes; the limit is {MAX_PAYLOAD_BYTES:,}."
            )
        if self._sender is None:
            raise UnavailableError(self.problem)
        await self._sender.publish(topic, data, qos, retain)

    async def _stay_connected(self) -> None:
        pauses = _pauses()
        while True:
            try:
                await self._connect_once()
            except UnavailableError as error:
                if self.problem is None:
                    pauses = _pauses()
                if self.problem != str(error):
                    log.warning("%s Trying again.", error)
                self.problem = str(error)
            await asyncio.sleep(next(pauses))

    async def _connect_once(self) -> None:
        # Sending has a connection of its own. A full inbox stops the other from reading, and the
        # acknowledgement that a handler waits for must not be stuck behind it.
        async with open_link(self._address) as sender:
            self._sender = sender
            try:
                await _until_one_fails(sender.watch(), self._listen(sender))
            finally:
                self._sender = None

    async def _listen(self, sender: Link) -> None:
        if not self._topics:
            self.problem = None
            return
        echoes = any(covers(topic, ECHO_TOPIC) for topic in self._topics)
        if self._hang_ups >= MAX_HANG_UPS:
            log.warning("The broker forbids %s, so it is less sure which messages have waited.", ECHO_TOPIC)
            echoes = False
        backlog = Backlog(
            lambda: self._inbox.held,
            partial(sender.publish, ECHO_TOPIC, qos=1, retain=False) if echoes else None,
            fresh=self._session is None,
        )
        await self._inbox.has_room.wait()
        async with open_link(self._address, self._session, partial(self._receive, backlog)) as link:
            refusal = await link.subscribe(self._topics)
            try:
                if self._session and (not echoes or len(self._topics) > 1):
                    await backlog.tick()  # Lets the queues that no echo passes through show themselves.
                await backlog.probe()
                # Only now, so that whatever is published in answer to our work is behind the echo.
                self._may_handle.set()
                self.problem = refusal
                if refusal:
                    log.error(refusal)
                await _until_one_fails(link.watch(), backlog.watch())
            finally:
                self._hang_ups = self._hang_ups + 1 if backlog.has_just_echoed() else 0

    def _receive(self, backlog: Backlog, link: Link, topic: str, packet: MQTTMessage) -> None:
        if topic == ECHO_TOPIC:
            backlog.note_echo(bytes(packet.payload))
            if packet.qos:
                link.acknowledge(packet.mid)
            return
        redelivered = bool(packet.dup)
        waited = backlog.has_waited(topic, windowed=packet.qos > 0, redelivered=redelivered)
        message = Message(topic, bytes(packet.payload), self._clock(), bool(packet.retain), waited)
        self._inbox.add(Delivery(message, link, packet.mid if packet.qos else None), redelivered=redelivered)
        if not self._inbox.has_room.is_set():
            self._may_handle.set()

    async def _work(self, handle: Handler) -> None:
        await self._may_handle.wait()
        while True:
            batch = await self._inbox.take()
            await _insist(handle, [delivery.message for delivery in batch])
            self._inbox.acknowledge(batch)


async def _insist(handle: Handler, messages: list[Message]) -> None:
    reported = None
    for pause in _pauses():
        try:
            await handle(messages)
            return
        except UnavailableError as error:
            if reported != str(error):
                reported = str(error)
                log.warning("%s Messages are kept until it is back.", error)
        await asyncio.sleep(pause)


def _pauses() -> Iterator[float]:
    pause = FIRST_PAUSE_S
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, LONGEST_PAUSE_S)


async def _until_one_fails(*jobs: Awaitable[None]) -> None:
    """A task group that raises the first failure as itself, so that callers can catch it by name."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def connected(url: str) -> AsyncIterator[Bus]:
    """A bus that only publishes and does not reconnect, for a command that is soon done."""
    bus = Bus(url)
    async with open_link(bus._address) as link:
        bus._sender, bus.problem = link, None
        yield bus


async def create_session(url: str, session: str, topics: Sequence[str]) -> None:
    """Have the broker keep messages for a service that has not started yet. It takes none of them."""
    async with open_link(BrokerAddress.parse(url), session) as link:
        if refusal := await link.subscribe(topics):
            raise UserError(refusal)
