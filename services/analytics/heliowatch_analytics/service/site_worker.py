"""The engine following one site's readings.

Its work is cut into pieces of about a day, and each waits its turn. So the past can be worked out
again between the runs for the present, which meanwhile go on from what was known before.
"""

import asyncio
import math
from collections.abc import Mapping
from datetime import date
from functools import partial

from heliowatch.model.finding import Finding
from heliowatch.model.notices import LatestIndices
from heliowatch.model.plant import Site
from heliowatch.model.status import SiteStatus
from heliowatch.model.topology import Topology
from heliowatch_analytics.findings import moment
from heliowatch_analytics.history import last_whole_day
from heliowatch_analytics.service import publishing
from heliowatch_analytics.service.catch_up import CaughtUp, Run, advance_watermark, late_change
from heliowatch_analytics.service.context import ServiceContext, SiteContext
from heliowatch_analytics.service.daily_job import run_daily_job
from heliowatch_analytics.service.lanes import RETRY_S, Attempts, Lane, Turn, until_set
from heliowatch_analytics.service.ledger import UNSETTLED, Change
from heliowatch_analytics.service.publishing import FindingPublisher
from heliowatch_analytics.service.scheduler import TICK_S, AsOf, JobPacing, Scheduler, rest_after
from heliowatch_analytics.service.trigger import Trigger


