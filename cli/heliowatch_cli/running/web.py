"""A service behind an HTTP port: its health routes and, for `api` and `ingest`, the gateway."""

import asyncio
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import cast

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp

from heliowatch.bus import INGEST, BrokerAddress, Bus
from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.limits import Limits
from heliowatch.runtime.service import Service
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings
from heliowatch.store import Store
from heliowatch_api.app import create_app
from heliowatch_api.problems import answer_errors
from heliowatch_cli.running.guards.bodies import LimitedBodies, Room
from heliowatch_cli.running.guards.connection import MAX_HEAD_BYTES, Connection, allow_enough_files
from heliowatch_cli.running.guards.gate import Devices, Gate
from heliowatch_cli.running.guards.headers import GuardedHeaders
from heliowatch_cli.running.guards.tls import Certificate, TlsConnection
from heliowatch_cli.running.health import health_router
from heliowatch_cli.running.lifetime import together
from heliowatch_cli.running.status import ANSWER_S, Ask, Status, own_status
from heliowatch_cli.upload import FileImporter
from heliowatch_ingest.http import DeviceRoutes, gateway_router
from heliowatch_ingest.http.keys import PromptKeyring
from heliowatch_ingest.http.throttle import Throttle

LAST_REQUESTS_S = 2  # How long requests may go on after the signal to stop; within the supervisor's grace.


class Gateway:
    """The HTTP gateway's connection to the broker, and the service beside it if there is one."""

    def __init__(self, settings: Settings, plant: Plant, store: Store, beside: Service | None = None) -> None:
        self._bus = Bus(settings.bus_url, needs=[INGEST])
        self._beside = [beside] if beside else []
        self.router = gateway_router(plant, self._bus, store, settings=settings)

    async def run(self) -> None:
        await together(self._bus.run(), *(service.run() for service in self._beside))

    def problems(self) -> list[str]:
        found = [self._bus.problem, *(problem for service in self._beside for problem in service.problems())]
        return [problem for problem in dict.fromkeys(found) if problem]


class StoreCheck:
    """Asks the store how it is, one call at a time, so that a frozen one does not use up the threads."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._call: asyncio.Task[list[str]] | None = None

    async def __call__(self) -> Status:
        if self._call is None or self._call.done():
            self._call = asyncio.create_task(asyncio.to_thread(self._problems))
        answered, _ = await asyncio.wait([self._call], timeout=ANSWER_S)
        return Status(answered.pop().result() if answered else [f"It did not answer within {ANSWER_S:g} s."])

    def _problems(self) -> list[str]:
        try:
            self._store.check()
        except UserError as error:
            return [str(error)]
        return []


async def serve_http(
    name: str,
    service: Service,
    device_routes: DeviceRoutes | None,
    *,
    settings: Settings,
    plant: Plant,
    store: Store,
    listener: socket.socket,
    others: Mapping[str, Ask],
    plain_listener: socket.socket | None = None,
) -> None:
    """Run the service and answer on `listener` until cancelled.

    others: also reported in its health. plain_listener: takes readings and nothing else, without TLS.
    """
    if name == "api":
        mqtt_port = BrokerAddress.parse(settings.bus_url).port
        app = create_app(plant, store, mqtt_port=mqtt_port, importer=FileImporter(plant, store))
    else:
        app = _bare_app()
    if device_routes:
        app.include_router(device_routes)  # For the manual, and for the 405 of another method.
        devices = Devices(_bare_app(device_routes), device_routes)
        keys, throttle = device_routes.keys, device_routes.throttle
    else:
        devices = None
        keys, throttle = PromptKeyring(settings, plant, store), Throttle(Limits.load().max_requests_per_s)
    app.include_router(health_router({name: partial(own_status, service), **others}))

    allow_enough_files()
    room, tls = Room(), TlsSettings.load()
    gate = Gate(app, devices, settings, keys, throttle, has_pages=name == "api")
    servers = {listener: _server(gate, room, Certificate(tls) if tls.tls_cert else None)}
    if devices and plain_listener:
        servers[plain_listener] = _server(devices.plain_port, room, None)

    await keys.catch_up()
    working = asyncio.create_task(together(service.run(), keys.run()))
    answering = [asyncio.create_task(server.serve([port])) for port, server in servers.items()]
    try:
        await asyncio.wait([working, *answering], return_when=asyncio.FIRST_COMPLETED)
    finally:
        # The last requests still need the broker, so the service stops after them.
        for server in servers.values():
            server.should_exit = True
        await asyncio.wait(answering)
        working.cancel()
        await asyncio.wait([working])
    for task in (working, *answering):
        if not task.cancelled():
            task.result()


def _bare_app(routes: DeviceRoutes | None = None) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    answer_errors(app)
    if routes:
        app.include_router(routes)
    return app


def _server(app: ASGIApp, room: Room, certificate: Certificate | None) -> "_Server":
    config = uvicorn.Config(
        GuardedHeaders(LimitedBodies(app, room)),
        http=cast(type[Connection], partial(TlsConnection, certificate)) if certificate else Connection,
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws="none",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        access_log=False,  # A device's key may be in the URL.
        log_config=None,
        timeout_graceful_shutdown=LAST_REQUESTS_S,
    )
    return _Server(config)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """`run_until_stopped` has the signals, and stops the server by cancelling."""
        yield
