"""The HTTP gateway: it validates what a logger sends, publishes it, and answers once the broker has it.

Serve it with uvicorn's `http="h11"` and `access_log=False`. httptools writes header names in lower case,
which ThingSpeak's Arduino library cannot read, and the access log would print keys that are sent in URLs.
"""

from fastapi import APIRouter

from heliowatch.bus import Bus
from heliowatch.clock import Clock, wall_clock
from heliowatch.plant import Plant
from heliowatch.store.protocol import Store
from heliowatch_ingest.http.intake import Intake
from heliowatch_ingest.http.logger_routes import add_logger_routes
from heliowatch_ingest.http.thingspeak_reads import add_thingspeak_reads
from heliowatch_ingest.http.thingspeak_writes import add_thingspeak_writes


def gateway_router(plant: Plant, bus: Bus, store: Store, clock: Clock = wall_clock) -> APIRouter:
    """Every route refuses a request marked `request.state.needs_key` unless it has a device's key."""
    router = APIRouter()
    intake = Intake(plant, bus, store, clock)
    add_logger_routes(router, intake, clock)
    add_thingspeak_writes(router, intake)
    add_thingspeak_reads(router, plant, intake, store, clock)
    return router
