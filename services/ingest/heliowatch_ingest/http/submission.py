"""Takes a request apart into its keys and its data, going by what the body is and not by its label."""

import asyncio
import codecs
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request
from starlette.requests import ClientDisconnect

from heliowatch_ingest.http.keys import KEY_NAMES, keys_in_headers, keys_in_text
from heliowatch_ingest.http.replies import RefusalError
from heliowatch_ingest.lenient_json import parse_json
from heliowatch_ingest.origin import MAX_KEPT_CHARACTERS

MAX_BODY_BYTES = 4_000_000
"""ThingSpeak's largest bulk update, 14,400 rows of eight fields, fits."""
MAX_READINGS = 20_000
"""In one request: two weeks of one a minute, and little enough to read without stalling other senders."""
BODY_SILENCE_S = 120
"""A GPRS link that has died mid-body never closes its connection."""


@dataclass(slots=True)
class Submission:
    """pairs: of the query string and then of a form. document: of a JSON body. Neither holds a key.

    fault: why the body cannot be used.
    """

    keys: list[str]
    body: bytes = b""
    pairs: list[tuple[str, str]] = field(default_factory=list)
    document: dict[str, Any] | list[Any] | None = None
    fault: RefusalError | None = None


async def receive(request: Request) -> Submission:
    submission = Submission(keys_in_headers(request.headers))
    _take_pairs(submission, request.scope["query_string"])
    body = bytearray()
    try:
        await _read_body(request, body)
        _take_body(submission, bytes(body).removeprefix(codecs.BOM_UTF8).strip(b"\0\r\n\t "))
    except RefusalError as fault:
        submission.fault = fault
        submission.keys += keys_in_text(body[:MAX_KEPT_CHARACTERS].decode(errors="replace"))
    submission.body = bytes(body)
    return submission


def check_count(readings: int) -> None:
    if readings > MAX_READINGS:
        raise RefusalError(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
            f"It holds {readings:,} readings; send at most {MAX_READINGS:,} at a time.",
        )


async def _read_body(request: Request, body: bytearray) -> None:
    """Into `body`, so that the caller has what came before a failure."""
    too_large = RefusalError(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The body is over {MAX_BODY_BYTES:,} bytes; send it in parts."
    )
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    try:
        async with asyncio.timeout(BODY_SILENCE_S) as silence:
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
                silence.reschedule(asyncio.get_running_loop().time() + BODY_SILENCE_S)
    except (ClientDisconnect, TimeoutError):
        raise RefusalError(
            HTTPStatus.REQUEST_TIMEOUT, "The body was cut off before its Content-Length."
        ) from None


def _take_body(submission: Submission, body: bytes) -> None:
    if body.startswith((b"{", b"[")):
        try:
            document = parse_json(body)
        except ValueError as error:
            raise RefusalError(HTTPStatus.BAD_REQUEST, f"It is not JSON, or was cut off: {error}.") from None
        assert isinstance(document, dict | list)
        submission.document = document
        listed = document.get("readings") if isinstance(document, dict) else document
        for item in (document, *(listed if isinstance(listed, list) else ())):
            if isinstance(item, dict):
                submission.keys += [str(item.pop(name)) for name in list(item) if name.lower() in KEY_NAMES]
    elif b"=" in body and b"\n" not in body.partition(b"=")[0]:
        _take_pairs(submission, body)
    elif body:
        raise RefusalError(
            HTTPStatus.BAD_REQUEST, 'The body is neither JSON, as {"p_ac":850}, nor a form, as p_ac=850.'
        )


def _take_pairs(submission: Submission, encoded: bytes) -> None:
    for name, value in parse_qsl(encoded.decode(errors="replace"), keep_blank_values=True):
        if name.lower() in KEY_NAMES:
            submission.keys.append(value)
        else:
            submission.pairs.append((name, value))
