"""What a long-running service is, and running one until a signal says stop."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, Protocol

from heliowatch.errors import UserError

BACKGROUND_SERVICES = ("ingest", "analytics", "alerts")
"""Those with a session at the broker, and a lock in the data folder."""

Work = Coroutine[Any, Any, None]


class Service(Protocol):
    async def run(self) -> None:
        """Work until cancelled, outlasting any absence of the broker or the store."""

    def problems(self) -> list[str]:
        """Why it is not ready, in words for an operator; empty when it is."""


def run_until_stopped(work: Work) -> None:
    """Ctrl-C and SIGTERM cancel the work, and count as a good end."""

    async def main() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    try:
        asyncio.run(main())
    except ExceptionGroup as group:
        mistakes, others = group.split(UserError)
        if others or not mistakes:
            raise
        first: Exception = mistakes
        while isinstance(first, ExceptionGroup):
            first = first.exceptions[0]
        raise first from None


async def together(*works: Work) -> None:
    """Run them side by side. One that fails takes the others with it."""
    async with asyncio.TaskGroup() as tasks:
        for work in works:
            tasks.create_task(work)
