"""Limits on connections (how many, how large a head, how long one may dawdle), and TLS within them.

uvicorn has none of these but on the head, so this file reaches into its protocol.
"""

import asyncio
import json
import logging
import resource
import ssl
from asyncio import sslproto
from collections import Counter
from contextlib import suppress
from http import HTTPStatus
from typing import Any, cast

import h11
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.h11_impl import H11Protocol

from heliowatch.access.throttle import network_of
from heliowatch.errors import UserError
from heliowatch.runtime.tls import TlsSettings

MAX_HEAD_BYTES = 65_536
"""Of the URL and the headers together. A browser with many cookies sends an eighth of it."""
HEAD_S = 60
"""For all of a head to arrive. A modem writes it line by line, at a second or so each."""
UNREAD_S = 120
"""For a client to take more of a reply. A GPRS link that has died never closes its connection."""
MAX_CONNECTIONS = 2000
"""On one port, or a third of the files that the process may open. Each can hold some 150 kB."""
RENEWAL_CHECK_S = 10.0
"""Between looks for a renewed certificate, and only when somebody connects."""

HEAD_TOO_LARGE = f"The URL and headers are over {MAX_HEAD_BYTES:,} bytes. Send readings in the body."

log = logging.getLogger(__name__)

# Each connection is given a buffer of this size at once. The usual 256 kB hold sixteen TLS records.
sslproto.SSLProtocol.max_size = 32_768

# The sender is told. A line for each would let any scanner fill the log.
logging.getLogger("uvicorn.error").addFilter(lambda record: record.msg != "Invalid HTTP request received.")


def allow_enough_files() -> None:
    """The usual soft limit of 1,024 is for programs that call `select`."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 3 * MAX_CONNECTIONS if hard == resource.RLIM_INFINITY else min(3 * MAX_CONNECTIONS, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _most_connections() -> int:
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MAX_CONNECTIONS if files == resource.RLIM_INFINITY else min(MAX_CONNECTIONS, files // 3)


class Connection(H11Protocol):
    """h11 keeps the letter case of headers, and the ThingSpeak library looks for "Content-Length"."""

    _head_timer: asyncio.TimerHandle | None = None
    _unread_timer: asyncio.TimerHandle | None = None
    _heard = 0.0
    _network = ""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._heard, self._network = self.loop.time(), network_of(self.client[0] if self.client else "")
        self._await_head()
        if len(self.connections) > _most_connections():
            self._make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        _cancel(self._head_timer, self._unread_timer)
        super().connection_lost(exc)

    def handle_events(self) -> None:
        self._heard = self.loop.time()
        super().handle_events()
        if self._is_answering:
            _cancel(self._head_timer)

    def on_response_complete(self) -> None:
        # It also ends the rest of a body that nobody wanted.
        self._await_head()
        super().on_response_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_unread()

    def resume_writing(self) -> None:
        _cancel(self._unread_timer)
        super().resume_writing()

    def send_400_response(self, msg: str) -> None:
        """As problem details, and not where a reply has begun."""
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            status, detail = HTTPStatus.BAD_REQUEST, "This is not an HTTP/1.1 request."
            if len(self.conn.trailing_data[0]) > MAX_HEAD_BYTES:
                status, detail = HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, HEAD_TOO_LARGE
            problem = {"type": "about:blank", "title": status.phrase, "status": status, "detail": detail}
            body = json.dumps(problem)
            self.transport.write(
                f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: application/problem+json\r\n"
                f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n{body}".encode()
            )
        if self._is_answering:
            self.cycle.disconnected = True
        self.transport.close()

    def _unsupported_upgrade_warning(self) -> None:
        """The request is answered as a plain one. Java's client asks for HTTP/2 with each."""

    @property
    def _is_answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def _await_head(self) -> None:
        _cancel(self._head_timer)
        self._head_timer = self.loop.call_later(HEAD_S, self._give_up_on_head)

    def _give_up_on_head(self) -> None:
        # A slow link may still be taking the last reply, which `close` lets it finish.
        if not self.transport.is_closing():
            self.transport.close()
        self._watch_unread()

    def _watch_unread(self, before: int | None = None) -> None:
        _cancel(self._unread_timer)
        unread = self.transport.get_write_buffer_size()
        if before is not None and unread >= before:
            self.transport.abort()
        elif unread:
            self._unread_timer = self.loop.call_later(UNREAD_S, self._watch_unread, unread)

    def _make_room(self) -> None:
        """At the cost of the address with the most, so that no one client can keep the others out."""
        others = cast(set[Connection], self.connections) - {self}
        [(greediest, _)] = Counter(one._network for one in others).most_common(1)
        idlest = min((one for one in others if one._network == greediest), key=lambda one: one._heard)
        self.connections.discard(idlest)
        idlest.transport.abort()


class Certificate:
    def __init__(self, settings: TlsSettings) -> None:
        self._settings = settings
        self._stamps = self._read_stamps()
        self._context = settings.server_context()
        self._looked = 0.0

    def context(self, now: float) -> ssl.SSLContext:
        if now - self._looked >= RENEWAL_CHECK_S:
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


def _cancel(*timers: asyncio.TimerHandle | None) -> None:
    for timer in timers:
        if timer:
            timer.cancel()
