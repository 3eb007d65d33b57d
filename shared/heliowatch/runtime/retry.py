"""Trying again: how long to wait between attempts, and the loops that outlast a server that is away."""

import asyncio
import itertools
import random
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from typing import NoReturn, Self, TypeVar

from heliowatch.errors import UnavailableError, UserError

_T = TypeVar("_T")

_MAX_DOUBLINGS = 30
"""Takes any first delay past any longest one, and keeps the power from overflowing."""
NOT_YET = object()
"""What a polled call returns when it is too early to do anything, which is neither failure nor recovery."""


@dataclass(frozen=True, slots=True)
class Backoff:
    """Delays that double from `first_s` up to `longest_s`.

    jitter: the share by which each may be shorter, so that those who failed together do not return together.
    """

    first_s: float
    longest_s: float
    jitter: float = 0.0

    @classmethod
    def fixed(cls, delay_s: float) -> Self:
        return cls(delay_s, delay_s)

    def delay_s(self, failures: int) -> float:
        """After this many failures in a row, from 1."""
        doubled = self.first_s * 2.0 ** min(failures - 1, _MAX_DOUBLINGS)
        return min(doubled, self.longest_s) * random.uniform(1 - self.jitter, 1)

    def delays_s(self) -> Iterator[float]:
        return map(self.delay_s, itertools.count(1))


async def retry(
    call: Callable[[], Awaitable[_T]], backoff: Backoff, report: Callable[[str], None] | None = None
) -> _T:
    """Call it for as long as it raises `UnavailableError`.

    report: told the reason whenever that changes, so that a night of attempts is one line of a log.
    """
    delays, problem = backoff.delays_s(), None
    while True:
        try:
            return await call()
        except UnavailableError as error:
            if report and problem != str(error):
                report(problem := str(error))
        await asyncio.sleep(next(delays))


async def poll(
    call: Callable[[], Awaitable[object]],
    every_s: float,
    report: Callable[[str | None], None] | None = None,
    *,
    retry_s: float | None = None,
) -> NoReturn:
    """Call it until cancelled, whether or not it raises `UserError`.

    report: told the reason whenever that changes, and None once it works again.
    retry_s: the pause after a call that failed or returned `NOT_YET`, if not `every_s`.
    """
    problem = reported = None
    while True:
        try:
            if worked := await call() is not NOT_YET:
                problem = None
        except UserError as error:
            worked, problem = False, str(error)
        if report and problem != reported:
            report(reported := problem)
        await asyncio.sleep(every_s if worked or retry_s is None else retry_s)
