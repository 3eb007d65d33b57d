"""Replies that a modem can read: short, with `Content-Length`, and never a redirect."""

import json
from http import HTTPStatus

from starlette.responses import Response

RETRY_AFTER_S = 5
"""When to come back, unless a refusal knows better. Short, as most outages are restarts."""

_LATER = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


class RefusalError(Exception):
    """The message goes to the sender, so it holds no key."""

    def __init__(self, status: HTTPStatus, detail: str, retry_after_s: int = RETRY_AFTER_S) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = {"Retry-After": str(retry_after_s)} if status in _LATER else {}
        if status == HTTPStatus.UNAUTHORIZED:
            self.headers["WWW-Authenticate"] = "Bearer"


def reply(text: str, media_type: str = "text/plain", status: int = HTTPStatus.OK) -> Response:
    # A mobile operator's proxy must not answer a repeated GET from its cache.
    response = Response(text, status, {"Cache-Control": "no-store"}, media_type)
    # Sketches search the reply for "Content-Length:" in exactly that case.
    response.raw_headers = [
        (b"Content-Length" if name == b"content-length" else name, value)
        for name, value in response.raw_headers
    ]
    return response


def json_reply(
    content: object, status: int = HTTPStatus.OK, media_type: str = "application/json"
) -> Response:
    """Without spaces: sketches search for `"name":"`."""
    return reply(json.dumps(content, separators=(",", ":")), media_type, status)


def problem(refusal: RefusalError) -> Response:
    status = refusal.status
    content = {"type": "about:blank", "title": status.phrase, "status": status, "detail": str(refusal)}
    return _with_headers(json_reply(content, status, "application/problem+json"), refusal)


def bare(refusal: RefusalError, text: str) -> Response:
    """For ThingSpeak's sketches, which read a number."""
    return _with_headers(reply(text, status=refusal.status), refusal)


def _with_headers(response: Response, refusal: RefusalError) -> Response:
    response.raw_headers += [(name.encode(), value.encode()) for name, value in refusal.headers.items()]
    return response
