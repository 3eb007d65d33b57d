"""What is due for one site, and in which lane. Times are Unix seconds."""

import math

from heliowatch_analytics.live.pacing import LIVE_S, LOADED_S, LONGEST_WAIT_S, TICK_S, Pacing
from heliowatch_analytics.live.turns import Lane, Turn
from heliowatch_analytics.observed.day import DAY_S

AHEAD_S = 60.0
"""A pressing reading from a clock that is this fast is waited for."""
ROUTINE_REST = 9.0
"""A site rests so many times the cost of its routine run, which holds it to a tenth of a core."""
REPEAT_REST = 4.0
"""A past that keeps changing is gone over again only after a rest of so many times what that took."""
FREE_REPEATS = 2
"""People do correct an entry, or send a file twice."""
LONGEST_REST_S = 3600.0
SEAL_RETRY_S = 600.0


def rest_after(turn: Turn) -> float:
    """Readings gather meanwhile, so that no one site takes a whole core."""
    if turn.lane == "routine":
        return min(ROUTINE_REST * turn.cpu_s, TICK_S)
    return min(turn.cpu_s, 1.0) if turn.lane == "pressing" else 0.0


class Agenda:
    """present: the pacing of the days after `whole_until`. past: that of changes to the days before.

    is_starting: its first findings or indices are still to come. pass_s: the work on the past so far.
    """

    def __init__(self, now: float, *, seals: bool) -> None:
        self.present, self.past = Pacing(now, now), Pacing(now, now)
        self.whole_until = -math.inf
        self.is_starting = True
        self._pressing: list[float] = []
        self._past_since: float | None = None
        self._past_from = math.inf
        self._pass_from: float | None = None
        self.pass_s = 0.0
        self._gone_over, self._rested, self._repeats = -math.inf, -math.inf, 0
        self._seal_due = self._seal_try = now + LOADED_S if seals else math.inf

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
            "history": 0.0 if is_recomputing else min(self._past_due_in(now), self.seal_due_in(now)),
        }

    def _past_due_in(self, now: float) -> float:
        if self.past.waiting is None:
            return math.inf
        must_rest = self._repeats >= FREE_REPEATS and self._past_from <= self._gone_over
        return max(self.past.due_in(now), self._rested - now if must_rest else 0.0)

    def seal_due_in(self, now: float) -> float:
        """History may finish loading first, unless that takes all day."""
        loaded = max(self.present.heard_history, self.past.heard_history) + LOADED_S
        return max(self._seal_try, min(loaded, self._seal_due + DAY_S)) - now

    def seal_is_overdue(self, now: float) -> bool:
        return now >= self._seal_due + DAY_S

    def end_seal(self, now: float, *, whole: bool) -> None:
        self._seal_try = now + (DAY_S if whole else SEAL_RETRY_S)
        if whole:
            self._seal_due = self._seal_try
