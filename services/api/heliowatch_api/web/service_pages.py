"""The pages about the service itself: logging in, data, alerts, the API's manual, and static files."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import get_args

from fastapi import HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from heliowatch.store.deliveries import deliveries, destination_states
from heliowatch_api.exporting import TableName
from heliowatch_api.fleet import TheFleet
from heliowatch_api.web.finding_pages import recent_rejects
from heliowatch_api.web.page import html_reply, page_router, render
from heliowatch_api.web.templates import ASSETS


def login_page(
    onward: str,
    refusal: str = "",
    status: int = HTTPStatus.UNAUTHORIZED,
    headers: Mapping[str, str] | None = None,
) -> HTMLResponse:
    """Asks for a token, and says nothing of the plant.

    onward: the page to show after it.
    """
    reply = html_reply("login.html", status, {"onward": onward, "refusal": refusal})
    reply.headers.update(
        headers or ({"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {})
    )
    return reply


router = page_router()

_DELIVERIES_LISTED = 50
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}


@router.get("/data")
def data_page(request: Request, fleet: TheFleet) -> HTMLResponse:
    return render(
        request,
        "data.html",
        sites=fleet.site_ids(),
        tables=get_args(TableName),
        rejects=recent_rejects(fleet),
    )


@router.get("/alerts")
def alerts_page(request: Request, fleet: TheFleet) -> HTMLResponse:
    sent = deliveries(fleet.store, fleet.clock(), limit=_DELIVERIES_LISTED)
    return render(request, "alerts.html", destinations=destination_states(fleet.store), deliveries=sent)


@router.get("/docs")
def api_manual(request: Request) -> HTMLResponse:
    return render(request, "docs.html")


@router.get("/static/{name}")
def static_file(name: str) -> Response:
    if name not in ASSETS:
        raise HTTPException(404, "There is no such file.")
    path = ASSETS[name]
    return FileResponse(
        path, 200, {"Cache-Control": "max-age=31536000, immutable"}, _MEDIA_TYPES[path.suffix]
    )
