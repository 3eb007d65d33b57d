"""Makes the services' sessions at the embedded broker before it opens to devices.

It runs for that on ports that no device knows: on its own, it would take readings before anyone kept them.
"""

import asyncio
import socket
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from heliowatch.errors import UserError
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch_cli.running.broker.server import LOG_FILE, broker_command, secret_mapping, takes_connections
from heliowatch_cli.running.broker.session_move import move_sessions
from heliowatch_cli.running.process_group import ProcessGroup, stop
from heliowatch_cli.running.sessions import Session, create_all

BROKER_START_S = 120.0  # After a crash it first checks its queues, which may be long.


def create_embedded(sessions: Sequence[Session], folder: Path, services: BrokerAddress) -> None:
    broker = services.private_name("embedded")
    missing = [session for session in sessions if not session.note(folder, broker).exists()]
    if not missing:
        return
    host = "127.0.0.1"
    with socket.create_server((host, 0)) as one, socket.create_server((host, 0)) as other:
        services, own_port = (
            replace(services, host=host, port=one.getsockname()[1], tls=False),
            other.getsockname()[1],
        )
    access = {
        "listen": f"{host}:{own_port}",
        "tls": None,
        "authorization": {"user": services.username, "password": services.password},
        "mappings": secret_mapping(services),
    }
    with ProcessGroup() as group:
        server = group.start(broker_command(folder, host, services.port, access))
        deadline = time.monotonic() + BROKER_START_S
        while not (takes_connections(host, services.port) and takes_connections(host, own_port)):
            if server.poll() is not None or time.monotonic() > deadline:
                raise UserError(f"The embedded broker did not start. {folder / LOG_FILE} says why.")
            time.sleep(0.05)
        move_sessions(own_port, services)
        asyncio.run(create_all(missing, services.url))
        stop([server])
    for session in missing:
        session.note(folder, broker).touch()
