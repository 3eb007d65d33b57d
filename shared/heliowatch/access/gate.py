"""Who gets through to which routes. Any not named here needs a token: an operator's, unless it reads."""

import base64
from http import HTTPStatus
from typing import Protocol
from urllib.parse import urlencode

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from heliowatch.access import Holder
from heliowatch.access.callers import (
    DeviceRights,
    Visitor,
    is_from_afar,
    is_from_another_site,
    is_proxied,
    why_not_local,
    without_secrets,
)
from heliowatch.access.keyring import Keyring
from heliowatch.access.logins import COOKIE, LOGIN_ROUTES, STYLE_SHEET, LoginPage, LoginRoutes, Logins
from heliowatch.access.replies import RefusalError, problem
from heliowatch.access.throttle import Throttle, address_of
from heliowatch.runtime.clock import wall_clock
from heliowatch.runtime.ports import is_loopback
from heliowatch.settings import Settings

OPEN_PATHS = ("/healthz", "/readyz", STYLE_SHEET)
_READING = ("GET", "HEAD")
_BASIC = 'Basic realm="Heliowatch", charset="UTF-8"'
_NO_TOKEN = (
    "Send a reader's or an operator's token: as a Bearer token, or as the password with any user name."
)
_NO_PROXY = (
    "This server has no tokens, so it answers nobody through a proxy. "
    "Make one on its machine with `heliowatch keys make operator NAME`."
)


class DeviceRoutes(Protocol):
    def has(self, scope: Scope) -> bool: ...

    def is_for_sending(self, scope: Scope) -> bool:
        """Whether it brings readings, or asks the time with which to date them."""


class Devices:
    """The device routes as an application of their own: what gets in without a token can reach no other."""

    def __init__(self, app: ASGIApp, routes: DeviceRoutes) -> None:
        self.app, self.routes = app, routes

    async def plain_port(self, scope: Scope, receive: Receive, send: Send) -> None:
        """No token counts here, nor being on this machine."""
        scope["state"]["rights"] = DeviceRights()
        if self.routes.is_for_sending(scope):
            await self.app(scope, receive, send)
        else:
            refusal = RefusalError(HTTPStatus.NOT_FOUND, "This port only takes readings.")
            await problem(refusal)(scope, receive, send)


