"""A page of a long list, for which making a model of each item would take most of the time."""

from collections.abc import Mapping, Sequence

from fastapi import Response
from pydantic_core import to_json


def plain_page(items: Sequence[Mapping[str, object]], cursor: str | None) -> Response:
    """The route names its `Page` as `response_model`, for the API's description."""
    # A sum can overflow, and JSON has no infinity.
    body = to_json({"items": items, "next": cursor}, inf_nan_mode="null")
    return Response(body, media_type="application/json")
