"""Files a service's pulse in the store, and ingest's downtime when its pulse has had a gap."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import datetime

from prometheus_client import Gauge

from heliowatch.errors import UserError
from heliowatch.runtime.clock import Clock
from heliowatch.runtime.pipeline import PIPELINE, SLACK, Downtime, Pulse, Stage, pulses, through
from heliowatch.store.protocol import Store

PULSE_S = 10.0
"""Each is a write to the disk, which may be an SD card."""
RETRY_S = 1.0

_BEHIND = Gauge(
    "heliowatch_behind_seconds", "Since the service last had done all that had reached it.", ["stage"]
)


class PulseKeeper:
    """done_through: the time by which all that had reached the service is done; None while that is unknown.

    replica: tells it from others of its stage, and stays the same over restarts. sites: None for all.
    problem: why the store does not take the pulse. So a full store shows even while no readings come.
    """

    def __init__(
        self,
        store: Store,
        stage: Stage,
        done_through: Callable[[], datetime | None],
        clock: Clock,
        *,
        replica: str = "",
        sites: Sequence[str] | None = None,
    ) -> None:
        self._store, self._stage, self._done_through, self._clock = store, stage, done_through, clock
        self._name = f"{stage}-{replica}" if replica else stage
        self._sites = None if sites is None else list(sites)
        self._filed: datetime | None = None
        self._done = clock()
        self.problem: str | None = None

    async def run(self) -> None:
        _BEHIND.labels(self._stage).set_function(self._behind_s)
        while True:
            pause = RETRY_S
            if (done := self._done_through()) is not None and (done != self._filed or self.problem):
                try:
                    await asyncio.to_thread(self.file, done)
                except UserError as error:
                    self.problem = str(error)
                else:
                    self.problem, pause = None, PULSE_S
            await asyncio.sleep(pause)

    def file(self, done: datetime) -> None:
        if self._stage == "ingest" and (self._filed is None or done - self._filed > SLACK):
            # Asked of the store, since another replica may have stood in.
            before = through(pulses(self._store), self._stage, self._sites)
            if before and done - before > SLACK:
                downtime = Downtime(sites=self._sites, start=before, end=done)
                self._store.write_documents([downtime.document(PIPELINE, self._name, before)])
        pulse = Pulse(stage=self._stage, sites=self._sites, through=done)
        self._store.write_documents([pulse.document(PIPELINE, self._name)])
        self._filed = done

    def _behind_s(self) -> float:
        self._done = self._done_through() or self._done
        return max((self._clock() - self._done).total_seconds(), 0.0)
