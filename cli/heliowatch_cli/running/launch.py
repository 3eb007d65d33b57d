"""`heliowatch up`, until it becomes the supervisor: whatever can be refused is refused here, once."""

import asyncio
import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NoReturn

from heliowatch.access import Keyring
from heliowatch.bus.embedded.server import LOG_FILE, access_config, broker_command
from heliowatch.bus.embedded.sessions import create_embedded
from heliowatch.bus.sessions import Session, create_sessions
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.broker_address import BrokerAddress, ServicesLogin
from heliowatch.runtime.disk import RUN_FOLDER, lock
from heliowatch.runtime.ports import in_url, is_loopback, listen, listen_plain
from heliowatch.runtime.service import BACKGROUND_SERVICES
from heliowatch.runtime.supervisor import Plan, Program, become_supervisor, python_module
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings
from heliowatch.store.retention import RetentionSettings
from heliowatch_alerts.settings import AlertSettings
from heliowatch_cli.running.wiring import HTTP_PORTS, check_http_settings, session_of

WORKER = "heliowatch_cli.running.worker"


def launch(settings: Settings, *, also: Sequence[Program] = (), afterword: str = "") -> NoReturn:
    """also: more programs to supervise. afterword: printed under the addresses, once all is ready."""
    check_http_settings(settings)
    plant = settings.load_plant()
    AlertSettings.load().targets(plant)
    RetentionSettings.load()
    tls = TlsSettings.load()
    if tls.tls_ca:
        tls.client_context()
    if tls.plain_mqtt_port and settings.broker_url:
        raise UserError(
            "HELIOWATCH_PLAIN_MQTT_PORT is the embedded broker's. Give yours a listener of its own."
        )
    broker = BrokerAddress.parse(settings.bus_url)
    data = settings.data_folder()
    locks = {name: lock(data, name) for name in ("broker", *BACKGROUND_SERVICES)}
    port = settings.http_port or HTTP_PORTS["api"]
    # Held by the supervisor, so that requests wait, and are not refused, while the API restarts.
    listeners = [listen(settings.host, port, "--http-port"), listen_plain(settings.host)]
    ports = [listener.fileno() for listener in listeners if listener]
    if not settings.broker_url:
        ServicesLogin.read_or_make(settings.broker_folder)

    with closing(settings.open_store()) as store:
        keys = Keyring(settings, plant, store)
        try:
            store.check()
            keys.refresh()
        except UnavailableError as error:
            raise UserError(f"{error}{_or_unset('STORE') if settings.store_url else ''}") from None
        sessions = [session_of(name, plant, store, settings.bus_url) for name in BACKGROUND_SERVICES]

    programs = []
    if settings.broker_url:
        try:
            asyncio.run(create_sessions(settings.bus_url, sessions))
        except UnavailableError as error:
            raise UserError(f"{error}{_or_unset('BROKER')}") from None
    else:
        command = _embedded_broker(settings, plant, keys, sessions)
        programs.append(
            Program("broker", command, [locks["broker"]], last=True, log=f"{data}/broker/{LOG_FILE}")
        )
    programs += [Program(name, python_module(WORKER, name), [locks[name]]) for name in BACKGROUND_SERVICES]
    programs.append(Program("api", python_module(WORKER, "api", *map(str, ports)), ports))

    _hand_down(settings, data)
    greeting = _greeting(settings, tls, port, broker, afterword)
    become_supervisor(Plan([*programs, *also], settings.host, port, greeting, tls.tls_cert is not None))


def _or_unset(server: str) -> str:
    return f" To use the embedded {server.lower()} instead, unset HELIOWATCH_{server}_URL."


def _embedded_broker(
    settings: Settings, plant: Plant, keys: Keyring, sessions: Sequence[Session]
) -> list[str]:
    """Make it ready, and say how to run it."""
    folder, services = settings.broker_folder, BrokerAddress.parse(settings.bus_url)
    otherwise = "If that is a broker that you want to use, name it in HELIOWATCH_BROKER_URL."
    host, plain_port = settings.broker_listens_on, TlsSettings.load().plain_mqtt_port
    if (settings.mqtt_host or plain_port) and not keys.has_tokens:
        raise UserError(
            f"{'--mqtt-host' if settings.mqtt_host else 'HELIOWATCH_PLAIN_MQTT_PORT'} needs a token for "
            "people, as the broker has no logins without one. `heliowatch keys make operator NAME` makes it."
        )
    with listen(host, settings.mqtt_port, "--mqtt-port", otherwise):
        if plain_port:
            listen(settings.host, plain_port, "HELIOWATCH_PLAIN_MQTT_PORT").close()
        create_embedded(sessions, folder, services)
    return broker_command(folder, host, settings.mqtt_port, access_config(settings, plant, keys))


def _hand_down(settings: Settings, data: Path) -> None:
    """Children read their settings from the environment.

    They get a copy of the plant file, so that one which restarts does not meet a half-made edit.
    """
    copy = data / RUN_FOLDER / "plant.yaml"
    content = settings.plant_path.read_bytes() if settings.plant_path else b""
    copy.touch(0o600)
    copy.write_bytes(content)
    os.environ.update(
        HELIOWATCH_PLANT=str(copy),
        HELIOWATCH_DATA=str(data),
        HELIOWATCH_HOST=settings.host,
        HELIOWATCH_MQTT_HOST=settings.mqtt_host or "",
        HELIOWATCH_MQTT_PORT=str(settings.mqtt_port),
    )


def _greeting(settings: Settings, tls: TlsSettings, port: int, broker: BrokerAddress, afterword: str) -> str:
    web = f"{'https' if tls.tls_cert else 'http'}://{settings.url_host}:{port}"
    mqtt = (
        str(broker) if settings.broker_url else f"{in_url(settings.broker_listens_on)}:{settings.mqtt_port}"
    )
    plain = {"HTTP": tls.plain_http_port, "MQTT": tls.plain_mqtt_port}
    no_plant = "none, so readings are stored but not analysed. `heliowatch init` writes one."
    rows = {
        "Page": f"{web}/",
        "API": f"{web}/docs",
        "MQTT": f"{mqtt}{' with TLS' * broker.tls}, topic pv/<site>/<device>/telemetry",
        **{f"Plain {name}": f"{settings.url_host}:{n}, for readings only" for name, n in plain.items() if n},
        "Plant file": settings.plant_path or no_plant,
        "Data": settings.data,
    }
    if not (settings.broker_url or settings.mqtt_host or is_loopback(settings.host)):
        rows["MQTT"] = f"{rows['MQTT']}. --mqtt-host opens it to other machines."
    table = "".join(f"  {name:<12}{value}\n" for name, value in rows.items())
    return f"Heliowatch is ready. Ctrl-C stops it.\n{table}{afterword}".rstrip()