class Gate:
    """With tokens it need not check `Host`: a site that points its own name here is not given the login.

    login_page: None for a service that has no pages.
    """

    def __init__(
        self,
        app: ASGIApp,
        devices: Devices | None,
        settings: Settings,
        keys: Keyring,
        throttle: Throttle,
        login_page: LoginPage | None,
    ) -> None:
        self._app, self._devices, self._keys, self._throttle = app, devices, keys, throttle
        self._login_page = login_page
        self._is_on_loopback = is_loopback(settings.host)
        self._logins = Logins(settings, keys, wall_clock)
        self._login_routes = LoginRoutes(self._logins, keys, throttle, login_page) if login_page else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            if self._devices and self._devices.routes.has(scope):
                scope["state"]["rights"] = await self._rights(request)
                app = self._devices.app
            elif self._needs_tokens:
                app = await self._admit(request)
            else:
                app = self._admit_local(request)
        except RefusalError as refusal:
            app = problem(refusal)
        await app(scope, receive, send)

    @property
    def _needs_tokens(self) -> bool:
        return self._keys.has_tokens or not self._is_on_loopback

    async def _rights(self, request: Request) -> DeviceRights:
        if not self._needs_tokens:
            return DeviceRights(is_trusted=not is_from_afar(request.headers))
        # Any other Bearer token is a device's key here, and the route counts it if it is wrong.
        is_bearer = request.headers.get("authorization", "").lower().startswith("bearer")
        person, _, by_header = await self._identify(request, count_wrong=not is_bearer)
        if by_header:
            del MutableHeaders(scope=request.scope)["authorization"]
        if person is None or is_from_another_site(request.headers):
            return DeviceRights()
        return DeviceRights(is_trusted=person.role == "operator", role=person.role)

    def _admit_local(self, request: Request) -> ASGIApp:
        if refusal := why_not_local(request.headers):
            raise RefusalError(HTTPStatus.FORBIDDEN, refusal)
        self._count_unnamed(request)
        if is_proxied(request.headers):
            if not _is_open_to_all(request):
                raise RefusalError(HTTPStatus.FORBIDDEN, _NO_PROXY)
            request.state.stranger = True
            return self._app
        if request.scope["path"] not in (*OPEN_PATHS, "/metrics"):
            self._require_keys()
        request.state.visitor = Visitor(is_admitted=lambda: not self._needs_tokens)
        return self._app

    async def _admit(self, request: Request) -> ASGIApp:
        path, reads = request.scope["path"], request.method in _READING
        if self._login_routes and (request.method, path) in LOGIN_ROUTES:
            self._count_unnamed(request)
            return await self._login_routes.answer(request)
        holder, token, by_header = await self._identify(request)
        if holder is None:
            self._count_unnamed(request)
            if _is_open_to_all(request):
                request.state.stranger = True
                return self._app
            self._require_keys()
            return self._challenge(request)
        self._throttle.count(holder)
        if not reads and holder.role != "operator":
            raise RefusalError(
                HTTPStatus.FORBIDDEN, "This token may only read. A change needs an operator's."
            )
        request.state.visitor = Visitor(
            name=holder.name,
            may_change=holder.role == "operator",
            has_token=True,
            may_log_out=not by_header,
            is_admitted=lambda: self._keys.holder(token) is not None,
        )
        return self._app

    async def _identify(
        self, request: Request, *, count_wrong: bool = True
    ) -> tuple[Holder | None, str, bool]:
        """The person, their token, and whether it came in a header and not in the cookie."""
        offered, cookie = _offered(request.headers), request.cookies.get(COOKIE, "")
        if not (offered or cookie):
            return None, "", False
        person, token = await self._keys.person(offered), offered
        by_header = person is not None
        if not by_header:  # A proxy may add credentials of its own to a browser's requests.
            token = await self._logins.token(cookie)
            person = await self._keys.person(token)
        if person or cookie or count_wrong:
            tried = [one for one in (offered, cookie) if one]
            await self._throttle.tried(address_of(request.scope), tried, right=person is not None)
        return person, token, by_header

    def _count_unnamed(self, request: Request) -> None:
        """A flood of other requests from a proxy's address must not make a probe or a login fail."""
        path = request.scope["path"]
        self._throttle.count(address_of(request.scope), path if path in (*OPEN_PATHS, "/login") else "")

    def _require_keys(self) -> None:
        if not self._keys.known:
            detail = "The store has not answered yet, and it says who may come in. /readyz has the cause."
            raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, detail)

    def _challenge(self, request: Request) -> ASGIApp:
        """A browser would answer Basic with a dialog of its own, from which there is no logging out."""
        headers = request.headers
        wants_page = request.method == "GET" and "text/html" in headers.get("accept", "")
        is_browser = "x-requested-with" in headers or "sec-fetch-site" in headers or COOKIE in request.cookies
        is_browser |= wants_page and headers.get("user-agent", "").startswith("Mozilla/")
        refusal = RefusalError(HTTPStatus.UNAUTHORIZED, _NO_TOKEN)
        if not (is_browser and self._login_page):
            refusal.headers["WWW-Authenticate"] = _BASIC
        if wants_page and self._login_page:
            return self._login_page(_onward(request), headers=refusal.headers)
        return problem(refusal)


def _is_open_to_all(request: Request) -> bool:
    return request.scope["path"] in OPEN_PATHS and request.method in _READING


def _offered(headers: Headers) -> str:
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials.strip(), validate=True).partition(b":")[2].decode()
        except ValueError:
            return ""
    return credentials.strip() if scheme.lower() == "bearer" else ""


def _onward(request: Request) -> str:
    query = urlencode(without_secrets(request.query_params.multi_items()))
    return f"{request.scope['raw_path'].decode('latin-1')}?{query}".removesuffix("?")
