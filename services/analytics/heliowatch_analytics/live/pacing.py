"""When a site is analysed, and as of what moment. Times are Unix seconds.

Live readings are analysed as of the clock. While history is being loaded, the clock would make
every device look silent since the last reading so far; so the moment follows the readings until the
loading has been over for a while.
"""

from dataclasses import dataclass
from datetime import date

from heliowatch_analytics.observed.day import DAY_S

LIVE_S = 3600.0
"""Readings older than this are history."""
LULL_S = 2.0
"""History is analysed when it pauses for this long, so that no device is ahead of the others."""
LONGEST_WAIT_S = 15.0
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
            return min(self.heard_history + LULL_S, self.waiting + LONGEST_WAIT_S) - now
        return 0.0 if self.ran is None else min(self.ran + TICK_S - now, TICK_S)

    def begin(self, now: float) -> None:
        self.waiting, self.ran = None, now

    def as_of(self, newest: float, before: float, now: float) -> float:
        """newest: the site's latest reading that is not ahead of the clock. before: the last run's moment."""
        # Once the clock has taken over, a device that keeps sending old dates must not stop it again.
        on_the_clock = before > newest and now - self.started >= LOADED_S
        if newest >= now - LIVE_S or now - self.heard >= LOADED_S or on_the_clock:
            return now
        return newest - DAY_S if now - self.heard_history < LULL_S else newest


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
        loading = recomputing or lately < (LULL_S if readings.waiting is None else LOADED_S)
        if loading and now - self.due < LOADED_S:
            return max(self.due - now, LULL_S / 4)
        return self.due - now
