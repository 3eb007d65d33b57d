"""The page that asks for a token. It says nothing of the plant."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi.responses import HTMLResponse

from heliowatch_api.web.page import html_reply


def login_page(
    onward: str,
    refusal: str = "",
    status: int = HTTPStatus.UNAUTHORIZED,
    headers: Mapping[str, str] | None = None,
) -> HTMLResponse:
    """onward: the page to show after it."""
    reply = html_reply("login.html", status, {"onward": onward, "refusal": refusal})
    reply.headers.update(
        headers or ({"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {})
    )
    return reply
