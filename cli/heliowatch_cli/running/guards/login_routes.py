"""`/login` and `/logout`."""

import re
from http import HTTPStatus
from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response

from heliowatch_api.same_site import refuse_cross_site_changes
from heliowatch_api.web.login import login_page
from heliowatch_cli.running.guards.logins import COOKIE, LIFETIME, Logins
from heliowatch_ingest.http.keys import PromptKeyring
from heliowatch_ingest.http.replies import RefusalError
from heliowatch_ingest.http.throttle import Throttle, address_of

LOGIN_ROUTES = {("GET", "/login"), ("POST", "/login"), ("POST", "/logout")}
# Browsers take a backslash for a slash, and skip tabs and line ends: each could lead to another host.
_OWN_PAGE = re.compile(r"/(?!/|log(in|out))[!-\[\]-~]*")


class LoginRoutes:
    def __init__(self, logins: Logins, keys: PromptKeyring, throttle: Throttle) -> None:
        self._logins, self._keys, self._throttle = logins, keys, throttle

    async def answer(self, request: Request) -> Response:
        if request.method == "GET":
            return login_page("/", status=HTTPStatus.OK)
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
            return login_page(onward, str(refusal), refusal.status, refusal.headers)
        if person is None:
            return login_page(onward, "That is not a token of this server, or it has been revoked.")
        response = RedirectResponse(onward, HTTPStatus.SEE_OTHER)
        _set_cookie(request, response, self._logins.begin(person, token), int(LIFETIME.total_seconds()))
        return response

    async def _log_out(self, request: Request) -> Response:
        await self._logins.end(request.cookies.get(COOKIE, ""))
        response = RedirectResponse("/login", HTTPStatus.SEE_OTHER)
        _set_cookie(request, response, "", 0)
        return response


def _set_cookie(request: Request, response: Response, value: str, max_age_s: int) -> None:
    # Where a proxy ends the TLS, the browser's Origin still says so.
    headers = request.headers
    schemes = (request.scope["scheme"], headers.get("origin", ""), headers.get("x-forwarded-proto", ""))
    secure = any(scheme.startswith("https") for scheme in schemes)
    # Lax, so that the link in an alert opens its page. No GET changes anything.
    response.set_cookie(COOKIE, value, max_age_s, secure=secure, httponly=True, samesite="lax")
