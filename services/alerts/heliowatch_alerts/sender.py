"""Sends queued notifications to one destination, and tries again until each has arrived."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from prometheus_client import Counter

from heliowatch.runtime.clock import Clock
from heliowatch.runtime.retry import Backoff, retry
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.outbox.queue import QueuedMessage

_ATTEMPTS = Counter("heliowatch_alerts_attempts", "Tries at sending a message.", ["destination", "outcome"])

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Timing:
    """How long the service waits. All in seconds.

    tick: between looks at what has waited long enough.
    store_poll: between looks for silences and test messages, and between reports of deliveries.
    figures_poll: between reads of the open findings, whose losses grow slowly.
    first_look: how long a store that hangs may hold up the start.
    first_retry, longest_retry: the bounds of the doubling gap between attempts at one message.
    longest_pause: the gap between attempts at a dead destination, however many messages wait for it.
    """

    tick: float = 1.0
    store_poll: float = 5.0
    figures_poll: float = 60.0
    first_look: float = 5.0
    first_retry: float = 1.0
    longest_retry: float = 60.0
    longest_pause: float = 10.0

    def retry_gap(self, failures: int) -> float:
        return Backoff(self.first_retry, self.longest_retry, jitter=0.25).delay_s(failures)


class Sender:
    """A notification that fails holds up the later ones about its findings, and no others."""

    def __init__(
        self, outbox: Outbox, name: str, destination: Destination, clock: Clock, timing: Timing
    ) -> None:
        self.name = name
        self._clock = clock
        self.destination = destination
        self._outbox = outbox
        self._timing = timing
        self._queued = asyncio.Event()
        self._failures_in_a_row = 0
        self._problem: str | None = None

    def wake(self) -> None:
        """Something may have been queued."""
        self._queued.set()

    async def run(self) -> None:
        while True:
            await retry(self._step, Backoff.fixed(self._timing.longest_pause), self._report)

    async def _step(self) -> None:
        self._queued.clear()
        message = await asyncio.to_thread(self._next)
        wait = None if message is None else message.due - asyncio.get_running_loop().time()
        if message is not None and wait is not None and wait <= 0:
            await self._attempt(message)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                await self._queued.wait()

    async def _attempt(self, message: QueuedMessage) -> None:
        try:
            await self.destination.send(message.notification)
        except DeliveryError as error:
            _ATTEMPTS.labels(self.name, "failed").inc()
            self._report(str(error))
            if error.is_final:
                await self._record(partial(self._give_up, message, str(error)))
                return
            self._failures_in_a_row += 1
            due = asyncio.get_running_loop().time() + self._timing.retry_gap(message.attempts + 1)
            await asyncio.to_thread(self._postpone, message, str(error), due)
            pause = min(self._timing.retry_gap(self._failures_in_a_row), self._timing.longest_pause)
            await asyncio.sleep(max(pause, error.retry_after_s))
        else:
            _ATTEMPTS.labels(self.name, "delivered").inc()
            self._report(None)
            self._failures_in_a_row = 0
            await self._record(partial(self._finish, message))

    async def _record(self, write: Callable[[], None]) -> None:
        """Until it works, or a full disk would have the same message sent over and over."""
        await retry(partial(asyncio.to_thread, write), Backoff.fixed(self._timing.first_retry), self._report)

    def _report(self, problem: str | None) -> None:
        """Log each change, so that a night of retries is one line."""
        if problem == self._problem:
            return
        self._problem = problem
        if problem is None:
            log.info("Delivering to %s again.", self.name)
        else:
            log.warning("Cannot deliver to %s. %s", self.name, problem)

    def _next(self) -> QueuedMessage | None:
        with self._outbox.transaction() as (_, queue):
            return queue.next_message(self.name)

    def _postpone(self, message: QueuedMessage, problem: str, until: float) -> None:
        with self._outbox.transaction() as (_, queue):
            queue.postpone(message, problem, until)

    def _give_up(self, message: QueuedMessage, problem: str) -> None:
        with self._outbox.transaction() as (_, queue):
            queue.give_up(message, problem, self._clock())

    def _finish(self, message: QueuedMessage) -> None:
        with self._outbox.transaction() as (_, queue):
            queue.delivered(self.name, message, self._clock())
