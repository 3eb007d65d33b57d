"""Heliowatch's own routes for loggers: readings as JSON, a form or a query string, and the time."""

from collections.abc import Sequence
from datetime import UTC
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from heliowatch.access.callers import rights_of
from heliowatch.access.replies import RefusalError, json_reply, reply
from heliowatch.runtime.clock import Clock
from heliowatch_ingest.http.intake import Intake, Upload, describe, nothing_usable
from heliowatch_ingest.http.routes import PLAIN, add_route
from heliowatch_ingest.http.senders import Senders
from heliowatch_ingest.http.submission import check_count
from heliowatch_ingest.origin import Parsed

MAX_SHARED_FIELDS = 20
"""Each is copied into every reading, so a small body could otherwise make millions of values."""

_READING = {
    "type": "object",
    "properties": {"ts": {"type": ["string", "number"]}},
    "additionalProperties": {"type": "number"},
}
_BODY = {
    "requestBody": {
        "content": {
            "application/json": {
                "schema": {"anyOf": [_READING, {"type": "array", "items": _READING}]},
                "example": {"p_ac": 850, "temp_module": 41.5},
            },
            "application/x-www-form-urlencoded": {"schema": _READING},
        }
    }
}


class Receipt(BaseModel):
    time: int = Field(description="Unix seconds, for a device with no clock of its own.")
    accepted: int = Field(description="Readings that the broker has acknowledged.")
    refused: int = Field(description="Readings and fields that were set aside as rejects.")
    reasons: list[str] = Field([], description="For the first few of those; left out when there are none.")


def add_logger_routes(router: APIRouter, intake: Intake, senders: Senders, clock: Clock) -> None:
    async def accept(request: Request, named: tuple[str, str] | None) -> Response:
        _, parsed = await intake.take(request, _read, named)
        if not parsed.readings:
            raise nothing_usable(parsed)
        receipt = Receipt(
            time=int(clock().timestamp()),
            accepted=len(parsed.readings),
            refused=len(parsed.rejects),
            reasons=describe(parsed.rejects),
        )
        return json_reply(receipt.model_dump(exclude_defaults=True))

    async def send_readings(request: Request, site: str, device: str) -> Response:
        """One reading or a backlog. A device that has a key sends it as `X-API-Key` or `key`."""
        return await accept(request, (site, device))

    async def send_readings_by_key(request: Request) -> Response:
        """The same for the device whose key is sent. GET with a query string works too."""
        return await accept(request, None)

    async def tell_time(
        request: Request, format: Annotated[str, Query(description="`unix` or `modem`")] = "unix"
    ) -> Response:
        """As plain text: Unix seconds, or UTC in the form that `AT+CCLK=` takes."""
        async with senders.hear(request) as sender:
            if not (sender.device or rights_of(request).role or rights_of(request).is_trusted):
                raise senders.refusal(sender.submission)
        now = clock().astimezone(UTC)
        forms = {"unix": str(int(now.timestamp())), "modem": f"{now:%y/%m/%d,%H:%M:%S}+00"}
        if format not in forms:
            raise RefusalError(HTTPStatus.UNPROCESSABLE_ENTITY, "format is unix or modem.")
        return reply(forms[format])

    sending: dict[str, Any] = {"tags": ["loggers"], "response_model": Receipt, "openapi_extra": _BODY}
    add_route(router, ["POST"], ["/api/v1/sites/{site}/devices/{device}/readings"], send_readings, **sending)
    add_route(router, ["GET", "POST"], ["/api/v1/ingest"], send_readings_by_key, **sending)
    add_route(
        router,
        ["GET"],
        ["/api/v1/time"],
        tell_time,
        tags=["loggers"],
        response_class=Response,
        responses={200: PLAIN},
    )


def _read(upload: Upload) -> Parsed:
    document, pairs = upload.submission.document, upload.submission.pairs
    items: list[Any]
    if document is None:
        items = _split(pairs)
    else:
        # Whatever stands beside a list of readings, in the URL or around it, belongs to each of them.
        shared: dict[str, Any] = dict(pairs)
        if isinstance(document, dict) and isinstance(document.get("readings"), list):
            shared |= document
            items = shared.pop("readings")
        else:
            items = document if isinstance(document, list) else [document]
        check_count(len(items))
        if len(items) > 1 and len(shared) > MAX_SHARED_FIELDS:
            raise RefusalError(
                HTTPStatus.UNPROCESSABLE_ENTITY,
                f"At most {MAX_SHARED_FIELDS} fields may stand beside a list.",
            )
        items = [shared | item if isinstance(item, dict) else item for item in items]
    return upload.reader.read_object(items, upload.origin)


def _split(pairs: Sequence[tuple[str, str]]) -> list[dict[str, str]]:
    """A form holds a backlog by repeating its first name: `ts=…&p_ac=…&ts=…&p_ac=…`."""
    items: list[dict[str, str]] = []
    for name, value in pairs:
        if name == pairs[0][0]:
            items.append({})
        elif name in items[-1]:
            raise RefusalError(
                HTTPStatus.UNPROCESSABLE_ENTITY,
                "A name comes twice in one reading. Begin each reading of a backlog with ts.",
            )
        items[-1][name] = value
    check_count(len(items))
    return items or [{}]
