"""The analytics service: "readings were stored" in, "a finding changed" out."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from heliowatch.bus import Bus, Message
from heliowatch.clock import Clock, wall_clock
from heliowatch.errors import UnavailableError, UserError
from heliowatch.notices import STORED_TOPICS, Stored
from heliowatch.plant import Plant
from heliowatch.store.protocol import Store
from heliowatch_analytics.live.journal import Journal
from heliowatch_analytics.live.ledger import Ledger
from heliowatch_analytics.live.site_worker import SiteWorker, Workshop

LEDGER_FILE = "analytics.sqlite"
POLL_S = 3.0
"""Imports and events go straight into the store, with no notice on the bus."""

log = logging.getLogger(__name__)


class AnalyticsService:
    SESSION = "heliowatch-analytics"

    def __init__(
        self, plant: Plant, store: Store, bus_url: str, data_dir: Path, clock: Clock = wall_clock
    ) -> None:
        self.topics: Sequence[str] = (STORED_TOPICS,)
        self._bus = Bus(bus_url, session=self.SESSION, topics=self.topics)
        self._store, self._clock = store, clock
        self._ledger = Ledger(data_dir / LEDGER_FILE)
        self._shop = Workshop(store, self._bus, self._ledger, Journal(store), clock)
        self._workers = {site.id: SiteWorker(site, self._shop) for site in plant.sites}

    def problems(self) -> list[str]:
        found = {problem for worker in self._workers.values() for problem in worker.problems.values()}
        return sorted(filter(None, {self._bus.problem, *found}))

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._bus.run(self._take), name="analytics-bus")
                tasks.create_task(self._watch_store(), name="analytics-store")
                tasks.create_task(self._show(), name="analytics-status")
                for site, worker in self._workers.items():
                    tasks.create_task(worker.keep_up(), name=f"analytics-{site}")
                    tasks.create_task(worker.look_back(), name=f"analytics-{site}-daily-job")
        finally:
            self._shop.stop.set()
            self._ledger.close()

    async def _take(self, messages: list[Message]) -> None:
        notices = []
        for message in messages:
            try:
                notices.append(Stored.model_validate_json(message.payload))
            except ValidationError:
                log.error("Skipped a message on %r that is no notice of stored readings.", message.topic)
        for worker, start in await self._note(
            [(notice.site, notice.start.timestamp()) for notice in notices]
        ):
            worker.hear(start)

    async def _watch_store(self) -> None:
        while True:
            with suppress(UnavailableError):  # The sites report it.
                await self._note_imports_and_events()
            await asyncio.sleep(POLL_S)

    async def _note_imports_and_events(self) -> None:
        imports, events, noted = await asyncio.to_thread(
            lambda: (self._store.imports(), self._shop.journal.read(), self._ledger.noted_imports())
        )
        now = self._clock()
        if fresh := {
            e.id: (e.site, e.start.timestamp()) for e in imports if e.id not in noted and e.at <= now
        }:
            for worker, start in await self._note(list(fresh.values()), list(fresh)):
                worker.hear(start)
        if work := {
            id_: (e.site, e.at.timestamp()) for id_, e in events.items() if id_ not in noted and e.at <= now
        }:
            for worker, _ in await self._note(list(work.values()), list(work)):
                worker.hear_of_work()

    async def _note(
        self, changes: list[tuple[str, float]], ids: Sequence[str] = ()
    ) -> list[tuple[SiteWorker, float]]:
        """Once this returns the work is in the ledger, and the notice can be acknowledged."""
        starts: dict[str, float] = {}
        for site, start in changes:
            starts[site] = min(start, starts.get(site, start))
        # A site that is not listed is worked out from its first reading when it is; but it may have been.
        known = await asyncio.to_thread(
            lambda: {
                site: start
                for site, start in starts.items()
                if site in self._workers or self._ledger.progress(site)
            }
        )
        await asyncio.to_thread(self._ledger.note_changes, known, ids)
        return [(self._workers[site], start) for site, start in known.items() if site in self._workers]

    async def _show(self) -> None:
        """Each site's status and latest indices: once a minute, and sooner when there is news."""
        shown: dict[str, tuple[float, int]] = {}
        published: dict[str, str] = {}
        while True:
            minute = self._clock().timestamp() // 60
            due = {
                site: (minute, worker.results)
                for site, worker in self._workers.items()
                if shown.get(site) != (minute, worker.results)
            }
            if due:
                with suppress(UserError):  # The sites and the bus report it.
                    await self._show_sites([self._workers[site] for site in due], published)
                    shown |= due
            await asyncio.sleep(POLL_S)

    async def _show_sites(self, workers: list[SiteWorker], published: dict[str, str]) -> None:
        await asyncio.to_thread(lambda: self._store.write_status([worker.status() for worker in workers]))
        for worker in workers:
            for notice in await asyncio.to_thread(worker.indices):
                if published.get(notice.topic) != (payload := notice.model_dump_json()):
                    await self._bus.publish(notice.topic, payload, qos=0, retain=True)
                    published[notice.topic] = payload
