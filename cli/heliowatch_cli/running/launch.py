"""`heliowatch up`, until it becomes the supervisor: whatever can be refused is refused here, once."""

import asyncio
import os
import socket
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NoReturn

from heliowatch.bus import BrokerAddress
from heliowatch.errors import UnavailableError, UserError
from heliowatch.settings import Settings
from heliowatch_alerts.settings import AlertSettings
from heliowatch_cli.running.data_lock import RUN_FOLDER, lock
from heliowatch_cli.running.embedded_broker import LOG_FILE, broker_command
from heliowatch_cli.running.ports import listen, require_token_beyond_loopback
from heliowatch_cli.running.process_group import ProcessGroup, stop
from heliowatch_cli.running.sessions import Session, session_of
from heliowatch_cli.running.supervisor import Plan, Program, become_supervisor, python_module
from heliowatch_cli.running.wiring import BACKGROUND_SERVICES, HTTP_PORTS

WORKER = "heliowatch_cli.running.worker"
BROKER_START_S = 120.0  # After a crash it first checks its queues, which may be long.


def launch(settings: Settings, *, also: Sequence[Program] = (), afterword: str = "") -> NoReturn:
    """also: more programs to supervise. afterword: printed under the addresses, once all is ready."""
    require_token_beyond_loopback(settings)
    plant = settings.load_plant()
    AlertSettings.load().targets(plant)
    broker = BrokerAddress.parse(settings.bus_url)
    data = settings.data_folder()
    locks = {name: lock(data, name) for name in ("broker", *BACKGROUND_SERVICES)}
    port = settings.http_port or HTTP_PORTS["api"]
    # Held by the supervisor, so that requests wait, and are not refused, while the API restarts.
    listener = listen(settings.host, port, "--http-port")

    with closing(settings.open_store()) as store:
        try:
            store.check()
        except UnavailableError as error:
            raise UserError(f"{error}{_or_unset('STORE') if settings.store_url else ''}") from None
        sessions = [session_of(name, plant, store, settings.bus_url) for name in BACKGROUND_SERVICES]

    programs = []
    if settings.broker_url:
        try:
            asyncio.run(_create(sessions, settings.bus_url))
        except UnavailableError as error:
            raise UserError(f"{error}{_or_unset('BROKER')}") from None
    else:
        otherwise = "If that is a broker that you want to use, name it in HELIOWATCH_BROKER_URL."
        with listen(settings.broker_host, settings.mqtt_port, "--mqtt-port", otherwise):
            _create_embedded(sessions, data / "broker")
        command = broker_command(data / "broker", settings.broker_host, settings.mqtt_port)
        programs.append(
            Program("broker", command, [locks["broker"]], last=True, log=f"{data}/broker/{LOG_FILE}")
        )
    programs += [Program(name, python_module(WORKER, name), [locks[name]]) for name in BACKGROUND_SERVICES]
    programs.append(Program("api", python_module(WORKER, "api", str(listener.fileno())), [listener.fileno()]))

    _hand_down(settings, data)
    greeting = _greeting(settings, port, broker, afterword)
    become_supervisor(Plan([*programs, *also], settings.host, port, greeting))


def _or_unset(server: str) -> str:
    return f" To use the embedded {server.lower()} instead, unset HELIOWATCH_{server}_URL."


async def _create(sessions: Sequence[Session], url: str) -> None:
    for session in sessions:
        await session.create(url)


def _create_embedded(sessions: Sequence[Session], folder: Path) -> None:
    """On a port that no device knows: on its own, it would take readings before anyone kept them."""
    missing = [session for session in sessions if not session.note(folder, "embedded").exists()]
    if not missing:
        return
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ProcessGroup() as group:
        server = group.start(broker_command(folder, "127.0.0.1", port))
        deadline = time.monotonic() + BROKER_START_S
        while True:
            try:
                asyncio.run(_create(missing, f"mqtt://127.0.0.1:{port}"))
                break
            except UnavailableError:
                if server.poll() is not None or time.monotonic() > deadline:
                    raise UserError(
                        f"The embedded broker did not start. {folder / LOG_FILE} says why."
                    ) from None
                time.sleep(0.05)
        stop([server])
    for session in missing:
        session.note(folder, "embedded").touch()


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
        HELIOWATCH_MQTT_PORT=str(settings.mqtt_port),
    )


def _greeting(settings: Settings, port: int, broker: BrokerAddress, afterword: str) -> str:
    web = f"http://{settings.url_host}:{port}"
    no_plant = "none, so readings are stored but not analysed. `heliowatch init` writes one."
    rows = {
        "Page": f"{web}/",
        "API": f"{web}/docs",
        "MQTT": f"{broker}, topic pv/<site>/<device>/telemetry",
        "Plant file": settings.plant_path or no_plant,
        "Data": settings.data,
    }
    table = "".join(f"  {name:<12}{value}\n" for name, value in rows.items())
    return f"Heliowatch is ready. Ctrl-C stops it.\n{table}{afterword}".rstrip()
