"""Makes the services' sessions at the embedded broker before it opens to devices.

It runs for that on ports that no device knows: on its own, it would take readings before anyone kept them.

The sessions of release 0.1, whose names hold no secret, move to private names then, with all that waits.
MQTT cannot rename a session. But NATS keeps each as one record that points to its queues, so it is enough
to file that record under the new name, through NATS's own protocol, before any MQTT client connects.
"""

import asyncio
import base64
import hashlib
import json
import socket
import string
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from heliowatch.bus.embedded.server import LOG_FILE, broker_command, secret_mapping
from heliowatch.bus.sessions import Session, create_sessions
from heliowatch.errors import UserError
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.ports import takes_connections
from heliowatch.runtime.supervisor import ProcessGroup, stop

BROKER_START_S = 120.0  # After a crash it first checks its queues, which may be long.
_START_POLL_S = 0.05  # It usually starts within a few of these, and a person is waiting.
_OPEN_NAMES = ("heliowatch-ingest", "heliowatch-analytics", "heliowatch-alerts")
_STREAM = "$MQTT_sess"
_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_NOT_FOUND = 404
_REPLY_S = 60


def create_embedded(sessions: Sequence[Session], folder: Path, services: BrokerAddress) -> None:
    broker = services.private_name("embedded")
    missing = [session for session in sessions if not _marker(session, folder, broker).exists()]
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
            time.sleep(_START_POLL_S)
        _move_sessions(own_port, services)
        asyncio.run(create_sessions(services.url, missing))
        stop([server])
    for session in missing:
        _marker(session, folder, broker).touch()


def _marker(session: Session, folder: Path, broker: str) -> Path:
    """A file that says that it was made at this broker, which then need not be started to be asked."""
    digest = hashlib.sha256(repr((broker, sorted(session.topics))).encode()).hexdigest()
    return folder / f"{session.name}.{digest[:12]}.session"


def _move_sessions(port: int, services: BrokerAddress) -> None:
    """port: NATS's own. Harmless to repeat, also after a crash half way."""
    with socket.create_connection((services.host, port), _REPLY_S) as connection:
        server = _NatsClient(connection, services)
        for name in _OPEN_NAMES:
            private = services.private_name(name)
            old, new = server.session(name), server.session(private)
            # With other queues than the private one, it is a stranger's that took the name since.
            if old is None or (new is not None and new.get("cons") != old.get("cons")):
                continue
            old.pop("pubrel", None)  # It is named after the session, and only QoS 2 needs it.
            server.ask(_subject(private), old | {"id": private})
            server.ask(f"$JS.API.STREAM.PURGE.{_STREAM}", {"filter": _subject(name)})


def _subject(name: str) -> str:
    hashed = hashlib.sha256(name.encode()).digest()[:8]
    return "$MQTT.sess." + "".join(_DIGITS[byte % len(_DIGITS)] for byte in hashed)


class _NatsClient:
    def __init__(self, connection: socket.socket, services: BrokerAddress) -> None:
        self._connection = connection
        self._replies = connection.makefile("rb")
        login = {"user": services.username, "pass": services.password, "verbose": False}
        connection.sendall(f"CONNECT {json.dumps(login)}\r\nSUB reply 1\r\n".encode())

    def session(self, name: str) -> dict[str, Any] | None:
        reply = self.ask(f"$JS.API.STREAM.MSG.GET.{_STREAM}", {"last_by_subj": _subject(name)})
        return json.loads(base64.b64decode(reply["message"]["data"])) if "message" in reply else None

    def ask(self, subject: str, request: dict[str, Any]) -> dict[str, Any]:
        body = json.dumps(request)
        self._connection.sendall(f"PUB {subject} reply {len(body)}\r\n{body}\r\n".encode())
        while not (line := self._replies.readline()).startswith(b"MSG"):
            if not line or line.startswith(b"-ERR"):
                raise _failure(line.decode(errors="replace").strip() or "it hung up")
            if line.startswith(b"PING"):
                self._connection.sendall(b"PONG\r\n")
        reply: dict[str, Any] = json.loads(self._replies.read(int(line.split()[-1])))
        if "error" in reply and reply["error"]["code"] != _NOT_FOUND:
            raise _failure(reply["error"]["description"])
        return reply


def _failure(reason: str) -> UserError:
    return UserError(f"The embedded broker's queues are whole, but could not be taken over: {reason}.")
