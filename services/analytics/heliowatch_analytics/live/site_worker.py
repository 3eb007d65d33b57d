"""The engine following one site's readings.

Its work is cut into pieces of about a day, and each waits its turn. So the past can be worked out
again between the runs for the present, which meanwhile go on from what was known before.
"""

import asyncio
import math
from collections.abc import Mapping
from functools import partial

from heliowatch.model.finding import Finding
from heliowatch.model.notices import LatestIndices
from heliowatch.model.plant import Site
from heliowatch.model.status import SiteStatus
from heliowatch.model.topology import Topology
from heliowatch_analytics.findings import moment
from heliowatch_analytics.live import glance
from heliowatch_analytics.live.agenda import Agenda, rest_after
from heliowatch_analytics.live.announcer import Announcer
from heliowatch_analytics.live.attempts import RETRY_S, Attempts
from heliowatch_analytics.live.catch_up import CaughtUp, Run, late_change
from heliowatch_analytics.live.daily_loop import DailyLoop
from heliowatch_analytics.live.desk import Desk
from heliowatch_analytics.live.identity import UNSETTLED
from heliowatch_analytics.live.ledger import Change
from heliowatch_analytics.live.lookout import Lookout
from heliowatch_analytics.live.pacing import TICK_S
from heliowatch_analytics.live.sealing import seal
from heliowatch_analytics.live.turns import Lane, Turn, until_set
from heliowatch_analytics.live.viewpoint import Viewpoint
from heliowatch_analytics.live.workshop import Workshop


