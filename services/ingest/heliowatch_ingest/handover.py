"""Empties and removes the sessions that another count of replicas has left at the broker.

The first replica does so when it starts. It is restarted last, so by then no replica of the old count runs.
Sessions that appear later may be those of the next count, and are only reported.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from prometheus_client import Gauge

from heliowatch.bus.sessions import NOTES, noted_sessions, remove_session, session_exists
from heliowatch.errors import UnavailableError
from heliowatch_ingest.replicas import SINGLE, Replica

LOOK_EVERY_S = 30.0
LOOK_ALONE_EVERY_S = 600.0
"""For a single ingest, which seldom has anything to find."""

_STRAY = Gauge("heliowatch_ingest_stray_sessions", "Queues at the broker of another count of replicas.")

log = logging.getLogger(__name__)


class Handover:
    """drain: stores what waits for that replica. Run this only once our own count's sessions exist."""

    def __init__(self, url: str, replica: Replica, drain: Callable[[Replica], Awaitable[None]]) -> None:
        self._url = url
        self._replica = replica
        self._drain = drain
        self._inherited: set[Replica] | None = None

    async def run(self) -> None:
        while True:
            with suppress(UnavailableError):  # The service reports it.
                await self._look()
            await asyncio.sleep(LOOK_ALONE_EVERY_S if self._replica == SINGLE else LOOK_EVERY_S)

    async def _look(self) -> None:
        names = await noted_sessions(self._url)
        if names is None:
            if self._replica != SINGLE:
                log.warning("Cannot read %s#, so queues of another count of replicas go unseen.", NOTES)
            return
        others = {other for other in map(Replica.of_session, names) if other}
        others -= set(self._replica.with_peers())
        if self._inherited is None:
            # An earlier release left no note of its session.
            if self._replica != SINGLE and await session_exists(self._url, SINGLE.session):
                others.add(SINGLE)
            self._inherited = set(others)
        # A gateway makes the single session where it finds none. Its owner would be this very replica.
        self._inherited |= others & {SINGLE}
        _STRAY.set(len(others | self._inherited))
        if later := sorted(other.session for other in others - self._inherited):
            log.warning(
                "The broker also keeps messages for %s. Give every replica the same count, "
                "and restart replica 0 last: it then stores them.",
                ", ".join(later),
            )
        async with asyncio.TaskGroup() as tasks:
            for other in list(self._inherited):
                tasks.create_task(self._retire(other, self._inherited))

    async def _retire(self, other: Replica, inherited: set[Replica]) -> None:
        log.warning("Storing what waits in the session %s, which is then removed.", other.session)
        await self._drain(other)
        with suppress(UnavailableError):  # It is tried again at the next look.
            await remove_session(self._url, other.session)
            inherited.remove(other)
            _STRAY.dec()
            log.info("The session %s is emptied and removed.", other.session)
