"""The REST API and the web page, as one application."""

import asyncio
import importlib
import pkgutil
from functools import partial
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI

from heliowatch.access.callers import refuse_cross_site_changes
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.store import Store
from heliowatch_api import problems, routes
from heliowatch_api.fleet import Fleet
from heliowatch_api.query import WithoutEmptyFilters
from heliowatch_api.routes.imports import Importer
from heliowatch_api.web import device_pages, finding_pages, service_pages, site_pages

_PREFIX = "/api/v1"
_DESCRIPTION = """\
What is wrong in a solar plant, where, since when and what it costs.

A list is `{"items": [...], "next": ...}`: repeat the request with `cursor` set to `next` until that is null.
Ranges include `start` and exclude `end`. Times carry the site's offset. Errors are RFC 9457 problem details.

Once the server has tokens, send one as `Authorization: Bearer TOKEN`. Here, the page's login does for it.
"""


def create_app(
    plant: Plant,
    store: Store,
    clock: Clock = wall_clock,
    *,
    mqtt_port: int = 1883,
    importer: Importer | None = None,
) -> FastAPI:
    """mqtt_port: the broker's, for the page to show how to send a first reading.

    importer: reads uploaded files, which is another service's work. Without it, uploads are refused.
    """
    app = FastAPI(
        title="Heliowatch",
        version=version("heliowatch"),
        description=_DESCRIPTION,
        openapi_tags=[
            {"name": name} for name in ("findings", "sites", "readings", "indices")
        ],  # These first.
        docs_url=None,
        redoc_url=None,
        responses=problems.DOCUMENTED,
        form_limits={"max_files": 4, "max_fields": 32},  # Each may hold a megabyte in memory.
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.fleet = Fleet(plant, store, clock)
    app.state.mqtt_port = mqtt_port
    app.state.importer = importer
    app.state.what_if_turn = asyncio.Lock()
    problems.answer_errors(app)
    app.add_middleware(WithoutEmptyFilters, prefix=_PREFIX)
    for pages in (finding_pages, site_pages, device_pages, service_pages):
        app.include_router(pages.router)
    for module in pkgutil.iter_modules(routes.__path__):
        router = importlib.import_module(f"{routes.__name__}.{module.name}").router
        app.include_router(router, prefix=_PREFIX, dependencies=[Depends(refuse_cross_site_changes)])
    app.openapi = partial(_describe, app)  # type: ignore[method-assign]
    return app


def _describe(app: FastAPI) -> dict[str, Any]:
    """Says of each filter that it may be empty."""
    document = FastAPI.openapi(app)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "query" and path.startswith(_PREFIX):
                    parameter["allowEmptyValue"] = True
    return document