class SiteWorker:
    def __init__(self, site: Site, service: ServiceContext) -> None:
        self.site, self._service = site, service
        self._context = SiteContext(site, service.store, service.ledger, service.runner, service.patience)
        self._scheduler = Scheduler(service.now(), expires=service.retention_days is not None)
        self._as_of, self._trigger = AsOf(site.id, service, self._scheduler.present), Trigger(site)
        self.attempts, self._publisher = Attempts(site.id), FindingPublisher(site.id, service)
        self.daily = DailyLoop(self._context, service, self._scheduler, self.attempts, self._publisher)
        self._stirred = asyncio.Event()
        self._resting: dict[Lane, float] = {}
        self._run: Run | None = None
        self._late: Run | None = None
        self._caught = CaughtUp(Topology(site))
        self._behind_since: float | None = None
        self._work_is_new = False

    def must_note(self, start: float, end: float) -> bool:
        """Whether a change has to outlive this process. Today is worked out after any start."""
        context = self._context
        today = context.date_of(max(self._service.now(), self._as_of.as_of))
        return context.date_of(start) < today and context.date_of(end) > context.watermark

    def hear(self, start: float, end: float, newest: Mapping[str, Mapping[str, float]]) -> None:
        """Readings of those times have been stored."""
        if self._context.date_of(end) <= self._context.watermark:
            return
        now = self._service.now()
        self._context.cache.outdate(start, end)
        self._as_of.hear(end, now)
        self._scheduler.hear(start, end, now)
        if self._trigger.may_decide(newest, now):
            self._scheduler.press(end, now)
        self._behind_since = self._behind_since or self._scheduler.present.waiting
        self._stirred.set()

    def refresh(self, *, work_is_new: bool) -> None:
        """The service's view of the pipeline, its runner or the work log may have changed."""
        pipeline, as_of = self._service.pipeline, self._as_of
        self._work_is_new |= work_is_new
        if work_is_new or (as_of.is_held and pipeline and pipeline.horizon(self.site.id) > as_of.as_of):
            self._scheduler.present.ran = None
        self._stirred.set()

    async def keep_up(self) -> None:
        lanes, loop = self._service.lanes, asyncio.get_running_loop()
        asked: dict[Lane, Turn] = {}
        while True:
            self._stirred.clear()
            waits = self._waits(loop.time())
            for lane in [lane for lane in asked if waits.get(lane, math.inf) > 0]:
                lanes.end(asked.pop(lane))
            for lane in [lane for lane, wait in waits.items() if wait <= 0 and lane not in asked]:
                asked[lane] = lanes.ask(lane)
                asked[lane].granted.add_done_callback(lambda _: self._stirred.set())
            if ready := [lane for lane in waits if lane in asked and asked[lane].granted.done()]:
                turn = asked.pop(ready[0])
                self._resting[turn.lane] = await self._take(turn) + loop.time()
                lanes.end(turn)
            else:
                await until_set(self._stirred, min([TICK_S, *(w for w in waits.values() if w > 0)]))

    @property
    def results(self) -> int:
        """It rises whenever there is news to show."""
        return self._publisher.told + self.daily.runs + bool(self._caught.rows)

    @property
    def lag_s(self) -> float:
        """How long stored readings have waited to be in the indices."""
        return self._service.now() - self._behind_since if self._behind_since else 0.0

    @property
    def is_starting(self) -> bool:
        return self._scheduler.is_starting and (
            self._scheduler.present.ran is None or self._as_of.newest is not None
        )

    def status(self) -> SiteStatus:
        newest = self._as_of.newest
        return publishing.site_status(
            self._caught.topology,
            self._service.clock(),
            self._open(),
            moment(newest) if newest else None,
            self.lag_s,
        )

    def indices(self) -> list[LatestIndices]:
        return publishing.latest_indices(self.site, self._caught, self.daily.soiling)

    def _open(self) -> list[Finding]:
        unsettled = self._service.ledger.entries(self.site.id, UNSETTLED - 1)
        return [entry.finding for entry in unsettled if entry.finding.status == "open"]

    def _waits(self, monotonic: float) -> dict[Lane, float]:
        if not self._service.can_work:
            return {}
        waits = self._scheduler.waits(
            self._service.now(), is_behind=bool(self._run), is_recomputing=bool(self._late)
        )
        return {lane: max(wait, self._resting.get(lane, 0.0) - monotonic) for lane, wait in waits.items()}

    async def _take(self, turn: Turn) -> float:
        """Do one piece of work. Returns how long to rest from its lane."""
        scheduler, attempt = self._scheduler, self.attempts.make
        if turn.lane != "history" or self._run or scheduler.is_starting:
            if pause := await attempt("analysis", self._advance(turn)):
                scheduler.present.ran = None
            if pause > RETRY_S:
                self._run = None
        elif self._late or scheduler.expiry_due_in(self._service.now()) > 0:
            pause = await attempt("recomputation", self._recompute(turn))
            if pause > RETRY_S or (pause and not self._late):
                self._late = None
                scheduler.give_up_past(self._service.now())
        else:
            scheduler.end_expiry(self._service.now(), whole=False)
            await attempt("expiry", self._expire(turn))
            return 0.0
        if pause:
            self.daily.outdate()  # It may have changed rows that its next try will find unchanged.
        return pause or rest_after(turn)

    async def _advance(self, turn: Turn) -> None:
        """A day that is over, or else today: its findings, and unless in haste its indices."""
        scheduler, context = self._scheduler, self._context
        # After a start, every site's findings come before any site's indices.
        is_first = scheduler.whole_until == -math.inf
        findings_only = is_first or turn.lane == "pressing"
        if scheduler.present.waiting is None and not (findings_only or self._run):
            self._as_of.doubt()
        scheduler.begin_today(self._service.now(), with_indices=turn.lane != "pressing")
        if self._work_is_new:
            self._work_is_new = False
            self.daily.outdate()

        def work() -> tuple[Run, list[Finding], Change | None] | None:
            if (view := self._as_of.view()) is None:
                return None
            context.open()
            run = self._run = self._run or Run.live(context)
            if run.step(view):
                return None
            run.conclude(view, findings_only=findings_only)
            self._run = None
            return run, self._open(), late_change(context)

        if (outcome := await turn.do(work)) is None:
            return
        run, open_findings, late = outcome
        if is_first:
            self._trigger.learn(context.cache.readings, self._service.now())
            scheduler.present.ran = None
        self._trigger.note_findings(open_findings)
        scheduler.whole_until = context.end_of(run.checkpoint.after).timestamp()
        if not self._late:
            scheduler.end_past(self._service.now())
            if late:
                scheduler.recompute_from(late.start, self._service.now())
        await self._publisher.send()
        if not findings_only:
            await turn.do(run.write_indices)
            scheduler.is_starting, self._behind_since = False, scheduler.present.waiting
        if not run.caught.rows:
            run.caught.rows, run.caught.samples = self._caught.rows, self._caught.samples
        self._caught = run.caught
        self.daily.follow(run.caught, with_indices=not findings_only)

    async def _recompute(self, turn: Turn) -> None:
        """A day of the past. The last is left to the run that goes on to the present."""
        if self._late is None:
            self._scheduler.begin_past(self._service.now())
            self._late = await turn.do(partial(Run.late, self._context))
        if (late := self._late) is None:
            self._scheduler.end_past(self._service.now())
            return

        def work() -> bool:
            view, head = self._as_of.view(), self._context.head()
            return bool(view and head and late.step(view, before=head.after))

        if not await turn.do(work):
            self._run, self._late = late, None
        self._scheduler.pass_s += turn.wall_s

    async def _expire(self, turn: Turn) -> None:
        days, overdue = self._service.retention_days, self._scheduler.expiry_is_overdue(self._service.now())

        def work() -> bool:
            view = self._as_of.view()
            self._context.open()
            return not (view and days) or advance_watermark(
                self._context, days, view, despite_changes=overdue
            )

        self._scheduler.end_expiry(self._service.now(), whole=await turn.do(work))


