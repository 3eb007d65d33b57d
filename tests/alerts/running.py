"""The service in the test's own event loop."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import timedelta

from heliowatch.runtime.clock import wall_clock
from heliowatch_alerts.sender import Timing
from heliowatch_alerts.service import AlertsService
from tests.alerts.timeline import PLANT
from tests.waiting import eventually

BRISK = Timing(
    tick=0.02,
    store_poll=0.05,
    figures_poll=0.1,
    first_look=60,
    first_retry=0.02,
    longest_retry=0.1,
    longest_pause=0.05,
)


class ShiftedClock:
    def __init__(self):
        self.ahead = timedelta(0)

    def __call__(self):
        return wall_clock() + self.ahead

    def hurry(self):
        """A step at each look of a wait, up to less than a receiver's tolerance for a signature's time."""
        self.ahead = min(self.ahead + timedelta(seconds=10), timedelta(seconds=240))


@asynccontextmanager
async def running(broker, folder, settings, store, clock=wall_clock):
    service = AlertsService(PLANT, broker.url, folder, settings, clock, BRISK, store=store)
    task = asyncio.create_task(service.run())
    try:
        await eventually(lambda: task.done() or not service.problems(), "alerts to be ready")
        yield service
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
