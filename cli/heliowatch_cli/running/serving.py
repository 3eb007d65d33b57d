"""`heliowatch serve`: one service in this process."""

from heliowatch.runtime.service import Service
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings
from heliowatch_cli.running.data_lock import lock
from heliowatch_cli.running.lifetime import run_until_stopped
from heliowatch_cli.running.logs import start_logging
from heliowatch_cli.running.ports import listen, listen_plain, require_token_beyond_loopback
from heliowatch_cli.running.sessions import AfterSessions
from heliowatch_cli.running.web import Gateway, StoreCheck, serve_http
from heliowatch_cli.running.wiring import BACKGROUND_SERVICES, HTTP_PORTS, build_ingest, build_service


def serve(name: str, settings: Settings) -> None:
    require_token_beyond_loopback(settings)
    plant, data, store = settings.load_plant(), settings.data_folder(), settings.open_store()
    if name in BACKGROUND_SERVICES:
        lock(data, name)
    port = settings.http_port or HTTP_PORTS[name]
    listener = listen(settings.host, port, "--http-port")
    plain_listener = listen_plain(settings) if name in ("api", "ingest") else None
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
        others = {} if name == "alerts" else {"store": StoreCheck(store)}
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