class SiteWorker:
    def __init__(self, site: Site, shop: Workshop) -> None:
        self.site, self._shop = site, shop
        self._desk = Desk(site, shop.store, shop.ledger, shop.runner, shop.patience)
        self._agenda = Agenda(shop.now(), seals=shop.retention_days is not None)
        self._viewpoint, self._lookout = Viewpoint(site.id, shop, self._agenda.present), Lookout(site)
        self.attempts, self._announcer = Attempts(site.id), Announcer(site.id, shop)
        self.daily = DailyLoop(self._desk, shop, self._agenda, self.attempts, self._announcer)
        self._stirred = asyncio.Event()
        self._resting: dict[Lane, float] = {}
        self._run: Run | None = None
        self._late: Run | None = None
        self._caught = CaughtUp(Topology(site))
        self._behind_since: float | None = None
        self._work_is_new = False

    def must_note(self, start: float, end: float) -> bool:
        """Whether a change has to outlive this process. Today is worked out after any start."""
        desk = self._desk
        today = desk.date_of(max(self._shop.now(), self._viewpoint.as_of))
        return desk.date_of(start) < today and desk.date_of(end) > desk.sealed

    def hear(self, start: float, end: float, newest: Mapping[str, Mapping[str, float]]) -> None:
        """Readings of those times have been stored."""
        if self._desk.date_of(end) <= self._desk.sealed:
            return
        now = self._shop.now()
        self._desk.cache.outdate(start, end)
        self._viewpoint.hear(end, now)
        self._agenda.hear(start, end, now)
        if self._lookout.may_decide(newest, now):
            self._agenda.press(end, now)
        self._behind_since = self._behind_since or self._agenda.present.waiting
        self._stirred.set()

    def look_around(self, *, work_is_new: bool) -> None:
        """The workshop's sight, runner or journal may have changed."""
        sight, viewpoint = self._shop.sight, self._viewpoint
        self._work_is_new |= work_is_new
        if work_is_new or (viewpoint.is_held and sight and sight.horizon(self.site.id) > viewpoint.as_of):
            self._agenda.present.ran = None
        self._stirred.set()

    async def keep_up(self) -> None:
        turns, loop = self._shop.turns, asyncio.get_running_loop()
        asked: dict[Lane, Turn] = {}
        while True:
            self._stirred.clear()
            waits = self._waits(loop.time())
            for lane in [lane for lane in asked if waits.get(lane, math.inf) > 0]:
                turns.end(asked.pop(lane))
            for lane in [lane for lane, wait in waits.items() if wait <= 0 and lane not in asked]:
                asked[lane] = turns.ask(lane)
                asked[lane].granted.add_done_callback(lambda _: self._stirred.set())
            if ready := [lane for lane in waits if lane in asked and asked[lane].granted.done()]:
                turn = asked.pop(ready[0])
                self._resting[turn.lane] = await self._take(turn) + loop.time()
                turns.end(turn)
            else:
                await until_set(self._stirred, min([TICK_S, *(w for w in waits.values() if w > 0)]))

    @property
    def results(self) -> int:
        """It rises whenever there is news to show."""
        return self._announcer.told + self.daily.runs + bool(self._caught.rows)

    @property
    def lag_s(self) -> float:
        """How long stored readings have waited to be in the indices."""
        return self._shop.now() - self._behind_since if self._behind_since else 0.0

    @property
    def is_starting(self) -> bool:
        return self._agenda.is_starting and (
            self._agenda.present.ran is None or self._viewpoint.newest is not None
        )

    def status(self) -> SiteStatus:
        newest = self._viewpoint.newest
        return glance.site_status(
            self._caught.topology,
            self._shop.clock(),
            self._open(),
            moment(newest) if newest else None,
            self.lag_s,
        )

    def indices(self) -> list[LatestIndices]:
        return glance.latest_indices(self.site, self._caught, self.daily.soiling)

    def _open(self) -> list[Finding]:
        unsettled = self._shop.ledger.entries(self.site.id, UNSETTLED - 1)
        return [entry.finding for entry in unsettled if entry.finding.status == "open"]

    def _waits(self, monotonic: float) -> dict[Lane, float]:
        if not self._shop.can_work:
            return {}
        waits = self._agenda.waits(
            self._shop.now(), is_behind=bool(self._run), is_recomputing=bool(self._late)
        )
        return {lane: max(wait, self._resting.get(lane, 0.0) - monotonic) for lane, wait in waits.items()}

    async def _take(self, turn: Turn) -> float:
        """Do one piece of work. Returns how long to rest from its lane."""
        agenda, attempt = self._agenda, self.attempts.make
        if turn.lane != "history" or self._run or agenda.is_starting:
            if pause := await attempt("analysis", self._advance(turn)):
                agenda.present.ran = None
            if pause > RETRY_S:
                self._run = None
        elif self._late or agenda.seal_due_in(self._shop.now()) > 0:
            pause = await attempt("recomputation", self._recompute(turn))
            if pause > RETRY_S or (pause and not self._late):
                self._late = None
                agenda.give_up_past(self._shop.now())
        else:
            agenda.end_seal(self._shop.now(), whole=False)
            await attempt("expiry", self._seal(turn))
            return 0.0
        if pause:
            self.daily.outdate()  # It may have changed rows that its next try will find unchanged.
        return pause or rest_after(turn)

    async def _advance(self, turn: Turn) -> None:
        """A day that is over, or else today: its findings, and unless in haste its indices."""
        agenda, desk = self._agenda, self._desk
        # After a start, every site's findings come before any site's indices.
        is_first = agenda.whole_until == -math.inf
        in_haste = is_first or turn.lane == "pressing"
        if agenda.present.waiting is None and not (in_haste or self._run):
            self._viewpoint.doubt()
        agenda.begin_today(self._shop.now(), with_indices=turn.lane != "pressing")
        if self._work_is_new:
            self._work_is_new = False
            self.daily.outdate()

        def work() -> tuple[Run, list[Finding], Change | None] | None:
            if (view := self._viewpoint.view()) is None:
                return None
            desk.open()
            run = self._run = self._run or Run.live(desk)
            if run.step(view):
                return None
            run.conclude(view, in_haste=in_haste)
            self._run = None
            return run, self._open(), late_change(desk)

        if (outcome := await turn.do(work)) is None:
            return
        run, open_findings, late = outcome
        if is_first:
            self._lookout.learn(desk.cache.readings, self._shop.now())
            agenda.present.ran = None
        self._lookout.note_findings(open_findings)
        agenda.whole_until = desk.end_of(run.place.after).timestamp()
        if not self._late:
            agenda.end_past(self._shop.now())
            if late:
                agenda.recompute_from(late.start, self._shop.now())
        await self._announcer.send()
        if not in_haste:
            await turn.do(run.write_indices)
            agenda.is_starting, self._behind_since = False, agenda.present.waiting
        if not run.caught.rows:
            run.caught.rows, run.caught.samples = self._caught.rows, self._caught.samples
        self._caught = run.caught
        self.daily.follow(run.caught, with_indices=not in_haste)

    async def _recompute(self, turn: Turn) -> None:
        """A day of the past. The last is left to the run that goes on to the present."""
        if self._late is None:
            self._agenda.begin_past(self._shop.now())
            self._late = await turn.do(partial(Run.late, self._desk))
        if (late := self._late) is None:
            self._agenda.end_past(self._shop.now())
            return

        def work() -> bool:
            view, head = self._viewpoint.view(), self._desk.head()
            return bool(view and head and late.step(view, before=head.after))

        if not await turn.do(work):
            self._run, self._late = late, None
        self._agenda.pass_s += turn.wall_s

    async def _seal(self, turn: Turn) -> None:
        days, overdue = self._shop.retention_days, self._agenda.seal_is_overdue(self._shop.now())

        def work() -> bool:
            view = self._viewpoint.view()
            self._desk.open()
            return not (view and days) or seal(self._desk, days, view, despite_changes=overdue)

        self._agenda.end_seal(self._shop.now(), whole=await turn.do(work))
