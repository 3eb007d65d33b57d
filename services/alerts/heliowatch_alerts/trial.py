"""Sends a test message: once, and past the queue, so that its outcome is known at once."""

from heliowatch.runtime.clock import Clock
from heliowatch.store.deliveries import TestMessage
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.notification import Notification


async def attempt(trial: TestMessage, destination: Destination, clock: Clock) -> TestMessage:
    outcome: dict[str, object] = {"status": "delivered"}
    try:
        await destination.send(Notification(reason="test", timestamp=trial.queued, summary=trial.summary))
    except DeliveryError as error:
        outcome = {"status": "failed", "problem": str(error)}
    return trial.model_copy(update=outcome | {"attempts": 1, "finished": clock()})
