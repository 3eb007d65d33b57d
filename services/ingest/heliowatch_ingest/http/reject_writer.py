"""Writes rejects without letting a slow store hold up readings, which need only the broker."""

import asyncio
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from heliowatch.errors import UserError
from heliowatch.model.reading import Reject
from heliowatch.store.protocol import Store

MAX_WAITING = 200
"""Requests whose rejects wait for the store. It bounds memory while the store hangs."""

log = logging.getLogger(__name__)


class RejectWriter:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="rejects")
        self._waiting: set[asyncio.Future[bool]] = set()
        self._problem: str | None = None

    async def write(self, rejects: Sequence[Reject], patience_s: float) -> bool:
        """Whether they were stored in time. A write that takes longer goes on."""
        if len(self._waiting) >= MAX_WAITING:
            self._report("The store does not keep up.")
            return False
        writing = asyncio.get_running_loop().run_in_executor(self._thread, self._write, rejects)
        self._waiting.add(writing)
        writing.add_done_callback(self._waiting.discard)
        await asyncio.wait([writing], timeout=patience_s)
        return writing.done() and writing.result()

    def _write(self, rejects: Sequence[Reject]) -> bool:
        try:
            self._store.write_rejects(rejects)
        except UserError as error:
            self._report(str(error))
            return False
        self._problem = None
        return True

    def _report(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            log.warning("The HTTP gateway cannot keep its rejects. %s", problem)
