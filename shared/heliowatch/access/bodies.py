"""Limits on bodies: each one's size and pace, and the memory of all together.

A route meets them as an `HTTPException` when it first asks for the body, so it refuses in its own manner,
and `Expect: 100-continue` is never answered with a go-ahead for a body that would be refused.
"""

import asyncio
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from heliowatch.access.replies import RETRY_AFTER_S
from heliowatch.access.throttle import SMALL_BODY_BYTES, address_of
from heliowatch.curves.file import MAX_FILE_BYTES as MAX_CURVE_BYTES
from heliowatch.runtime.limits import MAX_BODY_BYTES, MAX_UPLOAD_BYTES

SILENCE_S = 120
"""Within a body. A GPRS link that has died never closes its connection."""
SLOWEST_BYTES_PER_S = 100
"""On average, after the first `SILENCE_S`. A poor GPRS link carries ten times that."""
SHARED_BYTES = 32_000_000
"""Of large bodies in memory. Beyond it, an address gets to send only one at a time."""
ALL_BYTES = 64_000_000
"""Beyond it, nobody gets to send another. Small bodies are always taken."""
MAX_UPLOADS = 8
"""Of files at once. They wait on disk, each with a thread, while one is read."""
LINGER_S, LINGER_SILENCE_S = 5.0, 0.5
"""For a refused body to drain. Closing on it would reset the connection, and the reply be lost."""

_FORM_BYTES = 2**21  # Beside the files: a mapping, and the other fields.


@dataclass(frozen=True, slots=True)
class _Limit:
    bytes: int
    refusal: str
    is_upload: bool = False


_MESSAGE = _Limit(MAX_BODY_BYTES, f"The body is over {MAX_BODY_BYTES:,} bytes; send it in parts.")
_BY_PATH = {
    # Each stray key of an event is an error to describe, and a megabyte of them would take a hundred.
    re.compile("/login|/api/v1/sites/[^/]+/events"): _Limit(
        SMALL_BODY_BYTES, f"The body is over {SMALL_BODY_BYTES:,} bytes, far more than this route takes."
    ),
    re.compile("/api/v1/imports"): _Limit(
        MAX_UPLOAD_BYTES + _FORM_BYTES,
        f"file: it is over {MAX_UPLOAD_BYTES // 10**6} MB. Zip it, or use `heliowatch import`.",
        is_upload=True,
    ),
    re.compile("/api/v1/sites/[^/]+/devices/[^/]+/curves"): _Limit(
        2 * MAX_CURVE_BYTES + _FORM_BYTES,
        f"file: it is over {MAX_CURVE_BYTES // 2**20} MiB, far more than an I-V curve takes.",
    ),
}


class BodyBudget:
    """What the bodies of all of a process's ports hold."""

    def __init__(self) -> None:
        self.by_address: Counter[str] = Counter()
        self.total = 0
        self.uploads = 0

    def fits(self, address: str, own: int, more: int) -> bool:
        if self.total + more > ALL_BYTES:
            return False
        return self.total + more <= SHARED_BYTES or self.by_address[address] == own

    def change(self, address: str, size: int) -> None:
        self.total += size
        self.by_address[address] += size
        if not self.by_address[address]:
            del self.by_address[address]


class LimitedBodies:
    def __init__(self, app: ASGIApp, budget: BodyBudget) -> None:
        self._app, self._budget = app, budget

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        declared = None if "transfer-encoding" in headers else int(headers.get("content-length", 0))
        if declared == 0:
            await self._app(scope, receive, send)
            return
        limit = next((one for path, one in _BY_PATH.items() if path.fullmatch(scope["path"])), _MESSAGE)
        body = _Body(receive, send, self._budget, address_of(scope), limit, declared, "expect" in headers)
        try:
            await self._app(scope, body.receive, body.send)
        finally:
            body.release()


@dataclass(slots=True)
class _Body:
    """declared: its Content-Length; None if it is chunked. awaits_leave: it is sent only once asked for."""

    _receive: Receive
    _send: Send
    budget: BodyBudget
    address: str
    limit: _Limit
    declared: int | None
    awaits_leave: bool
    size: int = 0
    held: int = 0
    began: float | None = None
    is_whole: bool = False
    is_answered: bool = False
    is_abandoned: bool = False

    async def receive(self) -> Message:
        if self.is_whole or self.is_answered:
            return await self._receive()
        now = asyncio.get_running_loop().time()
        if self.began is None:
            self._check(self.declared or 0)
            if self.limit.is_upload and self.budget.uploads >= MAX_UPLOADS:
                raise _busy(f"{MAX_UPLOADS} files are being uploaded already.")
            self.began = now
            self.budget.uploads += self.limit.is_upload
        try:
            async with asyncio.timeout_at(min(now, self.began + self.size / SLOWEST_BYTES_PER_S) + SILENCE_S):
                message = await self._receive()
        except TimeoutError:
            self.is_abandoned = True
            raise HTTPException(
                HTTPStatus.REQUEST_TIMEOUT, "The body was cut off, or came too slowly."
            ) from None
        self.size += len(message.get("body", b""))
        self.is_whole = not message.get("more_body", False)
        self._check(self.size)
        if self.size > SMALL_BODY_BYTES and not self.limit.is_upload:
            self.budget.change(self.address, self.size - self.held)
            self.held = self.size
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.is_answered = True
            is_small = self.declared is not None and self.declared <= SMALL_BODY_BYTES
            # The server skips a small rest by itself, and keeps the connection.
            self.is_abandoned |= not self.is_whole and (self.awaits_leave or not is_small)
            if self.is_abandoned and all(name.lower() != b"connection" for name, _ in message["headers"]):
                message["headers"] = [*message["headers"], (b"Connection", b"close")]
        elif self.is_abandoned and not message.get("more_body"):
            await self._send({**message, "more_body": True})
            self.release()
            await self._linger()
            message = {"type": "http.response.body"}
        await self._send(message)

    def release(self) -> None:
        self.budget.change(self.address, -self.held)
        self.budget.uploads -= self.limit.is_upload and self.began is not None
        self.held, self.began = 0, None

    def _check(self, size: int) -> None:
        if size > self.limit.bytes:
            raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, self.limit.refusal)
        is_in_memory = size > SMALL_BODY_BYTES and not self.limit.is_upload
        if is_in_memory and not self.budget.fits(self.address, self.held, size - self.held):
            raise _busy("Too many large bodies are arriving at once.")

    async def _linger(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(LINGER_S):
                more = True
                while more:
                    async with asyncio.timeout(LINGER_SILENCE_S):
                        more = (await self._receive()).get("more_body", False)


def _busy(why: str) -> HTTPException:
    headers = {"Retry-After": str(RETRY_AFTER_S)}
    return HTTPException(HTTPStatus.TOO_MANY_REQUESTS, f"{why} Send it again shortly.", headers)
