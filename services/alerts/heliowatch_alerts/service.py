"""The alerts service: bus and store → dispatch → outbox → one sender for each destination."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from contextlib import AsyncExitStack, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path

from pydantic import ValidationError

from heliowatch.bus import ALERTS, Bus, Message
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.finding import Finding
from heliowatch.model.notices import FindingChanged
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.runtime.disk import OUTBOX_FILE, room_problem
from heliowatch.runtime.retry import poll
from heliowatch.store import Store
from heliowatch.store.heartbeats import PIPELINE, Downtime, heartbeats
from heliowatch_alerts.destinations import destination_of
from heliowatch_alerts.dispatch import Dispatcher, Reconciler
from heliowatch_alerts.outbox import LARGEST_REVISION, Outbox
from heliowatch_alerts.reporter import Reporter
from heliowatch_alerts.sender import Sender, Timing
from heliowatch_alerts.settings import AlertSettings
from heliowatch_alerts.watchdog import Watchdog

log = logging.getLogger(__name__)


class AlertsService:
    SESSION = ALERTS.name

    def __init__(
        self,
        plant: Plant,
        bus_url: str,
        data_dir: Path,
        settings: AlertSettings,
        clock: Clock = wall_clock,
        timing: Timing = Timing(),  # noqa: B008 (frozen)
        *,
        store: Store,
    ) -> None:
        self.topics = ALERTS.topics
        self._bus = Bus(bus_url, session=self.SESSION, topics=self.topics, needs=[ALERTS])
        self._store = store
        self._clock = clock
        self._timing = timing
        targets = settings.targets(plant)
        destinations = {target.name: destination_of(target, plant, clock) for target in targets}
        self._outbox = outbox = Outbox(data_dir / OUTBOX_FILE)
        with outbox.transaction() as (_, queue):
            queue.make_all_due()
        self._dispatcher = Dispatcher(outbox, plant, targets, notify_history=settings.notify_history)
        self._senders = [Sender(outbox, name, one, clock, timing) for name, one in destinations.items()]
        self._reporter = Reporter(store, outbox, targets, destinations, clock)
        self._reconciler = Reconciler(store, outbox)
        sites, after = [site.id for site in plant.sites], timedelta(seconds=settings.pipeline_down_after_s)
        self._watchdog = Watchdog(outbox, targets, destinations, sites, after)
        self._store_problem: str | None = None
        self._dispatching = asyncio.Lock()
        self._data_dir = data_dir
        self._outbox_problems: dict[object, str] = {}

    def problems(self) -> list[str]:
        """Neither a dead destination nor the store is among them: the service works on without either."""
        found = [self._bus.problem, room_problem(self._data_dir), *self._outbox_problems.values()]
        return [problem for problem in dict.fromkeys(found) if problem]

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            stack.callback(self._outbox.close)
            for sender in self._senders:
                stack.push_async_callback(sender.destination.close)
            timing = self._timing
            async with asyncio.TaskGroup() as tasks:

                def keep(what: str, job: Callable[[], Awaitable[None]], every_s: float) -> asyncio.Event:
                    tried = asyncio.Event()
                    tasks.create_task(_repeat(what, job, every_s, tried), name=f"alerts: {what}")
                    return tried

                keep("report deliveries", partial(self._reporter.report, tasks), timing.store_poll)
                for sender in self._senders:
                    tasks.create_task(sender.run(), name=f"alerts: deliver to {sender.name}")
                if self._senders:
                    silences = keep("read silences", self._read_events, timing.store_poll)
                    losses = keep("read losses", self._read_figures, timing.figures_poll)
                    # A silence that was logged while we were down covers what has waited at the broker.
                    with suppress(TimeoutError):
                        async with asyncio.timeout(timing.first_look):
                            await silences.wait()
                            await losses.wait()
                keep("read the pipeline's heartbeat", self._read_heartbeats, timing.store_poll)
                keep("watch the pipeline", self._watch, timing.store_poll)
                keep("plan messages", self._tick, timing.tick)
                tasks.create_task(self._bus.run(self._take), name="alerts: bus")

    async def _take(self, messages: list[Message]) -> None:
        await self._dispatch(partial(self._dispatcher.take, _findings_in(messages)))

    async def _tick(self) -> None:
        if not self._dispatching.locked() and not self._dispatcher.needs_tick(self._clock()):
            return
        await self._dispatch(partial(self._dispatcher.tick, listening=not self.problems()))

    async def _read_heartbeats(self) -> None:
        try:
            await asyncio.to_thread(self._learn_heartbeats)
        except UserError as error:
            self._store_problem = str(error)
            raise
        self._store_problem = None

    def _learn_heartbeats(self) -> None:
        known = heartbeats(self._store)
        latest = self._store.documents(PIPELINE, Downtime.KIND, limit=1, newest_first=True)
        self._watchdog.learn(known, next(map(Downtime.read, latest), None))

    async def _watch(self) -> None:
        problems = [*self.problems(), *filter(None, [self._store_problem])]
        if await self._watchdog.look(self._clock(), problems):
            self._wake_senders()

    async def _read_events(self) -> None:
        await self._dispatch(
            partial(self._dispatcher.learn_events, await asyncio.to_thread(self._store.events))
        )

    async def _read_figures(self) -> None:
        stored = await asyncio.to_thread(self._store.findings, statuses=["open"])
        self._dispatcher.learn_figures(stored)
        if missed := await asyncio.to_thread(self._reconciler.find, stored):
            await self._dispatch(partial(self._dispatcher.take, missed))

    async def _dispatch(self, step: "partial[None]") -> None:
        """Each kind of step has its own problem: one with nothing to write succeeds on a full disk."""
        async with self._dispatching:
            try:
                await asyncio.to_thread(step, self._clock())
            except UnavailableError as error:
                self._outbox_problems[step.func] = str(error)
                raise
            self._outbox_problems.pop(step.func, None)
        self._wake_senders()

    def _wake_senders(self) -> None:
        for sender in self._senders:
            sender.wake()


async def _repeat(
    what: str, job: Callable[[], Awaitable[None]], every_s: float, tried: asyncio.Event
) -> None:
    async def send_test() -> None:
        try:
            await job()
        finally:
            tried.set()

    def report(problem: str | None) -> None:
        if problem:
            log.warning("Cannot %s; trying again. %s", what, problem)
        else:
            log.info("Able to %s again.", what)

    await poll(send_test, every_s, report)


def _findings_in(messages: Iterable[Message]) -> list[Finding]:
    findings = []
    for message in messages:
        try:
            finding = FindingChanged.model_validate_json(message.payload).finding
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "payload"
            log.error(
                "Skipped a message on %r that is no finding (%s: %s).", message.topic, place, first["msg"]
            )
            continue
        if abs(finding.revision) > LARGEST_REVISION:
            log.error("Skipped a finding on %r whose revision is out of range.", message.topic)
            continue
        findings.append(finding)
    return findings
