"""The analytics service: "readings were stored" in, "a finding changed" out."""

import asyncio
import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from pydantic import ValidationError

from heliowatch.bus import Bus, Message
from heliowatch.clock import Clock, wall_clock
from heliowatch.errors import UnavailableError
from heliowatch.notices import STORED_TOPICS, FindingChanged, Stored
from heliowatch.plant import Plant, Site
from heliowatch.store.protocol import Store
from heliowatch_analytics.live.catch_up import catch_up
from heliowatch_analytics.live.ledger import Ledger
from heliowatch_analytics.live.pacing import TICK_S, Pacing

LEDGER_FILE = "analytics.sqlite"
RETRY_S = 2.0
IMPORT_POLL_S = 3.0
SITES_AT_ONCE = 4
"""So that one site's long history does not hold up the others."""

log = logging.getLogger(__name__)


class AnalyticsService:
    SESSION = "heliowatch-analytics"

    def __init__(
        self, plant: Plant, store: Store, bus_url: str, data_dir: Path, clock: Clock = wall_clock
    ) -> None:
        self.topics: Sequence[str] = (STORED_TOPICS,)
        self._bus = Bus(bus_url, session=self.SESSION, topics=self.topics)
        self._plant, self._store, self._clock = plant, store, clock
        self._ledger = Ledger(data_dir / LEDGER_FILE)
        self._pacing = {site.id: Pacing(heard=self._now()) for site in plant.sites}
        self._stirred = {site.id: asyncio.Event() for site in plant.sites}
        self._turns = asyncio.Semaphore(SITES_AT_ONCE)
        self._stop = threading.Event()
        self._problems: dict[str, str] = {}

    def problems(self) -> list[str]:
        return sorted({problem for problem in (self._bus.problem, *self._problems.values()) if problem})

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._bus.run(self._take), name="analytics-bus")
                tasks.create_task(self._watch_imports(), name="analytics-imports")
                for site in self._plant.sites:
                    tasks.create_task(self._keep_up(site), name=f"analytics-{site.id}")
        finally:
            self._stop.set()
            self._ledger.close()

    def _now(self) -> float:
        return self._clock().timestamp()

    async def _take(self, messages: list[Message]) -> None:
        notices = []
        for message in messages:
            try:
                notices.append(Stored.model_validate_json(message.payload))
            except ValidationError:
                log.error("Skipped a message on %r that is no notice of stored readings.", message.topic)
        await self._note([(notice.site, notice.start.timestamp()) for notice in notices])

    async def _watch_imports(self) -> None:
        while True:
            with suppress(UnavailableError):  # The sites report it.
                imports, noted = await asyncio.to_thread(
                    lambda: (self._store.imports(), self._ledger.noted_imports())
                )
                if fresh := [
                    entry for entry in imports if entry.id not in noted and entry.at <= self._clock()
                ]:
                    await self._note([(e.site, e.start.timestamp()) for e in fresh], [e.id for e in fresh])
            await asyncio.sleep(IMPORT_POLL_S)

    async def _note(self, changes: list[tuple[str, float]], imports: Sequence[str] = ()) -> None:
        """Once this returns the work is in the ledger, and the notice can be acknowledged."""
        starts: dict[str, float] = {}
        for site, start in changes:
            starts[site] = min(start, starts.get(site, start))
        # A site that is not listed is worked out from its first reading when it is; but it may have been before.
        known = await asyncio.to_thread(
            lambda: {
                site: start
                for site, start in starts.items()
                if site in self._pacing or self._ledger.progress(site)
            }
        )
        await asyncio.to_thread(self._ledger.note_changes, known, imports)
        for site in known.keys() & self._pacing.keys():
            self._pacing[site].hear(known[site], self._now())
            self._stirred[site].set()

    async def _keep_up(self, site: Site) -> None:
        pacing, stirred = self._pacing[site.id], self._stirred[site.id]
        while True:
            while (wait := pacing.due_in(self._now())) > 0:
                stirred.clear()
                with suppress(TimeoutError):
                    await asyncio.wait_for(stirred.wait(), wait)
            pause = await self._attempt(site)
            await asyncio.sleep(pause)

    async def _attempt(self, site: Site) -> float:
        """Returns how long to rest."""
        pacing, loop = self._pacing[site.id], asyncio.get_running_loop()
        try:
            async with self._turns:
                began = loop.time()
                pacing.begin(self._now())
                await asyncio.to_thread(self._analyse, site)
                await self._send(site)
        except UnavailableError as error:
            if self._problems.get(site.id) != str(error):
                log.warning("%s Trying again.", error)
            self._problems[site.id], pacing.ran = str(error), None
            return RETRY_S
        except Exception:
            log.exception(
                "The analysis of %s failed. Its readings are safe, and the other sites go on.", site.id
            )
            self._problems[site.id], pacing.ran = f"The analysis of {site.id} fails: see the log.", None
            return TICK_S
        self._problems.pop(site.id, None)
        # Readings gather meanwhile, so a busy site takes half a core at most.
        return min(loop.time() - began, 1.0)

    def _analyse(self, site: Site) -> None:
        now = self._clock()
        newest = self._store.readings(
            site.id, end=now + timedelta(milliseconds=1), limit=1, newest_first=True
        )
        if newest:
            as_of = self._pacing[site.id].as_of(newest[0].ts.timestamp(), now.timestamp())
            catch_up(site, self._store, self._ledger, as_of, self._stop)

    async def _send(self, site: Site) -> None:
        if not (unsent := await asyncio.to_thread(self._ledger.unsent, site.id)):
            return
        findings = [finding for finding, _ in unsent]
        await asyncio.to_thread(self._store.write_findings, findings)
        for finding, is_news in sorted(unsent, key=lambda entry: entry[0].detected):
            if is_news:
                notice = FindingChanged(finding=finding)
                await self._bus.publish(notice.topic, notice.model_dump_json())
        await asyncio.to_thread(self._ledger.mark_sent, findings)
