"""A browser's login and logout, with a cookie that any replica can check and that dies with its token.

The cookie holds the token, masked by a stream that is drawn from the token's digest, a nonce and the end of
the login. So neither suffices alone: a cookie, which a browser also sends to the host's other ports, does not
give the token or a later end, and the digests, which whoever reads the store has, do not give a cookie.
"""

import hashlib
import re
import secrets
from collections import OrderedDict
from collections.abc import Mapping
from datetime import timedelta
from http import HTTPStatus
from typing import Protocol
from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response

from heliowatch.access import Holder
from heliowatch.access.callers import refuse_cross_site_changes
from heliowatch.access.keyring import Keyring, configured_keys
from heliowatch.access.keys import digest
from heliowatch.access.replies import RefusalError
from heliowatch.access.throttle import Throttle, address_of
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock
from heliowatch.settings import Settings

COOKIE = "heliowatch"
LIFETIME = timedelta(days=30)
"""A screen on a control room's wall should not ask every morning."""
ENDED_KEPT = 10_000
"""Logouts that this process remembers, so that a copy of the cookie is of no use either."""

STYLE_SHEET = "/static/page.css"
"""All that the login page loads."""
LOGIN_ROUTES = {("GET", "/login"), ("POST", "/login"), ("POST", "/logout")}
# Browsers take a backslash for a slash, and skip tabs and line ends: each could lead to another host.
_OWN_PAGE = re.compile(r"/(?!/|log(in|out))[!-\[\]-~]*")


class LoginPage(Protocol):
    def __call__(
        self, onward: str, refusal: str = ..., status: int = ..., headers: Mapping[str, str] | None = ...
    ) -> Response:
        """The form that asks for a token. onward: the page to show after it."""


class Logins:
    def __init__(self, settings: Settings, keys: Keyring, clock: Clock) -> None:
        self._keys, self._clock = keys, clock
        self._configured = {holder.id: digest(token) for holder, token in configured_keys(settings, Plant())}
        self._ended: OrderedDict[str, None] = OrderedDict()

    def begin(self, holder: Holder, token: str) -> str:
        """The cookie's value."""
        label = f"{holder.id}.{int((self._clock() + LIFETIME).timestamp())}.{secrets.token_hex(16)}"
        return f"{label}.{_mask(token.encode(), digest(token), label).hex()}"

    async def token(self, cookie: str) -> str:
        """The one that it was made from, while both hold. Otherwise it is empty."""
        label, _, masked = cookie.rpartition(".")
        try:
            id, end, _ = label.split(".")
            if label in self._ended or int(end) <= self._clock().timestamp():
                return ""
            if not self._digest(id):  # Another replica may have been the first to hear of the token.
                await self._keys.catch_up()
            token = _mask(bytes.fromhex(masked), self._digest(id), label).decode()
        except ValueError:
            return ""
        holder = self._keys.holder(token)
        return token if holder and holder.is_person and holder.id == id else ""

    async def end(self, cookie: str) -> None:
        if await self.token(cookie):
            self._ended[cookie.rpartition(".")[0]] = None
            if len(self._ended) > ENDED_KEPT:
                self._ended.popitem(last=False)

    def _digest(self, id: str) -> str:
        stored = (key.sha256 for key in self._keys.stored if key.holder.id == id)
        return self._configured.get(id) or next(stored, "")


class LoginRoutes:
    def __init__(self, logins: Logins, keys: Keyring, throttle: Throttle, page: LoginPage) -> None:
        self._logins, self._keys, self._throttle, self._page = logins, keys, throttle, page

    async def answer(self, request: Request) -> Response:
        if request.method == "GET":
            return self._page("/", status=HTTPStatus.OK)
        try:
            await refuse_cross_site_changes(request)
            if request.scope["path"] == "/logout":
                return await self._log_out(request)
            form = dict(parse_qsl((await request.body()).decode(errors="replace")))
        except HTTPException as error:
            raise RefusalError(HTTPStatus(error.status_code), error.detail) from None
        except ClientDisconnect:
            raise RefusalError(HTTPStatus.REQUEST_TIMEOUT, "The form was cut off.") from None
        onward = form.get("next", "")
        return await self._log_in(
            request, form.get("token", "").strip(), onward if _OWN_PAGE.fullmatch(onward) else "/"
        )

    async def _log_in(self, request: Request, token: str, onward: str) -> Response:
        person = await self._keys.person(token)
        try:
            await self._throttle.tried(address_of(request.scope), [token], right=person is not None)
        except RefusalError as refusal:
            return self._page(onward, str(refusal), refusal.status, refusal.headers)
        if person is None:
            return self._page(onward, "That is not a token of this server, or it has been revoked.")
        response = RedirectResponse(onward, HTTPStatus.SEE_OTHER)
        _set_cookie(request, response, self._logins.begin(person, token), int(LIFETIME.total_seconds()))
        return response

    async def _log_out(self, request: Request) -> Response:
        await self._logins.end(request.cookies.get(COOKIE, ""))
        response = RedirectResponse("/login", HTTPStatus.SEE_OTHER)
        _set_cookie(request, response, "", 0)
        return response


def _mask(data: bytes, key: str, label: str) -> bytes:
    stream = hashlib.shake_256(f"{key} {label}".encode()).digest(len(data))
    return bytes(a ^ b for a, b in zip(data, stream, strict=True))


def _set_cookie(request: Request, response: Response, value: str, max_age_s: int) -> None:
    # Where a proxy ends the TLS, the browser's Origin still says so.
    headers = request.headers
    schemes = (request.scope["scheme"], headers.get("origin", ""), headers.get("x-forwarded-proto", ""))
    secure = any(scheme.startswith("https") for scheme in schemes)
    # Lax, so that the link in an alert opens its page. No GET changes anything.
    response.set_cookie(COOKIE, value, max_age_s, secure=secure, httponly=True, samesite="lax")
