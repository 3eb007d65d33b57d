"""Keeps web sites from reaching the open loopback port through a visitor's browser.

A page can point its own name at 127.0.0.1, which shows in `Host`, or post across sites, which shows in
`Origin`. Devices behind a proxy or tunnel bring foreign hosts too, so on their routes a key gets them in.
"""

from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Receive, Scope, Send

from heliowatch.settings import is_loopback
from heliowatch_api.problems import MEDIA_TYPE, Problem

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")


class LocalOnly:
    def __init__(self, app: ASGIApp, device_routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._device_routes = device_routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        refusal = _refusal(headers)
        if any(route.matches(scope)[0] is Match.FULL for route in self._device_routes):
            # A browser sends no Origin with a GET, and a proxy may put its target in Host.
            from_afar = headers.get("sec-fetch-site", "").endswith("-site") or any(
                name in headers for name in _PROXY_HEADERS
            )
            scope.setdefault("state", {})["needs_key"] = bool(refusal) or from_afar
        elif refusal:
            problem = Problem(type="about:blank", title="Forbidden", status=403, detail=refusal)
            await JSONResponse(problem.model_dump(), 403, media_type=MEDIA_TYPE)(scope, receive, send)
            return
        await self._app(scope, receive, send)


def _refusal(headers: Headers) -> str | None:
    host, origin = headers.get("host", "localhost"), headers.get("origin")
    try:
        local = "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        return "This server answers only to localhost and loopback addresses. Use one, or an SSH tunnel."
    if origin is not None and origin.lower() not in (f"http://{host}".lower(), f"https://{host}".lower()):
        return "This server takes no requests from the pages of other sites."
    return None
