"""`heliowatch serve`: one service in this process."""

from heliowatch.service import Service
from heliowatch.settings import Settings
from heliowatch_cli.running.data_lock import RUN_FOLDER, lock
from heliowatch_cli.running.lifetime import run_until_stopped
from heliowatch_cli.running.logs import start_logging
from heliowatch_cli.running.ports import listen, require_token_beyond_loopback
from heliowatch_cli.running.sessions import AfterSession, session_of
from heliowatch_cli.running.web import Gateway, StoreCheck, serve_http
from heliowatch_cli.running.wiring import BACKGROUND_SERVICES, HTTP_PORTS, build_service

PUBLISHES_TO = {"api": ["ingest"], "ingest": ["analytics", "ingest"], "analytics": ["alerts"], "alerts": []}


def serve(name: str, settings: Settings) -> None:
    require_token_beyond_loopback(settings)
    plant, data, store = settings.load_plant(), settings.data_folder(), settings.open_store()
    if name in BACKGROUND_SERVICES:
        lock(data, name)
    port = settings.http_port or HTTP_PORTS[name]
    listener = listen(settings.host, port, "--http-port")
    start_logging(name)

    async def work() -> None:
        service: Service
        if name in ("api", "ingest"):
            beside = build_service(name, settings, plant, store) if name == "ingest" else None
            service = gateway = Gateway(settings, plant, store, beside)
            device_routes = gateway.router
        else:
            service, device_routes = build_service(name, settings, plant, store), None
        for receiver in PUBLISHES_TO[name]:
            session = session_of(receiver, plant, store, settings.bus_url)
            service = AfterSession(service, session, settings.bus_url, data / RUN_FOLDER)
        others = {} if name == "alerts" else {"store": StoreCheck(store)}
        print(f"Serving {name} at http://{settings.url_host}:{port}/ (see /readyz).", flush=True)
        await serve_http(
            name,
            service,
            device_routes,
            settings=settings,
            plant=plant,
            store=store,
            listener=listener,
            others=others,
        )

    try:
        run_until_stopped(work())
    finally:
        store.close()
