"""Replies that a modem can read: short, with `Content-Length`, and never a redirect."""

import json
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from heliowatch.errors import UnavailableError

RETRY_AFTER_S = 5

_LATER = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)

PLAIN: dict[str, Any] = {"content": {"text/plain": {"schema": {"type": "string"}}}}
"""For the OpenAPI document."""
BARE_REFUSALS: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": "ThingSpeak's `0` or `-1`, or problem details.",
        "content": PLAIN["content"] | {"application/problem+json": {}},
    }
    for statuses in ("4XX", "5XX")
}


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


def add_route(
    router: APIRouter,
    methods: Sequence[str],
    paths: Sequence[str],
    endpoint: Callable[..., Awaitable[Response]],
    *,
    refuse: Callable[[RefusalError], Response] = problem,
    **documentation: Any,
) -> None:
    """The first path is the one in the OpenAPI document. The last method has the endpoint's name there."""

    class Route(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def answer(request: Request) -> Response:
                try:
                    return await handle(request)
                except RefusalError as refusal:
                    return refuse(refusal)
                except UnavailableError as error:
                    return refuse(RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, f"Try again later. {error}"))

            return answer

    by_query = {"name": f"{endpoint.__name__}_in_query", "openapi_extra": None}
    for method in methods:
        # Also with a closing slash, for which the framework would send a redirect.
        for path in (*paths, *(f"{one}/" for one in paths)):
            router.add_api_route(
                path,
                endpoint,
                methods=[method],
                route_class_override=Route,
                include_in_schema=path == paths[0],
                **(documentation if method == methods[-1] else documentation | by_query),
            )
