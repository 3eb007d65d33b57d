"""TLS on the HTTP port, within the limits on connections, with a certificate that can be renewed."""

import asyncio
import logging
import ssl
from asyncio import sslproto
from contextlib import suppress
from typing import Any

from uvicorn.protocols.http.flow_control import FlowControl

from heliowatch.errors import UserError
from heliowatch.runtime.tls import TlsSettings
from heliowatch_cli.running.guards.connection import Connection

log = logging.getLogger(__name__)

LOOK_EVERY_S = 10.0
"""For renewed files, and only when somebody connects."""

# Each connection is given a buffer of this size at once. The usual 256 kB hold sixteen TLS records.
sslproto.SSLProtocol.max_size = 32_768


class Certificate:
    def __init__(self, settings: TlsSettings) -> None:
        self._settings = settings
        self._stamps = self._read_stamps()
        self._context = settings.server_context()
        self._looked = 0.0

    def context(self, now: float) -> ssl.SSLContext:
        if now - self._looked >= LOOK_EVERY_S:
            self._looked = now
            self._renew()
        assert self._context
        return self._context

    def _renew(self) -> None:
        if (stamps := self._read_stamps()) != self._stamps:
            self._stamps = stamps
            try:
                self._context = self._settings.server_context()
            except UserError as error:
                log.warning("%s The certificate that was last read still serves.", error)

    def _read_stamps(self) -> list[int]:
        with suppress(OSError):
            return [
                path.stat().st_ctime_ns for path in (self._settings.tls_cert, self._settings.tls_key) if path
            ]
        return []


class TlsConnection(Connection):
    """Begins TLS itself. Left to the server, those that never finish the handshake would not be counted."""

    def __init__(self, certificate: Certificate, **server: Any) -> None:
        super().__init__(**server)
        self._certificate = certificate
        self._early: list[bytes] | None = []

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        transport.pause_reading()
        self._handshake = self.loop.create_task(self._shake_hands())

    def data_received(self, data: bytes) -> None:
        # A request may come with the handshake's last packet, before there is a transport to answer on.
        if self._early is None:
            super().data_received(data)
        else:
            self._early.append(data)

    async def _shake_hands(self) -> None:
        secured = None
        with suppress(OSError):
            if not self.transport.is_closing():
                context = self._certificate.context(self.loop.time())
                secured = await self.loop.start_tls(self.transport, self, context, server_side=True)
        if secured is None:
            self.connection_lost(None)
            return
        self.transport, self.flow, self.scheme = secured, FlowControl(secured), "https"
        early, self._early = b"".join(self._early or ()), None
        if early:
            self.data_received(early)
