"""Whose work is done when, while there is more of it than the processor can do at once."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Literal, TypeVar, get_args

from prometheus_client import Counter

from heliowatch.errors import UserError
from heliowatch_analytics.service.runner import Runner

Lane = Literal["pressing", "routine", "history", "daily_job"]
"""Each has its own queue, so that no kind of work waits for another."""

SPARE_SEATS = 1
"""Beyond the runner's width, so that one huge site does not hold up a lane."""
ROUTINE_CORES = 0.4
"""What routine runs may take of this process. They would take all, and give nothing but fresher figures."""
LONGEST_ROUTINE_REST_S = 30.0
"""One huge site's run holds the routine lane up for no longer than this."""
GIVE_WAY_S = 1.0
"""Other work waits so long at most for pressing work to be done, since they share one interpreter."""
MOST_THREADS = 256
"""More than any cluster's seats: the lanes limit the work, and the pool must not."""

Result = TypeVar("Result")

_CPU = Counter("heliowatch_analytics_cpu_seconds", "What work on the sites has cost this process.", ["lane"])


class Turn:
    """A place in a lane's queue. `granted` is done when its turn has come. It must be ended either way."""

    def __init__(self, lanes: "Lanes", lane: Lane) -> None:
        self._lanes, self.lane = lanes, lane
        self.granted: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.cpu_s = self.wall_s = 0.0

    async def do(self, work: Callable[[], Result]) -> Result:
        def timed() -> Result:
            began, began_at = time.thread_time(), time.monotonic()
            try:
                return work()
            finally:
                _CPU.labels(self.lane).inc(spent := time.thread_time() - began)
                self.cpu_s += spent
                self.wall_s += time.monotonic() - began_at

        return await asyncio.get_running_loop().run_in_executor(self._lanes.threads, timed)


class Lanes:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._queues: dict[Lane, deque[Turn]] = {lane: deque() for lane in get_args(Lane)}
        self._seated = dict.fromkeys(self._queues, 0)
        self.threads = ThreadPoolExecutor(MOST_THREADS, "analytics")
        self._giving_way: asyncio.TimerHandle | None = None

    def ask(self, lane: Lane) -> Turn:
        self._queues[lane].append(turn := Turn(self, lane))
        self._admit(lane)
        return turn

    def end(self, turn: Turn) -> None:
        if turn.granted.cancel():
            return
        if turn.lane == "routine":
            rest = min(turn.cpu_s * (self._seats(turn.lane) / ROUTINE_CORES - 1), LONGEST_ROUTINE_REST_S)
            asyncio.get_running_loop().call_later(rest, self._vacate, turn.lane)
        else:
            self._vacate(turn.lane)

    def _seats(self, lane: Lane) -> int:
        return self._runner.width + (0 if lane == "daily_job" else SPARE_SEATS)

    def _vacate(self, lane: Lane) -> None:
        self._seated[lane] -= 1
        self._admit(lane)
        if lane == "pressing" and not self._seated[lane]:
            self._stop_giving_way()

    def _admit(self, lane: Lane) -> None:
        queue = self._queues[lane]
        while (
            queue and self._seated[lane] < self._seats(lane) and (lane == "pressing" or not self._giving_way)
        ):
            if (turn := queue.popleft()).granted.done():
                continue
            if (
                lane == "pressing"
                and self._runner.width == 1
                and not (self._seated[lane] or self._giving_way)
            ):
                self._giving_way = asyncio.get_running_loop().call_later(GIVE_WAY_S, self._stop_giving_way)
            self._seated[lane] += 1
            turn.granted.set_result(None)

    def _stop_giving_way(self) -> None:
        if self._giving_way:
            self._giving_way.cancel()
            self._giving_way = None
            for lane in self._queues:
                self._admit(lane)


async def until_set(event: asyncio.Event, most_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(most_s):
            await event.wait()


RETRY_S = 2.0
"""A server that is away is asked again this soon."""

log = logging.getLogger(__name__)


RETRY_AFTER_BUG_S = 60.0
"""A bug will not have gone away, and each try logs its traceback."""


class Attempts:
    """problems: by the kind of work."""

    def __init__(self, site: str) -> None:
        self._site = site
        self.problems: dict[str, str] = {}

    async def make(self, what: str, work: Awaitable[None]) -> float:
        """Returns how long to wait before trying again: 0 if it worked, more than `RETRY_S` after a bug."""
        try:
            await work
        except UserError as error:
            if str(error) not in self.problems.values():
                log.warning("%s Trying again.", error)
            self.problems[what] = str(error)
            return RETRY_S
        except Exception:
            log.exception(
                "The %s of %s failed. Its readings are safe, and all else goes on.", what, self._site
            )
            self.problems[what] = f"The {what} of {self._site} fails: see the log."
            return RETRY_AFTER_BUG_S
        self.problems.pop(what, None)
        return 0.0
