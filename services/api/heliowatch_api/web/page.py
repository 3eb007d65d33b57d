"""What all pages share: the security policy, errors as pages, and the choice of dates."""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from heliowatch.access.callers import visitor_of
from heliowatch.errors import UserError
from heliowatch.runtime.limits import MAX_QUERY_RANGE
from heliowatch.store.heartbeats import Standstill, heartbeats, standstill
from heliowatch_api.fleet import Fleet, KnownSite, TheFleet
from heliowatch_api.problems import bad_parameter, faults_of
from heliowatch_api.site_view import Days, SiteView
from heliowatch_api.web.templates import EMPTY_STYLE, templates

_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {EMPTY_STYLE}; connect-src 'self'; "
        "img-src data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_YEARS = range(2000, 2200)


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """The template also gets `request`, `fleet`, `now` and `visitor`; `view` is None unless given."""
    fleet: Fleet = request.app.state.fleet
    shared = {
        "request": request,
        "fleet": fleet,
        "now": fleet.clock(),
        "view": None,
        "visitor": visitor_of(request),
        # Only whole pages ask. An error's page may be about the store, and is made on the event loop.
        "standstill": lambda: _standstill(fleet) if status == HTTPStatus.OK else None,
    }
    return html_reply(template, status, shared | values)


def html_reply(template: str, status: int, values: Mapping[str, Any]) -> HTMLResponse:
    html = templates.get_template(template).render(values)
    return HTMLResponse(html.encode(errors="replace"), status, _HEADERS)


def _standstill(fleet: Fleet) -> Standstill | None:
    try:
        return standstill(heartbeats(fleet.store), list(fleet.listed), fleet.clock())
    except UserError:
        return None  # A page that needs the store says so itself.


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def with_error_pages(request: Request) -> Response:
            try:
                return await handle(request)
            except HTTPException as error:
                status, reason = error.status_code, str(error.detail)
            except RequestValidationError as error:
                status, reason = HTTPStatus.UNPROCESSABLE_ENTITY, faults_of(error)
            except UserError as error:
                status, reason = HTTPStatus.SERVICE_UNAVAILABLE, str(error)
            return render(request, "error.html", status, code=status, reason=reason)

        return with_error_pages


def page_router() -> APIRouter:
    return APIRouter(include_in_schema=False, route_class=_PageRoute)


def _view(fleet: TheFleet, site: KnownSite) -> SiteView:
    return fleet.view(site)


TheSite = Annotated[SiteView, Depends(_view)]


@dataclass(frozen=True, slots=True)
class _Dates:
    """Both are included, as people count days. A form sends a field that was left empty as empty text."""

    first: str = ""
    last: str = ""

    def or_latest(self, latest: date, count: int) -> Days:
        first, last = _day("first", self.first), _day("last", self.last)
        last = last or max(latest, first or latest)
        if first and abs(last - first) > MAX_QUERY_RANGE:
            raise bad_parameter("first", f"a page shows at most {MAX_QUERY_RANGE.days // 366} years.")
        return Days(*sorted((first, last))) if first else Days.up_to(last, count)


def _day(name: str, text: str) -> date | None:
    try:
        day = date.fromisoformat(text) if text else None
    except ValueError:
        raise bad_parameter(name, "it must be a date, such as 2024-06-01.") from None
    if day and day.year not in _YEARS:
        raise bad_parameter(name, f"its year must be from {_YEARS[0]} to {_YEARS[-1]}.")
    return day


Dates = Annotated[_Dates, Depends()]
