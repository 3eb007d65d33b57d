"""Mosquitto configured as it ships, and NATS quick to redeliver; `tuned_broker` is each in turn."""

import getpass
import json
from pathlib import Path

import pytest

from tests.servers.brokers import mosquitto_broker, nats_broker

SHIPPED_CONFIG = Path(__file__).parents[2] / "deploy/mosquitto/mosquitto.conf"


@pytest.fixture
def shipped_mosquitto(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mosquitto")
    broker = mosquitto_broker(folder)
    config = SHIPPED_CONFIG.read_text().replace("listener 1883 ", f"listener {broker.port} ")
    local = f"user {getpass.getuser()}\npersistence_location {broker.state}/\n"
    (folder / "mosquitto.conf").write_text(config + local)
    try:
        yield broker.start()
    finally:
        broker.kill()


@pytest.fixture
def quick_nats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nats")
    broker = nats_broker(folder)
    config = json.loads((folder / "nats.conf").read_text())
    config["mqtt"]["ack_wait"] = "1s"
    (folder / "nats.conf").write_text(json.dumps(config))
    try:
        yield broker.start()
    finally:
        broker.kill()


@pytest.fixture(params=["quick_nats", "shipped_mosquitto"])
def tuned_broker(request):
    return request.getfixturevalue(request.param)
