"""Carries queued events to one destination, and tries again until each has arrived."""

import asyncio
import logging
from contextlib import suppress

from heliowatch.errors import UnavailableError
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.outbox import Delivery, Outbox
from heliowatch_alerts.timing import Timing

log = logging.getLogger(__name__)


class Courier:
    """An event that fails holds up the later events of its finding, and no others."""

    def __init__(self, outbox: Outbox, destination: Destination, timing: Timing) -> None:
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
            try:
                await self._step()
            except UnavailableError as error:
                self._report(str(error))
                await asyncio.sleep(self._timing.longest_pause)

    async def _step(self) -> None:
        self._queued.clear()
        delivery = await asyncio.to_thread(self._next)
        wait = None if delivery is None else delivery.due - asyncio.get_running_loop().time()
        if delivery is not None and wait is not None and wait <= 0:
            await self._attempt(delivery)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                await self._queued.wait()

    async def _attempt(self, delivery: Delivery) -> None:
        try:
            await self.destination.send(delivery.event)
        except DeliveryError as error:
            self._report(str(error))
            self._failures_in_a_row += 1
            due = asyncio.get_running_loop().time() + self._timing.retry_gap(delivery.failures + 1)
            await asyncio.to_thread(self._postpone, delivery, due)
            pause = min(self._timing.retry_gap(self._failures_in_a_row), self._timing.longest_pause)
            await asyncio.sleep(max(pause, error.retry_after_s))
        else:
            self._report(None)
            self._failures_in_a_row = 0
            await asyncio.to_thread(self._finish, delivery)

    def _report(self, problem: str | None) -> None:
        """Log each change, so that a night of retries is one line."""
        if problem == self._problem:
            return
        self._problem = problem
        if problem is None:
            log.info("Delivering to %s again.", self.destination.name)
        else:
            log.warning("Cannot deliver to %s; its events are kept. %s", self.destination.name, problem)

    def _next(self) -> Delivery | None:
        with self._outbox.transaction() as transaction:
            return transaction.next_delivery(self.destination.name)

    def _postpone(self, delivery: Delivery, until: float) -> None:
        with self._outbox.transaction() as transaction:
            transaction.postpone(delivery, until)

    def _finish(self, delivery: Delivery) -> None:
        with self._outbox.transaction() as transaction:
            transaction.delivered(delivery)
