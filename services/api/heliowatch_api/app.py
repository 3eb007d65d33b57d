"""The REST API and the web page, as one application."""

from importlib.metadata import version

from fastapi import FastAPI

from heliowatch.clock import Clock, wall_clock
from heliowatch.plant import Plant
from heliowatch.store import Store
from heliowatch_api import page, problems
from heliowatch_api.fleet import Fleet
from heliowatch_api.routes import findings, indices, readings, rejects, sites

_DESCRIPTION = """\
What is wrong in a solar plant, where, since when and what it costs.

A list is `{"items": [...], "next": ...}`: repeat the request with `cursor` set to `next` until that is null.
Ranges include `start` and exclude `end`. Times carry the site's offset. Errors are RFC 9457 problem details.
"""


def create_app(plant: Plant, store: Store, clock: Clock = wall_clock, *, mqtt_port: int = 1883) -> FastAPI:
    """mqtt_port: the broker's, for the page to show how to send a first reading."""
    app = FastAPI(
        title="Heliowatch",
        version=version("heliowatch"),
        description=_DESCRIPTION,
        redoc_url=None,
        responses=problems.DOCUMENTED,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.fleet = Fleet(plant, store, clock)
    app.state.mqtt_port = mqtt_port
    problems.answer_errors(app)
    app.include_router(page.router)
    for routes in (sites, readings, indices, findings, rejects):
        app.include_router(routes.router, prefix="/api/v1")
    return app
