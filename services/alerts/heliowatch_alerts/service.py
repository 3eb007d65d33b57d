"""The alerts service: bus → planner → outbox → one courier for each destination."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from pydantic import ValidationError

from heliowatch.bus import Bus, Message
from heliowatch.clock import Clock, wall_clock
from heliowatch.errors import UnavailableError
from heliowatch.finding import Finding
from heliowatch.notices import FINDING_TOPICS, FindingChanged
from heliowatch.plant import Plant
from heliowatch_alerts.courier import Courier
from heliowatch_alerts.destinations.configured import configured_destinations
from heliowatch_alerts.outbox import LARGEST_REVISION, Outbox
from heliowatch_alerts.planner import Planner
from heliowatch_alerts.settings import AlertSettings
from heliowatch_alerts.settling import Settling
from heliowatch_alerts.timing import Timing

log = logging.getLogger(__name__)

OUTBOX_FILE = "alerts.sqlite"
_LOOKS_PER_SETTLING_TIME = 20


class AlertsService:
    SESSION = "heliowatch-alerts"

    def __init__(
        self,
        plant: Plant,
        bus_url: str,
        data_dir: Path,
        settings: AlertSettings,
        clock: Clock = wall_clock,
        timing: Timing = Timing(),  # noqa: B008 (frozen)
    ) -> None:
        self.topics: Sequence[str] = (FINDING_TOPICS,)
        self._bus = Bus(bus_url, session=self.SESSION, topics=self.topics)
        self._clock = clock
        self._timing = timing
        self._outbox = Outbox(data_dir / OUTBOX_FILE)
        destinations = configured_destinations(settings, plant, clock)
        self._planner = Planner(self._outbox, destinations, notify_history=settings.notify_history)
        self._couriers = [Courier(self._outbox, destination, timing) for destination in destinations]
        self._settling = Settling(timing)
        # A site must not be released between a new finding being held and the hold being noted.
        self._planning = asyncio.Lock()
        self._outbox_problem: str | None = None

    def problems(self) -> list[str]:
        """A dead destination is not among them: its events are safe, and the service takes more."""
        return [problem for problem in (self._bus.problem, self._outbox_problem) if problem]

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            stack.callback(self._outbox.close)
            for courier in self._couriers:
                stack.push_async_callback(courier.destination.close)
            self._hold(await asyncio.to_thread(self._planner.resume, self._clock()))
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._bus.run(self._take), name="alerts-bus")
                tasks.create_task(self._release_settled_sites(), name="alerts-settling")
                for courier in self._couriers:
                    tasks.create_task(courier.run(), name=f"alerts-{courier.destination.name}")

    async def _take(self, messages: list[Message]) -> None:
        findings = _findings_in(messages)
        async with self._planning:
            try:
                self._hold(await asyncio.to_thread(self._planner.take, findings, self._clock()))
            except UnavailableError as error:
                self._outbox_problem = str(error)
                raise
            self._outbox_problem = None
            for finding in findings:
                self._settling.stir(finding.site, _steady_now())
        self._wake_couriers()

    async def _release_settled_sites(self) -> None:
        while True:
            await asyncio.sleep(self._timing.settle / _LOOKS_PER_SETTLING_TIME)
            async with self._planning:
                if self.problems():
                    # The ends of the held findings may be waiting at the broker.
                    self._settling.start_over(_steady_now())
                    continue
                for site in self._settling.release(_steady_now()):
                    try:
                        await asyncio.to_thread(self._planner.release, site, self._clock())
                    except UnavailableError as error:
                        log.warning("%s", error)
                        self._hold([site])
                    self._wake_couriers()

    def _hold(self, sites: Iterable[str]) -> None:
        for site in sites:
            self._settling.hold(site, _steady_now())

    def _wake_couriers(self) -> None:
        for courier in self._couriers:
            courier.wake()


def _steady_now() -> float:
    return asyncio.get_running_loop().time()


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
