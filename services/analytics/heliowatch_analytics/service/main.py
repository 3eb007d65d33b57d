"""The analytics service: "readings were stored" in, "a finding changed" out."""

import asyncio
import gc
import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from prometheus_client import Gauge
from pydantic import ValidationError

from heliowatch.bus import ALERTS, ANALYTICS, Bus, Message
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.events import Event
from heliowatch.model.notices import STORED_TOPICS, Stored
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.runtime.disk import LEDGER_FILE, room_problem
from heliowatch.runtime.retry import poll
from heliowatch.store.heartbeats import HeartbeatWriter, PipelineStatus
from heliowatch.store.protocol import Store
from heliowatch.store.retention import RetentionSettings, expire_stray_rejects
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.service.context import ServiceContext, WorkLog
from heliowatch_analytics.service.lanes import Lanes
from heliowatch_analytics.service.ledger import Ledger
from heliowatch_analytics.service.runner import configured_runner
from heliowatch_analytics.service.site_worker import SiteWorker

POLL_S = 3.0
"""Imports and events go straight into the store, with no notice on the bus."""
GATHER_S = 0.05
"""Short beside the two seconds in which a finding should be told."""
FEW_NOTICES = 10
"""Waking for a notice costs far more than reading it, so after a batch this small the next may gather."""

_FAR_S = 1e10
"""The years 1653 to 2286."""

Stretch = tuple[str, float, float]
"""A site, and the first and last time [Unix s] of what has changed."""

_LAG = Gauge("heliowatch_analytics_lag_seconds", "The longest that stored readings have waited for indices.")
_STARTING = Gauge("heliowatch_analytics_sites_starting", "Sites that have not caught up since the start.")

log = logging.getLogger(__name__)


