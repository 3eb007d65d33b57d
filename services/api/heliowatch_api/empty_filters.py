"""Takes `?kind=` as no `kind` at all, since forms and dashboards send a filter that is unset that way."""

from starlette.types import ASGIApp, Receive, Scope, Send


class WithoutEmptyFilters:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith(self._prefix):
            given = (pair for pair in scope["query_string"].split(b"&") if pair.partition(b"=")[2])
            scope = {**scope, "query_string": b"&".join(given)}
        await self._app(scope, receive, send)
