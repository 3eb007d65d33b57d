"""Checks destinations: without notifying anybody, or with a test message."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.store.deliveries import TestMessage
from heliowatch_alerts.destinations import destination_of
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.notification import Notification
from heliowatch_alerts.settings import AlertSettings
from heliowatch_alerts.target import Target

PROBE_TIMEOUT_S = 10.0  # A person is waiting for the answer.


def probe_destinations(settings: AlertSettings, plant: Plant) -> list[tuple[str, str | None]]:
    """Each destination's name, and its problem or None. Blocks."""
    targets = settings.targets(plant)

    async def probe_all() -> list[tuple[str, str | None]]:
        problems = await asyncio.gather(*map(_problem, targets))
        return [(target.name, problem) for target, problem in zip(targets, problems, strict=True)]

    # In a thread of its own, so that the caller may have an event loop running.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, probe_all()).result()


async def _problem(target: Target) -> str | None:
    try:
        destination = destination_of(target, Plant(), wall_clock)
    except UserError as error:
        return str(error)
    try:
        async with asyncio.timeout(PROBE_TIMEOUT_S):
            await destination.probe()
    except DeliveryError as error:
        return str(error)
    except TimeoutError:
        return f"It did not answer within {PROBE_TIMEOUT_S:.0f} s."
    finally:
        await destination.close()
    return None


async def send_test(test: TestMessage, destination: Destination, clock: Clock) -> TestMessage:
    """Once, and past the queue, so that its outcome is known at once."""
    outcome: dict[str, object] = {"status": "delivered"}
    try:
        await destination.send(Notification(reason="test", timestamp=test.queued, summary=test.summary))
    except DeliveryError as error:
        outcome = {"status": "failed", "problem": str(error)}
    return test.model_copy(update=outcome | {"attempts": 1, "finished": clock()})
