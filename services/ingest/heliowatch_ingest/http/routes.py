"""Adding a device's route, which refuses in its own manner and never redirects."""

from collections.abc import Awaitable, Callable, Coroutine, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from heliowatch.access.replies import RefusalError, problem
from heliowatch.errors import UnavailableError

PLAIN: dict[str, Any] = {"content": {"text/plain": {"schema": {"type": "string"}}}}
"""For the OpenAPI document."""
BARE_REFUSALS: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": "ThingSpeak's `0` or `-1`, or problem details.",
        "content": PLAIN["content"] | {"application/problem+json": {}},
    }
    for statuses in ("4XX", "5XX")
}


def add_route(
    router: APIRouter,
    methods: Sequence[str],
    paths: Sequence[str],
    endpoint: Callable[..., Awaitable[Response]],
    *,
    refuse: Callable[[RefusalError], Response] = problem,
    **documentation: Any,
) -> None:
    """The first path is the one in the OpenAPI document. The last method has the endpoint's name there."""

    class Route(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def answer(request: Request) -> Response:
                try:
                    return await handle(request)
                except RefusalError as refusal:
                    return refuse(refusal)
                except UnavailableError as error:
                    return refuse(RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, f"Try again later. {error}"))

            return answer

    by_query = {"name": f"{endpoint.__name__}_in_query", "openapi_extra": None}
    for method in methods:
        # Also with a closing slash, for which the framework would send a redirect.
        for path in (*paths, *(f"{one}/" for one in paths)):
            router.add_api_route(
                path,
                endpoint,
                methods=[method],
                route_class_override=Route,
                include_in_schema=path == paths[0],
                **(documentation if method == methods[-1] else documentation | by_query),
            )
