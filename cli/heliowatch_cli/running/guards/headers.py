"""What every reply tells a browser not to do with it, and the count of replies."""

from http import HTTPStatus

from prometheus_client import Counter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from heliowatch_cli.running.guards.connection import HEAD_TOO_LARGE, MAX_HEAD_BYTES
from heliowatch_ingest.http.replies import RefusalError, problem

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


class GuardedHeaders:
    """A route's own header stands. A modem pays for each byte, so the device routes get only one."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _REPLIES.labels(int(message["status"])).inc()
                given = {name.lower() for name, _ in message["headers"]}
                wanted = _FOR_ALL if "standing" in scope["state"] else _FOR_PEOPLE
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
