"""The embedded broker: a NATS server that speaks MQTT and keeps its queues on disk."""

import json
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from heliowatch.access import Keyring
from heliowatch.access.broker_rules import LOGIN_S, accounts, authorization, subject_of
from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.broker_address import SERVICE_TOPICS, BrokerAddress
from heliowatch.runtime.disk import write_private
from heliowatch.runtime.limits import MAX_MESSAGE_BYTES
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings

# Older servers refuse topics with a dot in them, and cannot be told how often to sync.
OLDEST_VERSION = (2, 10)
TOPIC_BYTES = 8192  # NATS counts the topic and its own headers as part of a message.
# What a power cut can take. Syncing every message instead would hold an SD card to a few dozen a second.
SYNC_INTERVAL = "2s"
# What was in flight to a service that died is sent again only after this long. A live service that is
# slower gets a message twice, which the bus drops.
ACK_WAIT = "5s"
# No limit but the disk. Left to itself, NATS takes a share of what is free at its start, however little.
QUEUE_BYTES = 2**40
PID_FILE = "broker.pid"
LOG_FILE = "broker.log"
LOG_BYTES = 5 * 2**20


def broker_command(folder: Path, host: str, port: int, access: Mapping[str, Any] | None = None) -> list[str]:
    """Write the configuration into `folder`, which also takes the queues, and say how to run it."""
    return [_find_server(), "--config", str(configure(folder, host, port, access or {}))]


def configure(folder: Path, host: str, port: int, access: Mapping[str, Any]) -> Path:
    """access: who may do what, as `access_config` gives it. Without any, anyone may do anything."""
    config = {
        "server_name": "heliowatch",
        # NATS always opens its own port. Demanding TLS there with no certificate lets nobody in.
        "listen": "127.0.0.1:-1",
        "tls": {"verify": True},
        "pid_file": str((folder / PID_FILE).resolve()),
        "log_file": str((folder / LOG_FILE).resolve()),
        "logfile_size_limit": LOG_BYTES,
        "logfile_max_num": 2,
        "max_payload": MAX_MESSAGE_BYTES + TOPIC_BYTES,
        "jetstream": {
            "store_dir": str(folder.resolve()),
            "sync_interval": SYNC_INTERVAL,
            "max_file_store": QUEUE_BYTES,
        },
        **access,
        "mqtt": {"host": host, "port": port, "ack_wait": ACK_WAIT, **access.get("mqtt", {})},
    }
    path = folder.resolve() / "nats.conf"
    write_private(path, json.dumps({k: v for k, v in config.items() if v}, indent=2, ensure_ascii=False))
    return path


def access_config(settings: Settings, plant: Plant, keys: Keyring) -> dict[str, Any]:
    services, tls = BrokerAddress.parse(settings.bus_url), TlsSettings.load()
    config: dict[str, Any] = {"mappings": secret_mapping(services)}
    if has_logins(settings, tls, keys):
        config["authorization"] = authorization(accounts(settings, plant, keys.stored, services))
    else:
        # With any account, NATS would turn away the many devices that send a default user name. So it has
        # none, and the services' topics lead nowhere unless they come behind the secret.
        config["authorization"] = {"timeout": LOGIN_S}
        config["mappings"] |= {subject_of(f"{start}#"): "_refused.>" for start in SERVICE_TOPICS}
    if tls.tls_cert and tls.tls_key:
        files = {"cert_file": str(tls.tls_cert.absolute()), "key_file": str(tls.tls_key.absolute())}
        config["mqtt"] = {"tls": files | {"timeout": LOGIN_S}}
    return config


def has_logins(settings: Settings, tls: TlsSettings, keys: Keyring) -> bool:
    """HELIOWATCH_OPERATOR_TOKEN alone guards only HTTP: programs on this machine count on that."""
    # What needed a token at the start stays shut, even if the store has lost its tokens since.
    is_opened = settings.mqtt_host is not None or tls.plain_mqtt_port is not None
    return is_opened or (keys.has_tokens and bool(keys.stored or settings.reader_token))


def secret_mapping(services: BrokerAddress) -> dict[str, str]:
    """Undoes `BrokerAddress.outgoing`."""
    return {f"{services.secret}.>": ">"}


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
