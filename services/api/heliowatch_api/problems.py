"""Every error as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.routing import Match

from heliowatch.errors import UnavailableError, UserError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_RETRY_AFTER_S = 5
_FAULTS_NAMED = 12


class Problem(BaseModel):
    type: str = Field("about:blank", description="The status says what kind of problem it is.")
    title: str
    status: int
    detail: str = Field(description="What was wrong, and what to do about it.")


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    statuses: {"description": meaning, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for statuses, meaning in (("4XX", "The request is at fault."), ("5XX", "On 503, try again later."))
}


def bad_parameter(name: str, why: str) -> HTTPException:
    return HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, f"{name}: {why}")


def faults_of(error: RequestValidationError) -> str:
    """The value itself is left out: it could be a key that was sent in the wrong place."""
    return " ".join(
        f"{next((part for part in fault['loc'][1:] if isinstance(part, str)), 'body')}: {fault['msg']}."
        for fault in error.errors()[:_FAULTS_NAMED]
    )


def answer_errors(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> JSONResponse:
        detail = str(error.detail)
        if error.status_code in (404, 405) and detail == HTTPStatus(error.status_code).phrase:
            detail = f"There is no route to {request.method} here. /docs lists the routes."
        headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
        return _problem(error.status_code, detail, headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        return _problem(HTTPStatus.UNPROCESSABLE_ENTITY, faults_of(error))

    @app.exception_handler(UserError)
    async def cannot_work(_: Request, error: UserError) -> JSONResponse:
        log.warning("%s", error)
        if isinstance(error, UnavailableError):
            return _problem(HTTPStatus.SERVICE_UNAVAILABLE, str(error), {"Retry-After": str(_RETRY_AFTER_S)})
        return _problem(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))

    @app.exception_handler(Exception)
    async def crashed(_: Request, __: Exception) -> JSONResponse:
        # The server hangs up after it, and a client that was not told would lose its next request too.
        detail = "Heliowatch failed. Its log has the cause."
        return _problem(HTTPStatus.INTERNAL_SERVER_ERROR, detail, {"Connection": "close"})


def _allowed(request: Request) -> str:
    """The framework names the methods of only the first route that has this path."""
    asked = {"type": "http", "path": request.scope["path"], "headers": []}
    return ", ".join(
        method
        for method in ("GET", "HEAD", "POST", "DELETE")
        if any(route.matches(asked | {"method": method})[0] is Match.FULL for route in request.app.routes)
    )


def _problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    problem = Problem(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(problem.model_dump(), status, headers, MEDIA_TYPE)
