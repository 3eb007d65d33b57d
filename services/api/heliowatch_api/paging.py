"""Lists in pages. A cursor names the last item given, so rows that arrive meanwhile shift nothing."""

import base64
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query, Response
from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import to_json

from heliowatch_api.problems import bad_parameter

T = TypeVar("T")

DEFAULT_LIMIT = 1000
MAX_LIMIT = 10_000  # A few megabytes of JSON.

Place = tuple[datetime, str]
"""Where an item is in its list: its time, and what tells it from the others of that time."""

_CURSOR = TypeAdapter(tuple[Annotated[int, Field(ge=-(10**13), le=10**13)], str])
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


@dataclass(frozen=True, slots=True)
class _Paging:
    limit: Annotated[int, Query(ge=1, le=MAX_LIMIT, description="Items on a page.")] = DEFAULT_LIMIT
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None

    def of_ids(self, ids: Iterable[str]) -> tuple[list[str], str | None]:
        return self._cut([((0, id), id) for id in ids], newest_first=False)

    def of_range(
        self,
        fetch: Callable[[datetime | None, datetime | None, int], Sequence[T]],
        place: Callable[[T], Place],
        start: datetime | None,
        end: datetime | None,
        *,
        newest_first: bool = False,
    ) -> tuple[list[T], str | None]:
        """fetch(start, end, limit): the first items of a range, in order of time."""
        if self.cursor:
            reached = _EPOCH + self._after()[0] * _MILLISECOND
            if newest_first:
                end = min(filter(None, (end, reached + _MILLISECOND)))
            else:
                start = max(filter(None, (start, reached)))
        # Besides the page: the last item given, one to show that more follow, and one to end its instant.
        size = self.limit + 3
        while True:
            found = [(_rank(place(item)), item) for item in fetch(start, end, size)]
            complete = len(found) < size
            if not complete:
                # Within an instant the order is ours, so one that the store may have cut short is of no use.
                last = found[-1][0][0]
                found = [pair for pair in found if pair[0][0] != last]
            items, cursor = self._cut(found, newest_first=newest_first)
            if cursor or complete:
                return items, cursor
            size *= 2

    def _cut(
        self, found: Iterable[tuple[tuple[int, str], T]], *, newest_first: bool
    ) -> tuple[list[T], str | None]:
        def order(rank: tuple[int, str]) -> tuple[int, str]:
            return -rank[0] if newest_first else rank[0], rank[1]

        ranked = sorted(found, key=lambda pair: order(pair[0]))
        if self.cursor:
            after = order(self._after())
            ranked = [pair for pair in ranked if order(pair[0]) > after]
        items = [item for _, item in ranked[: self.limit]]
        if len(ranked) <= self.limit:
            return items, None
        cursor = base64.urlsafe_b64encode(_CURSOR.dump_json(ranked[self.limit - 1][0]))
        return items, cursor.decode().rstrip("=")

    def _after(self) -> tuple[int, str]:
        try:
            return _CURSOR.validate_json(base64.urlsafe_b64decode(f"{self.cursor}=="))
        except ValueError:
            raise bad_parameter(
                "cursor", "it is not the `next` of a page. Leave it out to begin again."
            ) from None


Paging = Annotated[_Paging, Depends()]


def _rank(place: Place) -> tuple[int, str]:
    return (place[0] - _EPOCH) // _MILLISECOND, place[1]


def plain_page(items: Sequence[Mapping[str, object]], cursor: str | None) -> Response:
    """The route names its `Page` as `response_model`, for the API's description."""
    # A sum can overflow, and JSON has no infinity.
    body = to_json({"items": items, "next": cursor}, inf_nan_mode="null")
    return Response(body, media_type="application/json")
