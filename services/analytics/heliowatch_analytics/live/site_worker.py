"""One site's two loops: the engine follows its readings, and the daily job follows the engine."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from heliowatch.bus import Bus
from heliowatch.clock import Clock
from heliowatch.errors import UnavailableError
from heliowatch.notices import FindingChanged, LatestIndices
from heliowatch.plant import Site
from heliowatch.status import SiteStatus
from heliowatch.store.protocol import Store
from heliowatch_analytics.hindsight.estimates import latest_estimates
from heliowatch_analytics.hindsight.history import last_whole_day
from heliowatch_analytics.live import glance
from heliowatch_analytics.live.catch_up import CaughtUp, catch_up
from heliowatch_analytics.live.daily_job import run_daily_job
from heliowatch_analytics.live.identity import UNSETTLED
from heliowatch_analytics.live.journal import Journal
from heliowatch_analytics.live.ledger import Ledger
from heliowatch_analytics.live.pacing import TICK_S, JobPacing, Pacing

RETRY_S = 2.0
SITES_AT_ONCE = 4
"""So that one site's long history does not hold up the others."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Workshop:
    """What all sites share. The daily jobs queue apart from the engines, and so never take their turn."""

    store: Store
    bus: Bus
    ledger: Ledger
    journal: Journal
    clock: Clock
    stop: threading.Event = field(default_factory=threading.Event)
    engine_turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(SITES_AT_ONCE))
    job_turns: asyncio.Lock = field(default_factory=asyncio.Lock)


class SiteWorker:
    """results: counts the times that findings were sent or the daily job ran."""

    def __init__(self, site: Site, shop: Workshop) -> None:
        self.site, self._shop = site, shop
        self.problems: dict[str, str] = {}
        self.results = 0
        self._pacing, self._job = Pacing(heard=self._now()), JobPacing()
        self._stirred, self._job_stirred = asyncio.Event(), asyncio.Event()
        self._sending, self._rows_lock = asyncio.Lock(), threading.Lock()
        self._caught: CaughtUp | None = None
        self._newest: datetime | None = None
        self._behind_since: float | None = None
        self._work_is_new = False
        self._soiling: dict[str | None, float] = {}

    def hear(self, oldest: float) -> None:
        """Readings from that time on have been stored."""
        self._pacing.hear(oldest, self._now())
        self._behind_since = self._behind_since or self._now()
        self._stirred.set()

    def hear_of_work(self) -> None:
        self._work_is_new, self._pacing.ran = True, None
        self._stirred.set()

    async def keep_up(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await _until(lambda: self._pacing.due_in(self._now()), self._stirred)
            async with self._shop.engine_turns:
                began = loop.time()
                pause = await self._attempt("analysis", self._analyse)
            if pause:
                self._pacing.ran = None
            # Readings gather meanwhile, so a busy site takes half a core at most.
            await asyncio.sleep(pause or min(loop.time() - began, 1.0))

    async def look_back(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await _until(lambda: self._job.due_in(self._pacing, self._now()), self._job_stirred)
            async with self._shop.job_turns:
                began, self._job.due = loop.time(), None
                pause = await self._attempt("daily job", self._run_job)
            if pause:
                self._job.ask(self._now())
            await asyncio.sleep(pause or loop.time() - began)

    def status(self) -> SiteStatus:
        now, unsettled = self._shop.clock(), self._shop.ledger.entries(self.site.id, UNSETTLED - 1)
        findings = [entry.finding for entry in unsettled if entry.finding.status == "open"]
        lag_s = now.timestamp() - (self._behind_since or now.timestamp())
        devices = self._caught.devices.values() if self._caught else self.site.devices
        return glance.site_status(self.site, devices, now, findings, self._newest, lag_s)

    def indices(self) -> list[LatestIndices]:
        return glance.latest_indices(self.site, self._caught, self._soiling) if self._caught else []

    def _now(self) -> float:
        return self._shop.clock().timestamp()

    async def _attempt(self, what: str, step: Callable[[], Awaitable[None]]) -> float:
        """Returns how long to wait before trying again, and 0 if it worked."""
        try:
            await step()
            await self._send()
        except UnavailableError as error:
            if str(error) not in self.problems.values():
                log.warning("%s Trying again.", error)
            self.problems[what] = str(error)
            return RETRY_S
        except Exception:
            log.exception(
                "The %s of %s failed. Its readings are safe, and all else goes on.", what, self.site.id
            )
            self.problems[what] = f"The {what} of {self.site.id} fails: see the log."
            return TICK_S
        self.problems.pop(what, None)
        return 0.0

    async def _analyse(self) -> None:
        self._pacing.begin(self._now())
        work_is_new, self._work_is_new = self._work_is_new, False
        try:
            caught = await asyncio.to_thread(self._catch_up)
        except Exception:
            # It may have changed rows that its next try will find unchanged.
            self._job.last_day = None
            raise
        self._behind_since = self._pacing.waiting
        if caught is None:
            return
        if self._caught and not caught.rows:
            caught.rows, caught.samples = self._caught.rows, self._caught.samples
        self._caught, site = caught, self.site
        today = datetime.fromtimestamp(caught.as_of, site.zone).date()
        self._job.caught_up(last_whole_day(site, caught.as_of), caught.changed, today, self._now())
        if work_is_new:
            self._job.ask(self._now())
        self._job_stirred.set()

    def _catch_up(self) -> CaughtUp | None:
        shop, now = self._shop, self._shop.clock()
        end = now + timedelta(milliseconds=1)
        newest = shop.store.readings(self.site.id, end=end, limit=1, newest_first=True)
        if not newest:
            return None
        self._newest = newest[0].ts
        as_of = self._pacing.as_of(self._newest.timestamp(), now.timestamp())
        return catch_up(self.site, shop.store, shop.ledger, as_of, shop.stop, shop.journal, self._rows_lock)

    async def _run_job(self) -> None:
        shop, caught = self._shop, self._caught
        assert caught
        found = await asyncio.to_thread(
            lambda: run_daily_job(
                self.site, shop.store, shop.ledger, caught, shop.journal.work(self.site.id), self._rows_lock
            )
        )
        self._soiling = latest_estimates(found)
        self.results += 1

    async def _send(self) -> None:
        shop = self._shop
        async with self._sending:
            if not (unsent := await asyncio.to_thread(shop.ledger.unsent, self.site.id)):
                return
            findings = [finding for finding, _ in unsent]
            await asyncio.to_thread(shop.store.write_findings, findings)
            for finding, is_news in sorted(unsent, key=lambda entry: entry[0].detected):
                if is_news:
                    notice = FindingChanged(finding=finding)
                    await shop.bus.publish(notice.topic, notice.model_dump_json())
                    self.results += 1
            await asyncio.to_thread(shop.ledger.mark_sent, findings)


async def _until(due_in: Callable[[], float], stirred: asyncio.Event) -> None:
    while (wait := due_in()) > 0:
        stirred.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(stirred.wait(), wait)
