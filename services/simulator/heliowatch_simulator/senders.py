"""The real connections under the emulated links. Each outlasts a server that goes away for a while."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from heliowatch.bus import Bus
from heliowatch.errors import UnavailableError

_RETRY_S = 0.25


@asynccontextmanager
async def lasting_bus(url: str) -> AsyncIterator[Bus]:
    bus = Bus(url)
    connection = asyncio.create_task(bus.run(), name="simulator's bus")
    try:
        yield bus
    finally:
        connection.cancel()
        await asyncio.wait([connection])


async def insist(send: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            return await send()
        except UnavailableError:
            await asyncio.sleep(_RETRY_S)
