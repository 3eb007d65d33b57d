"""Keeps the embedded broker's logins and certificate current, its disk in use and its plain port open."""

import asyncio
import logging
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

from heliowatch.access import Keyring
from heliowatch.bus.embedded.plain_port import PlainPort
from heliowatch.bus.embedded.server import LOG_FILE, PID_FILE, access_config, configure, has_logins
from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.disk import room_problem
from heliowatch.runtime.ports import takes_connections
from heliowatch.runtime.retry import poll
from heliowatch.runtime.service import together
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings
from heliowatch.store import Store

log = logging.getLogger(__name__)

LOOK_S = 0.5
HEAL_S = 2.0
LOG_TAIL_BYTES = 2**16


async def maintain_broker(settings: Settings, plant: Plant, store: Store) -> None:
    """Until cancelled, in one of the children of `up`. With an outside broker there is nothing to do."""
    if settings.broker_url:
        return
    keys, tls = Keyring(settings, plant, store), TlsSettings.load()
    plain = [PlainPort(settings, keys).serve(tls.plain_mqtt_port)] if tls.plain_mqtt_port else []
    await together(keys.run(), _follow(settings, plant, keys, tls), _heal(settings.broker_folder), *plain)


async def _follow(settings: Settings, plant: Plant, keys: Keyring, tls: TlsSettings) -> None:
    applied: tuple[str | None, list[int]] | None = None

    async def apply() -> None:
        nonlocal applied
        try:
            renewals = [path.stat().st_mtime_ns for path in (tls.tls_cert, tls.tls_key) if path]
            # Without logins, a reload would only throw off every client that has given a user name.
            wanted = keys.edition if has_logins(settings, tls, keys) else None, renewals
            applied = applied or (None, renewals)
            if wanted != applied and await asyncio.to_thread(_reload, settings, plant, keys, tls):
                applied = wanted
        except OSError as error:
            raise UserError(str(error)) from None

    def report(problem: str | None) -> None:
        if problem:
            log.warning("The broker keeps its last keys and certificate for now: %s", problem)

    await poll(apply, LOOK_S, report)


def _reload(settings: Settings, plant: Plant, keys: Keyring, tls: TlsSettings) -> bool:
    """NATS then closes the connections whose login no longer holds, and leaves all others."""
    # A broker that is still starting may have read the old file, and must not get the signal yet.
    if not takes_connections(settings.broker_host, settings.mqtt_port):
        return False
    tls.server_context()  # Half way through a renewal, NATS would refuse the whole file.
    folder = settings.broker_folder
    configure(folder, settings.broker_listens_on, settings.mqtt_port, access_config(settings, plant, keys))
    if pid := _broker_pid(folder):
        os.kill(pid, signal.SIGHUP)
    return pid is not None


async def _heal(folder: Path) -> None:
    """After one failed write NATS takes no message until it is restarted, which loses nothing."""
    while True:
        await asyncio.sleep(HEAL_S)
        with suppress(OSError):
            # Not while the disk is full: it could not open its queues.
            if (
                (pid := _broker_pid(folder))
                and _has_failed_to_write(folder, pid)
                and not room_problem(folder)
            ):
                log.warning("The broker could not write to its disk, which has room again. Restarting it.")
                os.kill(pid, signal.SIGTERM)


def _has_failed_to_write(folder: Path, pid: int) -> bool:
    """It says so for each message that it refuses, so also once its log can be written again."""
    # From the start of a line, since a client's id may come later in one.
    failure = rb"^\[%d\] \S+ \S+ \[ERR\] JetStream failed to store a msg on stream '[^']*': \w+ /" % pid
    with (folder / LOG_FILE).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - LOG_TAIL_BYTES, 0))
        return re.search(failure, file.read(), re.MULTILINE) is not None


def _broker_pid(folder: Path) -> int | None:
    with suppress(ValueError, ProcessLookupError):
        pid = int((folder / PID_FILE).read_text())
        if os.getpgid(pid) == os.getpgrp():  # Or the broker has ended, and the number is another's now.
            return pid
    return None
