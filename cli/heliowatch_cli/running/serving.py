"""A service behind an HTTP port: its health routes and, for `api` and `ingest`, the gateway."""

import socket
from collections.abc import Mapping
from functools import partial

from fastapi import FastAPI
from starlette.types import ASGIApp

from heliowatch.access.gate import Devices, Gate
from heliowatch.access.keyring import Keyring
from heliowatch.access.server import serve
from heliowatch.access.throttle import Throttle
from heliowatch.bus import INGEST, BrokerAddress, Bus
from heliowatch.bus.sessions import AfterSessions
from heliowatch.model.plant import Plant
from heliowatch.runtime.disk import lock
from heliowatch.runtime.health import Ask, StoreCheck, own_status
from heliowatch.runtime.health_routes import health_router
from heliowatch.runtime.limits import Limits
from heliowatch.runtime.logs import start_logging
from heliowatch.runtime.ports import listen, listen_plain
from heliowatch.runtime.service import (
    BACKGROUND_SERVICES,
    Service,
    run_until_stopped,
    together,
)
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings
from heliowatch.store import Store
from heliowatch_api.app import create_app
from heliowatch_api.problems import answer_errors
from heliowatch_api.web.service_pages import login_page
from heliowatch_cli.running.wiring import HTTP_PORTS, build_ingest, build_service, check_http_settings
from heliowatch_cli.upload import FileImporter
from heliowatch_ingest.http import DeviceRoutes, gateway_router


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
        keys, throttle = Keyring(settings, plant, store), Throttle(Limits.load().max_requests_per_s)
    app.include_router(health_router({name: partial(own_status, service), **others}))

    gate = Gate(app, devices, settings, keys, throttle, login_page if name == "api" else None)
    ports: dict[socket.socket, tuple[ASGIApp, TlsSettings | None]] = {listener: (gate, TlsSettings.load())}
    if devices and plain_listener:
        ports[plain_listener] = devices.plain_port, None
    await keys.catch_up()
    await serve(ports, lambda: together(service.run(), keys.run()))


def _bare_app(routes: DeviceRoutes | None = None) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    answer_errors(app)
    if routes:
        app.include_router(routes)
    return app


def run_service(name: str, settings: Settings) -> None:
    """`heliowatch serve`: one service in this process."""
    check_http_settings(settings)
    plant, data, store = settings.load_plant(), settings.data_folder(), settings.open_store()
    if name in BACKGROUND_SERVICES:
        lock(data, name)
    port = settings.http_port or HTTP_PORTS[name]
    listener = listen(settings.host, port, "--http-port")
    plain_listener = listen_plain(settings.host) if name in ("api", "ingest") else None
    start_logging(name)

    async def work() -> None:
        service: Service
        if name in ("api", "ingest"):
            beside = build_service(name, settings, plant, store) if name == "ingest" else None
            service = gateway = Gateway(settings, plant, store, beside)
            device_routes = gateway.router
        else:
            service, device_routes = build_service(name, settings, plant, store), None
        if name == "ingest":
            # Or its own gateway, finding no session, would make that of a single ingest.
            sessions = build_ingest(plant, store, settings.bus_url).sessions
            service = AfterSessions(service, sessions, settings.bus_url)
        others = {} if name == "alerts" else {"store": StoreCheck(store.check)}
        scheme = "https" if TlsSettings.load().tls_cert else "http"
        print(f"Serving {name} at {scheme}://{settings.url_host}:{port}/ (see /readyz).", flush=True)
        await serve_http(
            name,
            service,
            device_routes,
            settings=settings,
            plant=plant,
            store=store,
            listener=listener,
            others=others,
            plain_listener=plain_listener,
        )

    try:
        run_until_stopped(work())
    finally:
        store.close()
