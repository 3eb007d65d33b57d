"""The HTTP server: uvicorn within our limits, and what every reply tells a browser not to do with it."""

import asyncio
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from typing import cast

import uvicorn
from prometheus_client import Counter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from heliowatch.access.bodies import BodyBudget, LimitedBodies
from heliowatch.access.connection import (
    HEAD_TOO_LARGE,
    MAX_HEAD_BYTES,
    Certificate,
    Connection,
    TlsConnection,
    allow_enough_files,
)
from heliowatch.access.replies import RefusalError, problem
from heliowatch.runtime.service import Work
from heliowatch.runtime.tls import TlsSettings

LAST_REQUESTS_S = 2  # How long requests may go on after the signal to stop; within the supervisor's grace.

_FOR_ALL = {b"x-content-type-options": b"nosniff"}
_FOR_PEOPLE = _FOR_ALL | {
    b"content-security-policy": b"default-src 'none'; frame-ancestors 'none'",
    b"x-frame-options": b"DENY",
    # With no-referrer, a browser would send our own forms with the Origin "null".
    b"referrer-policy": b"same-origin",
    b"cross-origin-resource-policy": b"same-origin",
    b"cache-control": b"no-store",
}
_REPLIES = Counter("heliowatch_http_replies", "Replies, by their status.", ["status"])


async def serve(
    ports: Mapping[socket.socket, tuple[ASGIApp, TlsSettings | None]], work: Callable[[], Work]
) -> None:
    """Do the work, and answer on each port, until cancelled."""
    allow_enough_files()
    budget = BodyBudget()
    servers = {
        port: _server(app, budget, Certificate(tls) if tls and tls.tls_cert else None)
        for port, (app, tls) in ports.items()
    }
    working = asyncio.create_task(work())
    answering = [asyncio.create_task(server.serve([port])) for port, server in servers.items()]
    try:
        await asyncio.wait([working, *answering], return_when=asyncio.FIRST_COMPLETED)
    finally:
        # The last requests still need the broker, so the service stops after them.
        for server in servers.values():
            server.should_exit = True
        await asyncio.wait(answering)
        working.cancel()
        await asyncio.wait([working])
    for task in (working, *answering):
        if not task.cancelled():
            task.result()


def _server(app: ASGIApp, budget: BodyBudget, certificate: Certificate | None) -> "_Server":
    config = uvicorn.Config(
        _SecurityHeaders(LimitedBodies(app, budget)),
        http=cast(type[Connection], partial(TlsConnection, certificate)) if certificate else Connection,
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws="none",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        access_log=False,  # A device's key may be in the URL.
        log_config=None,
        timeout_graceful_shutdown=LAST_REQUESTS_S,
    )
    return _Server(config)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """`run_until_stopped` has the signals, and stops the server by cancelling."""
        yield


class _SecurityHeaders:
    """A route's own header stands. A modem pays for each byte, so the device routes get only one."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _REPLIES.labels(int(message["status"])).inc()
                given = {name.lower() for name, _ in message["headers"]}
                wanted = _FOR_ALL if "rights" in scope["state"] else _FOR_PEOPLE
                added = (header for header in wanted.items() if header[0] not in given)
                message["headers"] = [*message["headers"], *added]
            await send(message)

        # h11 bounds only a head that has yet to end, so a larger one that came in one piece gets here.
        url = len(scope["raw_path"]) + len(scope["query_string"])
        if url + sum(len(name) + len(value) for name, value in scope["headers"]) > MAX_HEAD_BYTES:
            refusal = RefusalError(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, HEAD_TOO_LARGE)
            await problem(refusal)(scope, receive, with_headers)
        else:
            await self._app(scope, receive, with_headers)
