"""Reports deliveries in the store, where the API finds them, and sends the tests that are asked for there."""

import asyncio
from collections.abc import Mapping, Sequence
from datetime import datetime

from prometheus_client import Gauge

from heliowatch.runtime.clock import Clock
from heliowatch.store import Store
from heliowatch.store.deliveries import ALERTS, HEARTBEAT, TEST_TIMEOUT, DestinationList, TestMessage
from heliowatch_alerts.destinations.protocol import Destination
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.probe import send_test
from heliowatch_alerts.target import Target

BATCH = 200  # Small enough not to keep the senders from the outbox for long.

WAITING = Gauge("heliowatch_alerts_waiting", "Messages that have yet to arrive.", ["destination"])
OLDEST = Gauge("heliowatch_alerts_oldest_waiting_seconds", "The age of the oldest of those.", ["destination"])


class Reporter:
    def __init__(
        self,
        store: Store,
        outbox: Outbox,
        targets: Sequence[Target],
        destinations: Mapping[str, Destination],
        clock: Clock,
    ) -> None:
        self._store = store
        self._outbox = outbox
        self._targets = targets
        self._destinations = destinations
        self._clock = clock
        self._last_report: tuple[datetime, object] | None = None
        self._tests: dict[str, asyncio.Task[TestMessage]] = {}

    async def report(self, tasks: asyncio.TaskGroup) -> None:
        """tasks: where tests run, so that one that hangs holds up no report."""
        await asyncio.to_thread(self._report_destinations)
        while await asyncio.to_thread(self._report_deliveries):
            pass
        for test in await asyncio.to_thread(self._waiting_tests):
            if test.id not in self._tests and (destination := self._destinations.get(test.destination)):
                self._tests[test.id] = tasks.create_task(send_test(test, destination, self._clock))
        for id, task in list(self._tests.items()):
            if task.done():
                await asyncio.to_thread(self._store.write_documents, [task.result().filed()])
                del self._tests[id]

    def _report_destinations(self) -> None:
        now = self._clock()
        with self._outbox.transaction() as (_, queue):
            states = [queue.state(target, now) for target in self._targets]
            for state in states:
                WAITING.labels(state.name).set(state.waiting)
                OLDEST.labels(state.name).set(
                    (now - (queue.oldest_waiting(state.name) or now)).total_seconds()
                )
        content = [state.model_dump(exclude={"as_of"}) for state in states]
        last = self._last_report
        if last is None or last[1] != content or not last[0] <= now < last[0] + HEARTBEAT:
            self._store.write_documents([DestinationList(destinations=states).document(ALERTS)])
            self._last_report = now, content

    def _report_deliveries(self) -> bool:
        """Whether there may be more."""
        with self._outbox.transaction() as (_, queue):
            deliveries = queue.unreported(BATCH)
        if deliveries:
            # Alertmanager's repeats, one a minute, would bury the rest.
            listed = [one for one in deliveries.values() if not one.type.endswith(".firing")]
            self._store.write_documents([delivery.filed() for delivery in listed])
            with self._outbox.transaction() as (_, queue):
                queue.reported(deliveries)
        return len(deliveries) == BATCH

    def _waiting_tests(self) -> list[TestMessage]:
        if not self._targets:
            return []
        documents = self._store.documents(ALERTS, TestMessage.KIND, start=self._clock() - TEST_TIMEOUT)
        return [test for test in map(TestMessage.read, documents) if test.status == "waiting"]
