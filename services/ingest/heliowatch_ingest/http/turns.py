"""Large bodies are worked on one at a time, so that neither they nor their memory crowd out small ones."""

import asyncio
import time
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

SMALL_BODY_BYTES = 65_536
"""Up to this, a body is read in a few milliseconds. Several hundred readings fit."""


class Turns:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._queues: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()
        self._rested_at = 0.0

    @asynccontextmanager
    async def take(self, sender: Hashable, size: int) -> AsyncIterator[None]:
        """A sender has one place in the line, however many of its requests wait."""
        if size <= SMALL_BODY_BYTES:
            yield
            return
        async with self._queues.setdefault(sender, asyncio.Lock()), self._turn:
            await asyncio.sleep(max(self._rested_at - time.monotonic(), 0))
            began = time.thread_time()
            try:
                yield
            finally:
                # The event loop stood still while the body was read. The others get half as long again.
                self._rested_at = time.monotonic() + (time.thread_time() - began) / 2
