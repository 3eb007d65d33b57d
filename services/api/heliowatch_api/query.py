"""Query parameters as people, forms and dashboards write them in a URL."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Annotated

from fastapi import Depends, Query
from starlette.types import ASGIApp, Receive, Scope, Send

from heliowatch_api.problems import bad_parameter

_FORMS = "ISO 8601 (site time if it has no offset), or Unix seconds or milliseconds"
# Nine digits or more, so that 20240601 stays a date.
_UNIX = re.compile(r"\d{9,14}(\.\d+)?")
_UNIX_MS_FROM = 1e11  # As seconds this is the year 5138, and as milliseconds 1973.
# A `+` that nobody encoded arrives as a space.
_SPACE_FOR_PLUS = re.compile(r"(.*\d[T ]\d[\d:.,]*) (\d\d(?::?\d\d)?)")


@dataclass(frozen=True, slots=True)
class Range:
    start: Annotated[str | None, Query(description=f"Included. {_FORMS}.")] = None
    end: Annotated[str | None, Query(description="Excluded. Written as `start` is.")] = None

    def in_timezones(self, timezones: Collection[tzinfo]) -> tuple[datetime | None, datetime | None]:
        start = _moment("start", self.start, timezones) if self.start else None
        end = _moment("end", self.end, timezones) if self.end else None
        refuse_reversed(start, end)
        return start, end


TimeRange = Annotated[Range, Depends()]


def refuse_reversed(start: date | None, end: date | None) -> None:
    if start and end and end < start:
        raise bad_parameter("end", "it is before start.")


def _moment(name: str, text: str, timezones: Collection[tzinfo]) -> datetime:
    try:
        meanings = _meanings(text.strip().upper(), timezones)
    except (ValueError, OverflowError):
        raise bad_parameter(name, f"it must be {_FORMS}, such as 2024-06-01T09:30.") from None
    if len(meanings) > 1:
        why = "the sites are in different time zones" if len(timezones) > 1 else "the clocks showed it twice"
        raise bad_parameter(name, f"this time needs an offset, such as +02:00 or Z, because {why}.")
    return meanings.pop()


def _meanings(text: str, timezones: Collection[tzinfo]) -> set[datetime]:
    if _UNIX.fullmatch(text):
        unit = timedelta(milliseconds=1) if float(text) >= _UNIX_MS_FROM else timedelta(seconds=1)
        return {datetime.fromtimestamp(0, UTC) + float(text) * unit}
    if match := _SPACE_FOR_PLUS.fullmatch(text):
        text = "+".join(match.groups())
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        return {moment.astimezone(UTC)}
    meanings = set()
    for tz in timezones:
        first, second = (moment.replace(tzinfo=tz, fold=fold).astimezone(UTC) for fold in (0, 1))
        # A date means its first midnight. A time that the clocks skipped has `second` before `first`.
        repeated = second > first and len(text) > len("2024-06-01")
        meanings |= {first, second} if repeated else {first}
    return meanings


class WithoutEmptyFilters:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith(self._prefix):
            given = (pair for pair in scope["query_string"].split(b"&") if pair.partition(b"=")[2])
            scope = {**scope, "query_string": b"&".join(given)}
        await self._app(scope, receive, send)
