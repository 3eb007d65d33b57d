"""The bus as a service or a command uses it."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from functools import partial
from time import monotonic

from heliowatch.bus.backlog import ECHO_TOPIC, Backlog
from heliowatch.bus.inbox import BACKOFF, MAX_PAYLOAD_BYTES, Delivery, Inbox, Job, Message, work_through
from heliowatch.bus.link import Link, open_link
from heliowatch.bus.packets import REDELIVERED, RETAINED, Publish
from heliowatch.bus.sessions import RequiredSessions, Session
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.topic_filters import covers
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.clock import Clock, wall_clock

MAX_HANG_UPS = 2
"""In a row, just after an echo. Some brokers answer so when their access rules forbid a publish."""

Handler = Callable[[list[Message]], Awaitable[None]]

log = logging.getLogger(__name__)


class Bus:
    """session: a name under which the broker keeps messages while this process is away.

    needs: the sessions that must exist before it publishes. They are made whenever the broker lacks them.
    problem: why it cannot send or receive just now; None once it is subscribed.
    """

    def __init__(
        self,
        url: str,
        *,
        session: str | None = None,
        topics: Sequence[str] = (),
        needs: Sequence[Session] = (),
        clock: Clock = wall_clock,
    ) -> None:
        self._needs = RequiredSessions(url, needs)
        self._address = BrokerAddress.parse(url)
        self._session = session
        self._topics = tuple(topics)
        self._clock = clock
        self._inbox = Inbox()
        self._sender: Link | None = None
        self._may_handle = asyncio.Event()
        self._hang_ups = 0
        self.problem: str | None = f"Not yet connected to the MQTT broker at {self._address}."

    @property
    def handled_through(self) -> datetime | None:
        """Every message that the broker took before this moment is handled. None until that is known."""
        return self._inbox.handled_through

    @property
    def held(self) -> int:
        """How many messages have arrived and are not yet acknowledged."""
        return self._inbox.held

    async def run(self, handle: Handler | None = None) -> None:
        """Stay connected until cancelled, and acknowledge each batch once `handle` has returned.

        While `handle` raises `UnavailableError` it gets the same list again. Any other error ends the run.
        """
        if handle:
            await self.run_overlapping(lambda messages: partial(handle, messages), at_once=1)
        else:
            await self._stay_connected()

    async def run_overlapping(self, prepare: Callable[[list[Message]], Job], *, at_once: int) -> None:
        """As `run`. Batches are prepared in order, and the jobs of several may be under way together."""
        await _until_one_fails(self._stay_connected(), self._work(prepare, at_once))

    async def publish(self, topic: str, payload: bytes | str, qos: int = 1, *, retain: bool = False) -> None:
        """Return once the broker has the message. retain: it also gives it to whoever subscribes later."""
        data = payload.encode() if isinstance(payload, str) else payload
        _check_size(topic, data)
        await self._connected_sender().publish(topic, data, qos, retain)

    async def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> None:
        """The same at QoS 1 for many topics and payloads, at a small part of the cost for each."""
        for topic, data in messages:
            _check_size(topic, data)
        await self._connected_sender().publish_all(messages)

    def _connected_sender(self) -> Link:
        if self._sender is None:
            raise UnavailableError(self.problem)
        return self._sender

    async def _stay_connected(self) -> None:
        delays = BACKOFF.delays_s()
        while True:
            try:
                await self._connect_once()
            except UnavailableError as error:
                if self.problem is None:
                    delays = BACKOFF.delays_s()
                if self.problem != str(error):
                    log.warning("%s Trying again.", error)
                self.problem = str(error)
            await asyncio.sleep(next(delays))

    async def _connect_once(self) -> None:
        # Sending has a connection of its own. A full inbox stops the other from reading, and the
        # acknowledgement that a handler waits for must not be stuck behind it.
        async with open_link(self._address) as sender:
            await self._needs.meet(sender)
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
        backlog = Backlog(
            lambda: self._inbox.held,
            partial(self._echo, sender) if echoes else None,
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
                await _until_one_fails(link.watch(), self._mark_progress(backlog, link))
            finally:
                self._hang_ups = self._hang_ups + 1 if backlog.has_just_echoed() else 0

    async def _echo(self, sender: Link, payload: str) -> None:
        if self._hang_ups < MAX_HANG_UPS:
            await sender.publish(ECHO_TOPIC, payload, qos=1, retain=False)
            return
        try:
            # Where a hang-up costs nothing, until it is clear that the echo was not the cause.
            async with open_link(self._address) as spare:
                await spare.publish(ECHO_TOPIC, payload, qos=1, retain=False)
            self._hang_ups = 0
        except UnavailableError:
            log.warning(
                "The broker hangs up on %s, so it is less sure which messages have waited.", ECHO_TOPIC
            )

    async def _mark_progress(self, backlog: Backlog, link: Link) -> None:
        while True:
            await backlog.tick()
            # A frozen broker is quiet too, so quiet counts only up to its last sign of life.
            if (age_s := monotonic() - min(backlog.empty_at, link.wire.heard)) < math.inf:
                self._inbox.mark(self._clock() - timedelta(seconds=age_s))

    def _receive(self, backlog: Backlog, link: Link, packets: list[Publish]) -> None:
        now = self._clock()
        for topic, payload, packet_id, flags in packets:
            redelivered = flags & REDELIVERED != 0
            if topic == ECHO_TOPIC:
                # It goes through the inbox all the same, as MQTT wants acknowledgements in order.
                backlog.note_echo(payload)
                waited = False
            else:
                waited = backlog.has_waited(topic, windowed=packet_id is not None, redelivered=redelivered)
            message = Message(topic, payload, now, flags & RETAINED != 0, waited)
            self._inbox.add(Delivery(message, link, packet_id), redelivered=redelivered)
        if not self._inbox.has_room.is_set():
            self._may_handle.set()

    async def _work(self, prepare: Callable[[list[Message]], Job], at_once: int) -> None:
        await self._may_handle.wait()
        await work_through(self._inbox, prepare, at_once)


def _check_size(topic: str, data: bytes) -> None:
    if len(data) > MAX_PAYLOAD_BYTES:
        raise UserError(f"A message for {topic} has {len(data):,} bytes; the limit is {MAX_PAYLOAD_BYTES:,}.")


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
