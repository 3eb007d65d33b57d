"""The real connections under the emulated loggers."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from http import HTTPStatus

from pydantic import SecretStr

from heliowatch.bus import Bus
from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.retry import Backoff

BACKOFF = Backoff.fixed(0.25)
"""For a server that goes away for a while."""
_REPLY_TIMEOUT_S = 60


@asynccontextmanager
async def lasting_bus(url: str) -> AsyncIterator[Bus]:
    bus = Bus(url)
    connection = asyncio.create_task(bus.run(), name="simulator's bus")
    try:
        yield bus
    finally:
        connection.cancel()
        await asyncio.wait([connection])


@dataclass
class HttpGateway:
    """Spoken to over a bare socket, as a modem does: no HTTP client will break a body off."""

    host: str
    port: int
    token: SecretStr | None = None
    _is_away: bool = False

    @property
    def _address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    async def check(self) -> None:
        await self._exchange(b"", wants_reply=False)

    async def post(self, site: str, device: str, body: bytes, cut_at: int | None) -> None:
        proof = f"Authorization: Bearer {self.token.get_secret_value()}\r\n" if self.token else ""
        head = (
            f"POST /api/v1/sites/{site}/devices/{device}/readings HTTP/1.1\r\nHost: {self._address}\r\n"
            f"{proof}Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
            "Connection: close\r\n\r\n"
        )
        try:
            reply = await self._exchange(head.encode() + body[:cut_at], wants_reply=cut_at is None)
            if cut_at is None:
                self._judge(reply)
        except UnavailableError as error:
            if not self._is_away:
                logging.getLogger(__name__).warning("%s Trying again.", error)
            self._is_away = True
            raise
        self._is_away = False

    def _judge(self, reply: bytes) -> None:
        status = int(reply[9:12]) if reply.startswith(b"HTTP/") and reply[9:12].isdigit() else None
        if not reply or status == HTTPStatus.TOO_MANY_REQUESTS or (status or 0) >= 500:
            raise UnavailableError(f"The gateway at {self._address} cannot take readings just now.")
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise UserError(
                f"The server at {self._address} refused the readings (status {status}). Put an operator's "
                "token in HELIOWATCH_OPERATOR_TOKEN, and check that these devices need no key."
            )
        # A backlog from an unset clock is rightly refused whole, and a logger then drops it.
        if status not in (HTTPStatus.OK, HTTPStatus.ACCEPTED, HTTPStatus.UNPROCESSABLE_ENTITY):
            raise UserError(
                f"The server at {self._address} refused the readings (status {status or 'unknown'}). "
                "Check that --http-port is Heliowatch's."
            )

    async def _exchange(self, request: bytes, *, wants_reply: bool) -> bytes:
        try:
            async with asyncio.timeout(_REPLY_TIMEOUT_S):
                reader, writer = await asyncio.open_connection(self.host, self.port)
                try:
                    writer.write(request)
                    await writer.drain()
                    return await reader.read() if wants_reply else b""
                finally:
                    writer.close()
        except OSError:
            raise UnavailableError(
                f"Cannot reach the HTTP gateway at {self._address}. Is `heliowatch up` running on that port?"
            ) from None
