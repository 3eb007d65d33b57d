"""What is due for a site, in which lane, and as of what moment. Times are Unix seconds.

Live readings are analysed as of the clock. While history is being loaded, the clock would make
every device look silent since the last reading so far; so the moment follows the readings until the
loading has been over for a while.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.service.context import ServiceContext
from heliowatch_analytics.service.day_task import View
from heliowatch_analytics.service.lanes import Lane, Turn

LIVE_S = 3600.0
"""Readings older than this are history."""
PAUSE_IN_HISTORY_S = 2.0
"""History is analysed when it pauses for this long, so that no device is ahead of the others."""
LONGEST_WAIT_S = 15.0
"""History that never pauses is analysed this often all the same."""
LOADED_S = 120.0
"""With no readings for this long, or this long after starting, the clock takes over."""
TICK_S = 60.0
"""How often a site is analysed with no new readings, for the deadlines that pass."""
DUSK_S = 900.0
"""After the evening's verdict, readings still add a little to the day. The daily job lets those gather."""


@dataclass
class Pacing:
    """heard, heard_history: when any readings, and old ones, last came. waiting: since when some wait."""

    started: float
    heard: float
    heard_history: float = 0.0
    waiting: float | None = None
    ran: float | None = None

    def hear(self, oldest: float, now: float) -> None:
        self.heard = now
        self.waiting = now if self.waiting is None else self.waiting
        if oldest < now - LIVE_S:
            self.heard_history = now

    def due_in(self, now: float) -> float:
        if self.waiting is not None:
            return min(self.heard_history + PAUSE_IN_HISTORY_S, self.waiting + LONGEST_WAIT_S) - now
        return 0.0 if self.ran is None else min(self.ran + TICK_S - now, TICK_S)

    def begin(self, now: float) -> None:
        self.waiting, self.ran = None, now

    def as_of(self, newest: float, before: float, now: float) -> float:
        """newest: the site's latest reading that is not ahead of the clock. before: the last run's moment."""
        # Once the clock has taken over, a device that keeps sending old dates must not stop it again.
        on_the_clock = before > newest and now - self.started >= LOADED_S
        if newest >= now - LIVE_S or now - self.heard >= LOADED_S or on_the_clock:
            return now
        return newest - DAY_S if now - self.heard_history < PAUSE_IN_HISTORY_S else newest


@dataclass
class JobPacing:
    """due: from when the daily job should run. last_day: the last whole day that was caught up to."""

    due: float | None = None
    last_day: date | None = None

    def ask(self, when: float) -> None:
        self.due = when if self.due is None else min(self.due, when)

    def caught_up(self, last_day: date, changed: date | None, today: date, now: float) -> None:
        if last_day != self.last_day or (changed and changed < today):
            self.ask(now)
        elif changed:
            self.ask(now + DUSK_S)
        self.last_day = last_day

    def due_in(self, readings: Pacing, now: float, recomputing: bool) -> float:
        """It lets history finish loading, but not for ever."""
        if self.due is None:
            return TICK_S
        lately = now - readings.heard_history
        loading = recomputing or lately < (PAUSE_IN_HISTORY_S if readings.waiting is None else LOADED_S)
        if loading and now - self.due < LOADED_S:
            return max(self.due - now, PAUSE_IN_HISTORY_S / 4)
        return self.due - now


AHEAD_S = 60.0
"""A pressing reading from a clock that is this fast is waited for."""
ROUTINE_REST = 9.0
"""A site rests so many times the cost of its routine run, which holds it to a tenth of a core."""
REPEAT_REST = 4.0
"""A past that keeps changing is gone over again only after a rest of so many times what that took."""
FREE_REPEATS = 2
"""People do correct an entry, or send a file twice."""
LONGEST_REST_S = 3600.0
"""However long a recomputation took, late readings wait no more than an hour."""
EXPIRY_RETRY_S = 600.0
"""An expiry that late readings held back is tried again after this long."""


def rest_after(turn: Turn) -> float:
    """Readings gather meanwhile, so that no one site takes a whole core."""
    if turn.lane == "routine":
        return min(ROUTINE_REST * turn.cpu_s, TICK_S)
    return min(turn.cpu_s, 1.0) if turn.lane == "pressing" else 0.0


