"""How a service is doing, and how one process of `up` asks another: over a Unix socket."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from prometheus_client import generate_latest

from heliowatch.errors import UserError
from heliowatch.runtime.service import Service

ANSWER_S = 3.0  # A service whose event loop is held for longer is not taking messages either.


@dataclass(frozen=True)
class Status:
    """metrics: in Prometheus's text format."""

    problems: list[str]
    metrics: str = ""


Ask = Callable[[], Awaitable[Status]]


async def own_status(service: Service) -> Status:
    return Status(service.problems(), generate_latest().decode())


async def tell_status(path: Path, service: Service) -> None:
    async def tell(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            writer.write(json.dumps(asdict(await own_status(service))).encode())
        finally:
            writer.close()

    async with await asyncio.start_unix_server(tell, path) as server:
        await server.serve_forever()


async def ask_status(path: Path) -> Status:
    try:
        async with asyncio.timeout(ANSWER_S):
            reader, writer = await asyncio.open_unix_connection(path)
            try:
                return Status(**json.loads(await reader.read()))
            finally:
                writer.close()
    except TimeoutError:
        return Status([f"It did not answer within {ANSWER_S:g} s."])
    except (OSError, ValueError):
        return Status(["It is not running, or is still starting."])


class StoreCheck:
    """Asks the store how it is, one call at a time, so that a frozen one does not use up the threads."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._call: asyncio.Task[list[str]] | None = None

    async def __call__(self) -> Status:
        if self._call is None or self._call.done():
            self._call = asyncio.create_task(asyncio.to_thread(self._problems))
        answered, _ = await asyncio.wait([self._call], timeout=ANSWER_S)
        return Status(answered.pop().result() if answered else [f"It did not answer within {ANSWER_S:g} s."])

    def _problems(self) -> list[str]:
        try:
            self._check()
        except UserError as error:
            return [str(error)]
        return []