class AnalyticsService:
    SESSION = ANALYTICS.name

    def __init__(
        self, plant: Plant, store: Store, bus_url: str, data_dir: Path, clock: Clock = wall_clock
    ) -> None:
        self.topics: Sequence[str] = (STORED_TOPICS,)
        self._bus = Bus(bus_url, session=self.SESSION, topics=self.topics, needs=[ALERTS, ANALYTICS])
        self._store, self._clock, self._data_dir = store, clock, data_dir
        runner, days = configured_runner(), RetentionSettings.load().retention_days
        self._ledger = ledger = Ledger(data_dir / LEDGER_FILE)
        self._service = ServiceContext(
            store, self._bus, ledger, WorkLog(store), clock, runner, Lanes(runner), len(plant.sites), days
        )
        self._workers = {site.id: SiteWorker(site, self._service) for site in plant.sites}
        self._problems: dict[str, str] = {}
        self._live: set[tuple[str, str]] = set()

    def problems(self) -> list[str]:
        found = {
            problem for worker in self._workers.values() for problem in worker.attempts.problems.values()
        }
        shared = (self._bus.problem, self._service.runner.problem, room_problem(self._data_dir))
        return sorted(filter(None, {*shared, *self._problems.values(), *found}))

    async def run(self) -> None:
        service, workers = self._service, self._workers.values()
        _LAG.set_function(lambda: max((worker.lag_s for worker in workers), default=0.0))
        _STARTING.set_function(lambda: sum(worker.is_starting for worker in workers))
        gc.freeze()  # A full collection would walk all of pandas and scipy, with a finding waiting.
        heartbeat = HeartbeatWriter(self._store, "analytics", self._done_through, self._clock)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._bus.run(self._take), name="analytics-bus")
                tasks.create_task(self._watch_store(), name="analytics-store")
                tasks.create_task(self._watch_runner(), name="analytics-runner")
                tasks.create_task(publish_status(workers, service, POLL_S), name="analytics-status")
                tasks.create_task(heartbeat.run(), name="analytics-heartbeat")
                if service.retention_days:
                    tasks.create_task(self._expire_rejects(service.retention_days), name="analytics-rejects")
                for site, worker in self._workers.items():
                    tasks.create_task(worker.keep_up(), name=f"analytics-{site}")
                    tasks.create_task(worker.daily.run(), name=f"analytics-{site}-daily-job")
        finally:
            service.stop.set()
            service.lanes.threads.shutdown(wait=False)
            service.runner.close()
            self._ledger.close()

    def _done_through(self) -> datetime | None:
        """A daily job or an expiry that fails, or one site among many, is no standstill."""
        failing = ["analysis" in worker.attempts.problems for worker in self._workers.values()]
        stands = (
            self._bus.problem or self._service.runner.problem or self._problems or (failing and all(failing))
        )
        return None if stands else self._clock()

    async def _take(self, messages: list[Message]) -> None:
        notices = []
        for message in messages:
            try:
                notice = Stored.model_validate_json(message.payload)
            except ValidationError:
                log.error("Skipped a message on %r that is no notice of stored readings.", message.topic)
            else:
                notices.append(((notice.site, _seconds(notice.start), _seconds(notice.end)), notice.newest))
        try:
            await self._note([stretch for stretch, _ in notices])
            await self._note_live(notices)
        except UserError as error:
            self._problems["notices"] = str(error)
            raise UnavailableError(str(error)) from error
        self._problems.pop("notices", None)
        for (site, start, end), newest in notices:
            if worker := self._workers.get(site):
                worker.hear(start, end, newest)
        if len(messages) < FEW_NOTICES:
            await asyncio.sleep(GATHER_S)

    async def _note(self, changes: Sequence[Stretch], ids: Sequence[str] = ()) -> None:
        """Once this returns the work cannot be lost, and its notice can be acknowledged."""
        starts: dict[str, float] = {}
        for site, start, end in changes:
            if (worker := self._workers.get(site)) is None or worker.must_note(start, end):
                starts[site] = min(start, starts.get(site, start))

        def write() -> None:
            # A site that is not listed is worked out from its first reading when it is; but it may have been.
            known = {
                s: start for s, start in starts.items() if s in self._workers or self._ledger.progress(s)
            }
            self._ledger.note_changes(known, ids)

        if starts or ids:
            await asyncio.to_thread(write)

    async def _note_live(self, notices: Sequence[tuple[Stretch, Collection[str]]]) -> None:
        """A device that has reported by itself is missed, even where a file ends with its last reading."""
        since = {
            (site, device): start
            for (site, start, _), devices in reversed(notices)
            for device in devices
            if site in self._workers and (site, device) not in self._live
        }
        if since:
            await asyncio.to_thread(self._ledger.note_live, since)
            self._live.update(since)

    async def _watch_store(self) -> None:
        was_connected = was_cut_off = False
        while True:
            try:
                await self._note_imports_and_events()
                if self._bus.problem:
                    was_cut_off = was_connected
                elif was_cut_off:
                    # The broker may have forgotten notices. Those of older readings are beyond guessing.
                    now = self._service.now()
                    await self._hear([(site, now - DAY_S, now) for site in self._workers])
                    was_cut_off = False
                was_connected = was_connected or not self._bus.problem
            except UserError as error:
                self._problems["store"] = str(error)
            else:
                self._problems.pop("store", None)
            await asyncio.sleep(POLL_S)

    async def _note_imports_and_events(self) -> None:
        def read() -> tuple[PipelineStatus, dict[str, Event], set[str]]:
            pipeline = PipelineStatus.read(self._store, self._store.imports())
            return pipeline, self._service.work_log.read(), self._ledger.noted_imports()

        (pipeline, events, noted), now = await asyncio.to_thread(read), self._clock()
        # Without the bus, what ingest has stored since is not known here.
        if self._service.pipeline is None or not self._bus.problem:
            self._service.pipeline = pipeline
        imports = {one.id: one for one in pipeline.imports if one.id not in noted and one.at <= now}
        await self._hear(
            [(i.site, _seconds(i.start), _seconds(i.end)) for i in imports.values()], list(imports)
        )
        work = {id_: event for id_, event in events.items() if id_ not in noted and event.at <= now}
        await self._note([(e.site, _seconds(e.at), _seconds(now)) for e in work.values()], list(work))
        for site, worker in self._workers.items():
            worker.refresh(work_is_new=any(event.site == site for event in work.values()))

    async def _hear(self, changes: Sequence[Stretch], ids: Sequence[str] = ()) -> None:
        await self._note(changes, ids)
        for site, start, end in changes:
            if worker := self._workers.get(site):
                worker.hear(start, end, {})

    async def _watch_runner(self) -> None:
        while True:
            await asyncio.to_thread(self._service.runner.check)
            await asyncio.sleep(POLL_S)

    async def _expire_rejects(self, days: int) -> None:
        async def expire() -> None:
            await asyncio.to_thread(expire_stray_rejects, self._store, days, self._clock())

        await poll(expire, DAY_S, retry_s=POLL_S)  # The look at imports reports a failure.


def _seconds(time: datetime) -> float:
    """Within the years that every zone's calendar can express, whatever a notice says."""
    return min(max(time.timestamp(), -_FAR_S), _FAR_S)


async def publish_status(workers: Collection[SiteWorker], service: ServiceContext, every_s: float) -> None:
    shown: dict[SiteWorker, tuple[float, int]] = {}
    published: dict[str, int] = {}
    while True:
        # Spread over half a minute: a fleet's indices all at once would hold up findings.
        states = {
            worker: ((service.now() - 30 * number / len(workers)) // 60, worker.results)
            for number, worker in enumerate(workers)
        }
        if due := {worker: state for worker, state in states.items() if shown.get(worker) != state}:
            with suppress(UserError):  # The sites and the bus report it.
                await _publish_status(due, service, published)
                shown |= due
        await asyncio.sleep(every_s)


async def _publish_status(
    workers: Collection[SiteWorker], service: ServiceContext, published: dict[str, int]
) -> None:
    await asyncio.to_thread(lambda: service.store.write_status([worker.status() for worker in workers]))
    for worker in workers:
        for notice in await asyncio.to_thread(worker.indices):
            if published.get(notice.topic) != hash(payload := notice.model_dump_json()):
                await service.bus.publish(notice.topic, payload, qos=0, retain=True)
                published[notice.topic] = hash(payload)
