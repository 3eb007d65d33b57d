"""With an operator's token set, nothing but the health checks and a device's own routes works without it."""

import base64
import hashlib
import hmac
from collections.abc import Sequence

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Receive, Scope, Send

from heliowatch_api.problems import MEDIA_TYPE, Problem

OPEN_PATHS = ("/healthz", "/readyz")
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Heliowatch", charset="UTF-8"'}
_DETAIL = "Send the operator's token: as a Bearer token, or as the password with any user name."


class OperatorOnly:
    """It needs no check of `Host`: a site that points its own name here is not given the password."""

    def __init__(self, app: ASGIApp, device_routes: Sequence[BaseRoute], token: str) -> None:
        self._app = app
        self._device_routes = device_routes
        # Digests are of one length, so the comparison does not tell that of the token.
        self._digest = hashlib.sha256(token.encode()).digest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        is_operator = hmac.compare_digest(hashlib.sha256(_offered(headers)).digest(), self._digest)
        if is_operator:
            # The device routes would take it for a device's key.
            del MutableHeaders(scope=scope)["authorization"]
        if any(route.matches(scope)[0] is Match.FULL for route in self._device_routes):
            scope.setdefault("state", {})["needs_key"] = not is_operator or _from_another_site(headers)
        elif not is_operator and scope["path"] not in OPEN_PATHS:
            problem = Problem(type="about:blank", title="Unauthorized", status=401, detail=_DETAIL)
            await JSONResponse(problem.model_dump(), 401, _CHALLENGE, MEDIA_TYPE)(scope, receive, send)
            return
        await self._app(scope, receive, send)


def _offered(headers: Headers) -> bytes:
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    given = credentials.strip().encode("latin-1")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(given, validate=True).partition(b":")[2]
        except ValueError:
            return b""
    return given if scheme.lower() == "bearer" else b""


def _from_another_site(headers: Headers) -> bool:
    """A browser that has been given the password sends it with any page's requests."""
    origin = headers.get("origin")
    foreign = origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()
    return foreign or headers.get("sec-fetch-site", "").endswith("-site")
