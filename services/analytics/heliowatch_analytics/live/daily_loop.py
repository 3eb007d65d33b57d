"""Running a site's daily job whenever the engine has given it something new."""

import asyncio
from datetime import date

from heliowatch.model.topology import Topology
from heliowatch_analytics.hindsight.estimates import latest_estimates
from heliowatch_analytics.hindsight.history import last_whole_day
from heliowatch_analytics.live.agenda import Agenda
from heliowatch_analytics.live.announcer import Announcer
from heliowatch_analytics.live.attempts import Attempts
from heliowatch_analytics.live.catch_up import CaughtUp
from heliowatch_analytics.live.daily_job import run_daily_job
from heliowatch_analytics.live.desk import Desk
from heliowatch_analytics.live.pacing import JobPacing
from heliowatch_analytics.live.turns import Turn, until_set
from heliowatch_analytics.live.workshop import Workshop


class DailyLoop:
    """runs: how often the job has run. soiling: its latest ratios."""

    def __init__(
        self, desk: Desk, shop: Workshop, agenda: Agenda, attempts: Attempts, announcer: Announcer
    ) -> None:
        self._desk, self._shop, self._agenda = desk, shop, agenda
        self._attempts, self._announcer = attempts, announcer
        self._pacing, self._stirred = JobPacing(), asyncio.Event()
        self._caught = CaughtUp(Topology(desk.site))
        self._changed: date | None = None
        self.runs = 0
        self.soiling: dict[str | None, float] = {}

    def follow(self, caught: CaughtUp, *, with_indices: bool) -> None:
        """The engine has made a run. The job waits for one that has written today's rows."""
        self._changed = min(filter(None, (self._changed, caught.changed)), default=None)
        if with_indices:
            last_day, today = last_whole_day(self._desk.site, caught.as_of), self._desk.date_of(caught.as_of)
            self._pacing.caught_up(last_day, self._changed, today, self._shop.now())
            self._caught, self._changed = caught, None
            self._stirred.set()

    def outdate(self) -> None:
        """Have the job follow the engine's next run, whatever that finds changed."""
        self._pacing.last_day = None

    async def run(self) -> None:
        shop, agenda, loop = self._shop, self._agenda, asyncio.get_running_loop()
        while True:
            while (wait := self._pacing.due_in(agenda.present, shop.now(), agenda.past_is_open)) > 0:
                self._stirred.clear()
                await until_set(self._stirred, wait)
            await (turn := shop.turns.ask("daily_job")).granted
            began, self._pacing.due = loop.time(), None
            pause = await self._attempts.make("daily job", self._run_once(turn))
            shop.turns.end(turn)
            if pause:
                self._pacing.ask(shop.now())
            await asyncio.sleep(pause or loop.time() - began)

    async def _run_once(self, turn: Turn) -> None:
        shop, site, caught = self._shop, self._desk.site, self._caught
        found = await turn.do(lambda: run_daily_job(self._desk, caught, shop.journal.work(site.id)))
        self.soiling = latest_estimates(found)
        self.runs += 1
        await self._announcer.send()
        await turn.do(lambda: shop.store.summarise(site.id, site.tz, shop.stop))