class Scheduler:
    """present: the pacing of the days after `whole_until`. past: that of changes to the days before.

    is_starting: its first findings or indices are still to come. pass_s: the work on the past so far.
    """

    def __init__(self, now: float, *, expires: bool) -> None:
        self.present, self.past = Pacing(now, now), Pacing(now, now)
        self.whole_until = -math.inf
        self.is_starting = True
        self._pressing: list[float] = []
        self._past_since: float | None = None
        self._past_from = math.inf
        self._pass_from: float | None = None
        self.pass_s = 0.0
        self._gone_over, self._rested, self._repeats = -math.inf, -math.inf, 0
        self._expiry_due = self._expiry_try = now + LOADED_S if expires else math.inf

    def hear(self, start: float, end: float, now: float) -> None:
        self.present.heard = now
        if end >= self.whole_until:
            self.present.hear(start, now)
        if start < self.whole_until:
            self.past.hear(start, now)
            self.recompute_from(start, now)

    def recompute_from(self, start: float, now: float) -> None:
        self._past_from = min(self._past_from, start)
        self.past.waiting = now if self.past.waiting is None else self.past.waiting
        self._past_since = now if self._past_since is None else self._past_since

    def press(self, reading: float, now: float) -> None:
        if now - LIVE_S < reading <= now + AHEAD_S:
            due = max(reading, now)
            self._pressing = [min([due, *self._pressing]), max([due, *self._pressing])]

    def begin_today(self, now: float, *, with_indices: bool) -> None:
        self._pressing = [due for due in self._pressing if due > now]
        if with_indices:
            self.present.begin(now)

    def begin_past(self, now: float) -> None:
        is_repeat = self._past_from <= self._gone_over and now < self._rested + LONGEST_REST_S
        self._repeats = self._repeats + 1 if is_repeat else 0
        self._pass_from, self._past_from, self.pass_s = self._past_from, math.inf, 0.0
        self.past.begin(now)

    def end_past(self, now: float) -> None:
        if self._pass_from is not None:
            self._gone_over, self._pass_from = self._pass_from + DAY_S, None
            self._rested = now + min(REPEAT_REST * self.pass_s, LONGEST_REST_S)
            self._past_since = self.past.waiting

    def give_up_past(self, now: float) -> None:
        if self._pass_from is not None:
            self.recompute_from(self._pass_from, now)
            self._pass_from = None

    @property
    def past_is_open(self) -> bool:
        return self._past_since is not None

    def waits(self, now: float, *, is_behind: bool, is_recomputing: bool) -> dict[Lane, float]:
        """How long until each lane has work. is_behind, is_recomputing: a run of that sort is under way."""
        pressing = min(self._pressing, default=math.inf) - now
        if is_behind:
            return {"history": 0.0}
        if self.is_starting:
            first: dict[Lane, float] = {"pressing": pressing} if self.whole_until > -math.inf else {}
            return first | {"history": self.present.due_in(now)}
        # Late readings may change today's findings too, so a short recomputation comes first.
        held = -math.inf if self._past_since is None else self._past_since + LONGEST_WAIT_S - now
        return {
            "pressing": pressing,
            "routine": min(max(self.present.due_in(now), held), TICK_S),
            "history": 0.0 if is_recomputing else min(self._past_due_in(now), self.expiry_due_in(now)),
        }

    def _past_due_in(self, now: float) -> float:
        if self.past.waiting is None:
            return math.inf
        must_rest = self._repeats >= FREE_REPEATS and self._past_from <= self._gone_over
        return max(self.past.due_in(now), self._rested - now if must_rest else 0.0)

    def expiry_due_in(self, now: float) -> float:
        """History may finish loading first, unless that takes all day."""
        loaded = max(self.present.heard_history, self.past.heard_history) + LOADED_S
        return max(self._expiry_try, min(loaded, self._expiry_due + DAY_S)) - now

    def expiry_is_overdue(self, now: float) -> bool:
        return now >= self._expiry_due + DAY_S

    def end_expiry(self, now: float, *, whole: bool) -> None:
        self._expiry_try = now + (DAY_S if whole else EXPIRY_RETRY_S)
        if whole:
            self._expiry_due = self._expiry_try


class AsOf:
    """newest: the latest reading that is not ahead of the clock. is_held: ingest has not got further."""

    def __init__(self, site: str, service: ServiceContext, pacing: Pacing) -> None:
        self._site, self._service, self._pacing = site, service, pacing
        progress = service.ledger.progress(site)
        self.as_of = progress.as_of if progress else -math.inf
        self.newest: float | None = None
        self.is_held = False
        self._is_sure = False

    def hear(self, end: float, now: float) -> None:
        if end > now + AHEAD_S or self.newest is None:
            self._is_sure = False
        else:
            self.newest = max(self.newest, min(end, now))

    def doubt(self) -> None:
        """Ask the store next time, as readings may have come without a notice."""
        self._is_sure = False

    def view(self) -> View | None:
        """None for a site without readings."""
        service, site = self._service, self._site
        now, pipeline = service.clock(), service.pipeline
        assert pipeline
        if not self._is_sure or self.newest is None:
            found = service.store.readings(
                site, end=now + timedelta(milliseconds=1), limit=1, newest_first=True
            )
            if not found:
                return None
            self.newest, self._is_sure = found[0].ts.timestamp(), True
        wished, horizon = self._pacing.as_of(self.newest, self.as_of, now.timestamp()), pipeline.horizon(site)
        self.as_of, self.is_held = max(self.as_of, min(wished, horizon)), horizon < wished
        return View(self.as_of, service.work_log.work(site), pipeline.blind(site))