class DailyLoop:
    """runs: how often the job has run. soiling: its latest ratios."""

    def __init__(
        self,
        context: SiteContext,
        service: ServiceContext,
        scheduler: Scheduler,
        attempts: Attempts,
        publisher: FindingPublisher,
    ) -> None:
        self._context, self._service, self._scheduler = context, service, scheduler
        self._attempts, self._publisher = attempts, publisher
        self._pacing, self._stirred = JobPacing(), asyncio.Event()
        self._caught = CaughtUp(Topology(context.site))
        self._changed: date | None = None
        self.runs = 0
        self.soiling: dict[str | None, float] = {}

    def follow(self, caught: CaughtUp, *, with_indices: bool) -> None:
        """The engine has made a run. The job waits for one that has written today's rows."""
        self._changed = min(filter(None, (self._changed, caught.changed)), default=None)
        if with_indices:
            last_day, today = (
                last_whole_day(self._context.site, caught.as_of),
                self._context.date_of(caught.as_of),
            )
            self._pacing.caught_up(last_day, self._changed, today, self._service.now())
            self._caught, self._changed = caught, None
            self._stirred.set()

    def outdate(self) -> None:
        """Have the job follow the engine's next run, whatever that finds changed."""
        self._pacing.last_day = None

    async def run(self) -> None:
        service, scheduler, loop = self._service, self._scheduler, asyncio.get_running_loop()
        while True:
            while (wait := self._pacing.due_in(scheduler.present, service.now(), scheduler.past_is_open)) > 0:
                self._stirred.clear()
                await until_set(self._stirred, wait)
            await (turn := service.lanes.ask("daily_job")).granted
            began, self._pacing.due = loop.time(), None
            pause = await self._attempts.make("daily job", self._run_once(turn))
            service.lanes.end(turn)
            if pause:
                self._pacing.ask(service.now())
            await asyncio.sleep(pause or loop.time() - began)

    async def _run_once(self, turn: Turn) -> None:
        service, site, caught = self._service, self._context.site, self._caught
        found = await turn.do(lambda: run_daily_job(self._context, caught, service.work_log.work(site.id)))
        self.soiling = found.latest_ratios()
        self.runs += 1
        await self._publisher.send()
        await turn.do(lambda: service.store.summarise(site.id, site.tz, service.stop))
