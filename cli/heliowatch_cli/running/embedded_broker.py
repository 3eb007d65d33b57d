"""The embedded broker: a NATS server that speaks MQTT and keeps its queues on disk."""

import json
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from heliowatch.errors import UserError

# Older servers refuse topics with a dot in them, and cannot be told how often to sync.
OLDEST_VERSION = (2, 10)
# A logger's backlog comes as one message. This is the most that NATS advises, and weeks of
# one-minute readings.
MAX_PAYLOAD_BYTES = 8 * 2**20
# What a power cut can take. Syncing every message instead would hold an SD card to a few dozen a second.
SYNC_INTERVAL = "2s"
# What was in flight to a service that died is sent again only after this long. A live service that is
# slower gets a message twice, which the bus drops.
ACK_WAIT = "5s"
LOG_FILE = "broker.log"
LOG_BYTES = 5 * 2**20


def broker_command(folder: Path, host: str, port: int) -> list[str]:
    """Write the configuration into `folder`, which also takes the queues, and say how to run it."""
    folder.mkdir(parents=True, exist_ok=True)
    config = {
        "server_name": "heliowatch",
        # NATS always opens its own port. Demanding TLS there with no certificate lets nobody in, whereas a
        # password would also shut out the many MQTT devices that send a default user name.
        "listen": "127.0.0.1:-1",
        "tls": {"verify": True},
        "log_file": str((folder / LOG_FILE).resolve()),
        "logfile_size_limit": LOG_BYTES,
        "logfile_max_num": 2,
        "max_payload": MAX_PAYLOAD_BYTES,
        "jetstream": {"store_dir": str(folder.resolve()), "sync_interval": SYNC_INTERVAL},
        "mqtt": {"host": host, "port": port, "ack_wait": ACK_WAIT},
    }
    path = folder / "nats.conf"
    path.write_text(json.dumps(config, indent=2, ensure_ascii=False), encoding="utf-8")
    return [_find_server(), "--config", str(path.resolve())]


def _find_server() -> str:
    packaged = shutil.which("nats-server", path=sysconfig.get_path("scripts"))
    on_path = shutil.which("nats-server")
    if on_path and (on_path == packaged or _version(on_path) >= OLDEST_VERSION):
        return on_path
    if packaged:
        return packaged
    raise UserError(
        "The embedded broker needs nats-server 2.10 or later on PATH. "
        "Install it, or name another broker in HELIOWATCH_BROKER_URL."
    )


def _version(server: str) -> tuple[int, ...]:
    said = subprocess.run([server, "--version"], capture_output=True, text=True, check=False).stdout
    found = re.search(r"(\d+)\.(\d+)", said)
    return tuple(map(int, found.groups())) if found else ()
