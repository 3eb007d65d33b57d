"""Real MQTT brokers: `nats` as `heliowatch up` runs it, `mosquitto`, and `broker` for each in turn."""

import getpass
import shutil

import pytest

from heliowatch.bus.embedded.server import LOG_FILE, broker_command
from tests.servers.process import Server, free_port, program


class Broker(Server):
    def __init__(self, command, folder, port, state):
        super().__init__(command, folder / LOG_FILE, port)
        self.state = state
        self.url = f"mqtt://{self.host}:{port}"

    def forget(self):
        """Drop every session and message. Call it between `stop` and `start`."""
        shutil.rmtree(self.state)
        self.state.mkdir()


def nats_broker(folder):
    port = free_port()
    return Broker(broker_command(folder, Broker.host, port), folder, port, folder / "jetstream")


def mosquitto_broker(folder, *extra_lines):
    port, state, config = free_port(), folder / "state", folder / "mosquitto.conf"
    state.mkdir(parents=True)
    lines = [
        f"listener {port} {Broker.host}",
        *([] if "allow_anonymous false" in extra_lines else ["allow_anonymous true"]),
        # Started by root it would become the user `mosquitto`, who cannot write here.
        f"user {getpass.getuser()}",
        "persistence true",
        f"persistence_location {state}/",
        "max_queued_messages 0",
        *extra_lines,
    ]
    config.write_text("\n".join(lines) + "\n")
    return Broker([program("mosquitto"), "-c", config], folder, port, state)


def _running(broker):
    try:
        yield broker.start()
    finally:
        broker.kill()


@pytest.fixture
def nats(tmp_path_factory):
    yield from _running(nats_broker(tmp_path_factory.mktemp("nats")))


@pytest.fixture
def mosquitto(tmp_path_factory):
    yield from _running(mosquitto_broker(tmp_path_factory.mktemp("mosquitto")))


@pytest.fixture(params=["nats", "mosquitto"])
def broker(request):
    return request.getfixturevalue(request.param)
