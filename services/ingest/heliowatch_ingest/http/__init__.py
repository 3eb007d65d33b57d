"""The HTTP gateway: it validates what a logger sends, publishes it, and answers once the broker has it.

Serve it with uvicorn's h11 protocol and `access_log=False`. httptools writes header names in lower case,
which ThingSpeak's Arduino library cannot read, and the access log would print keys that are sent in URLs.
The server bounds the size and the pace of bodies, by raising `HTTPException` from `receive`.
"""

from collections.abc import Iterable

from fastapi import APIRouter
from starlette.routing import BaseRoute, Route
from starlette.types import Scope

from heliowatch.access.keyring import Keyring
from heliowatch.access.throttle import Throttle
from heliowatch.bus import Bus
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.runtime.limits import Limits
from heliowatch.settings import Settings
from heliowatch.store.protocol import Store
from heliowatch_ingest.http.intake import Intake
from heliowatch_ingest.http.logger_routes import add_logger_routes
from heliowatch_ingest.http.senders import Senders
from heliowatch_ingest.http.thingspeak_reads import add_thingspeak_reads
from heliowatch_ingest.http.thingspeak_writes import add_thingspeak_writes
from heliowatch_ingest.redaction import Redactor


class DeviceRoutes(APIRouter):
    """Each needs a key, unless the `DeviceRights` that the server gives the request says otherwise.

    keys: the server keeps it running. It shares that and `throttle` with its other routes.
    """

    def __init__(self, settings: Settings, plant: Plant, bus: Bus, store: Store, clock: Clock) -> None:
        super().__init__()
        self.keys = Keyring(settings, plant, store)
        self.throttle = Throttle(Limits.load().max_requests_per_s)
        senders = Senders(self.keys, self.throttle)
        tokens = [one.get_secret_value() for one in (settings.operator_token, settings.reader_token) if one]
        intake = Intake(plant, bus, store, clock, senders, Redactor(plant, tokens))
        add_logger_routes(self, intake, senders, clock)
        add_thingspeak_writes(self, intake)
        self._for_sending = list(self.routes)
        add_thingspeak_reads(self, plant, senders, store, clock)

    def has(self, scope: Scope) -> bool:
        return _among(self.routes, scope)

    def is_for_sending(self, scope: Scope) -> bool:
        """Whether it brings readings, or asks the time with which to date them."""
        return _among(self._for_sending, scope)


def gateway_router(
    plant: Plant, bus: Bus, store: Store, clock: Clock = wall_clock, settings: Settings | None = None
) -> DeviceRoutes:
    return DeviceRoutes(settings or Settings.load(), plant, bus, store, clock)


def _among(routes: Iterable[BaseRoute], scope: Scope) -> bool:
    method, path = scope["method"], scope["path"]
    return any(
        isinstance(route, Route) and method in (route.methods or ()) and route.path_regex.match(path)
        for route in routes
    )
