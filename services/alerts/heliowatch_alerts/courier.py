"""Carries queued notifications to one destination, and tries again until each has arrived."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from prometheus_client import Counter

from heliowatch.runtime.clock import Clock
from heliowatch.runtime.retry import Backoff, retry
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.outbox import Outbox, Parcel
from heliowatch_alerts.timing import Timing

_ATTEMPTS = Counter("heliowatch_alerts_attempts", "Tries at sending a message.", ["destination", "outcome"])

log = logging.getLogger(__name__)


class Courier:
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
        parcel = await asyncio.to_thread(self._next)
        wait = None if parcel is None else parcel.due - asyncio.get_running_loop().time()
        if parcel is not None and wait is not None and wait <= 0:
            await self._attempt(parcel)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                await self._queued.wait()

    async def _attempt(self, parcel: Parcel) -> None:
        try:
            await self.destination.send(parcel.notification)
        except DeliveryError as error:
            _ATTEMPTS.labels(self.name, "failed").inc()
            self._report(str(error))
            if error.is_final:
                await self._record(partial(self._give_up, parcel, str(error)))
                return
            self._failures_in_a_row += 1
            due = asyncio.get_running_loop().time() + self._timing.retry_gap(parcel.attempts + 1)
            await asyncio.to_thread(self._postpone, parcel, str(error), due)
            pause = min(self._timing.retry_gap(self._failures_in_a_row), self._timing.longest_pause)
            await asyncio.sleep(max(pause, error.retry_after_s))
        else:
            _ATTEMPTS.labels(self.name, "delivered").inc()
            self._report(None)
            self._failures_in_a_row = 0
            await self._record(partial(self._finish, parcel))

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

    def _next(self) -> Parcel | None:
        with self._outbox.transaction() as (_, queue):
            return queue.next_parcel(self.name)

    def _postpone(self, parcel: Parcel, problem: str, until: float) -> None:
        with self._outbox.transaction() as (_, queue):
            queue.postpone(parcel, problem, until)

    def _give_up(self, parcel: Parcel, problem: str) -> None:
        with self._outbox.transaction() as (_, queue):
            queue.give_up(parcel, problem, self._clock())

    def _finish(self, parcel: Parcel) -> None:
        with self._outbox.transaction() as (_, queue):
            queue.delivered(self.name, parcel, self._clock())
