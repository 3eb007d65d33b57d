"""Takes a request apart into its keys and its data, going by what the body is and not by its label."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from heliowatch.access.replies import RefusalError
from heliowatch.runtime.limits import MAX_READINGS_PER_REQUEST
from heliowatch_ingest.origin import MAX_KEPT_CHARACTERS
from heliowatch_ingest.payload import parse_json

MAX_FORM_VALUES = 400_000
"""In one body: ten bytes each at its largest. Each costs a hundred in memory, however short it is."""
KEY_NAMES = ("key", "api_key", "apikey", "write_api_key")

_KEY_HEADERS = ("x-api-key", "x-thingspeakapikey", "thingspeakapikey")
_KEY_IN_TEXT = re.compile(r"""key\\?["']?\s{0,9}[:=]\s{0,9}\\?["']?([^"'&\s]+)""", re.IGNORECASE)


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


def read_head(request: Request) -> Submission:
    submission = Submission(keys_in_headers(request.headers))
    _take_pairs(submission, request.scope["query_string"])
    return submission


async def read_body(request: Request, submission: Submission) -> None:
    """After a failure, the submission has what came before it, as far as a reject keeps that."""
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
    except ClientDisconnect:
        submission.fault = RefusalError(
            HTTPStatus.REQUEST_TIMEOUT, "The body was cut off before its Content-Length."
        )
    except HTTPException as error:
        submission.fault = RefusalError(HTTPStatus(error.status_code), error.detail)
        if error.status_code == HTTPStatus.TOO_MANY_REQUESTS:
            raise submission.fault from None
    submission.body = bytes(body[: MAX_KEPT_CHARACTERS + 1] if submission.fault else body)


def take_body(submission: Submission) -> list[str]:
    """Returns the keys that it holds."""
    before = len(submission.keys)
    if not submission.fault:
        try:
            _take_body(submission, submission.body.removeprefix(codecs.BOM_UTF8).strip(b"\0\r\n\t "))
        except RefusalError as fault:
            submission.fault = fault
    if submission.fault:
        submission.keys += keys_in_text(submission.body[:MAX_KEPT_CHARACTERS].decode(errors="replace"))
    return submission.keys[before:]


def check_count(readings: int) -> None:
    if readings > MAX_READINGS_PER_REQUEST:
        raise RefusalError(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
            f"It holds {readings:,} readings; send at most {MAX_READINGS_PER_REQUEST:,} at a time.",
        )


def _take_body(submission: Submission, body: bytes) -> None:
    if body.startswith((b"{", b"[")):
        try:
            document = parse_json(body)
        except ValueError as error:
            raise RefusalError(HTTPStatus.BAD_REQUEST, f"It is not JSON, or was cut off: {error}.") from None
        assert isinstance(document, dict | list)
        submission.document = document
        listed = document.get("readings") if isinstance(document, dict) else document
        for item in (document, *(listed[:MAX_READINGS_PER_REQUEST] if isinstance(listed, list) else ())):
            if isinstance(item, dict):
                submission.keys += [str(item.pop(name)) for name in list(item) if name.lower() in KEY_NAMES]
    elif b"=" in body and b"\n" not in body.partition(b"=")[0]:
        if body.count(b"&") >= MAX_FORM_VALUES:
            detail = f"The form has over {MAX_FORM_VALUES:,} values; send it in parts."
            raise RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, detail)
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


def keys_in_headers(headers: Mapping[str, str]) -> list[str]:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    bearer = [token] if scheme.lower() == "bearer" else []
    return bearer + [headers[name] for name in _KEY_HEADERS if name in headers]


def keys_in_text(text: str) -> list[str]:
    """For a body that cannot be parsed, so that its reject can still be filed under its device."""
    return [key.rstrip(",}") for key in _KEY_IN_TEXT.findall(text)]
