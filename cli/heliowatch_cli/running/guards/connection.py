"""Limits on connections: how many, how large a request's head, and how long one may dawdle.

uvicorn has none of these but on the head, so this file and `tls` reach into its protocol.
"""

import asyncio
import json
import logging
import resource
from collections import Counter
from contextlib import suppress
from http import HTTPStatus
from typing import cast

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from heliowatch_ingest.http.throttle import network_of

MAX_HEAD_BYTES = 65_536
"""Of the URL and the headers together. A browser with many cookies sends an eighth of it."""
HEAD_S = 60
"""For all of a head to arrive. A modem writes it line by line, at a second or so each."""
UNREAD_S = 120
"""For a client to take more of a reply. A GPRS link that has died never closes its connection."""
MAX_CONNECTIONS = 2000
"""On one port, or a third of the files that the process may open. Each can hold some 150 kB."""

HEAD_TOO_LARGE = f"The URL and headers are over {MAX_HEAD_BYTES:,} bytes. Send readings in the body."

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


def _cancel(*timers: asyncio.TimerHandle | None) -> None:
    for timer in timers:
        if timer:
            timer.cancel()
