"""One `up` beyond loopback, with TLS, a plain MQTT port and keys from the command."""

import asyncio
import csv
import json
import resource
import shutil
import socket
import ssl
import time

import httpx
import pytest

from heliowatch.bus import connected
from heliowatch.errors import UserError
from tests.broker.clients import client, hung_up_on, is_let_in
from tests.command.running import PLANT, Running
from tests.servers.certificates import make_certificates
from tests.servers.command import Command
from tests.servers.process import free_port
from tests.waiting import eventually


class Secured:
    def __init__(self, command):
        self.command, folder = command, command.folder
        (folder / "plant.yaml").write_text(PLANT)
        self.certificates = make_certificates(folder / "tls")
        self.tls = ssl.create_default_context(cafile=self.certificates.ca)
        [self.operator], self.devices = self.make("operator", "ana"), self.make("device", *["roof/inv"] * 2)
        self.plain = free_port()
        self.env = self.certificates.env | {"HELIOWATCH_PLAIN_MQTT_PORT": self.plain}
        self.up = Running(
            command, "up", "--host", "0.0.0.0", "--mqtt-host", "0.0.0.0", env=self.env
        ).greeted()
        self.port = self.up.mqtt_port

    def make(self, *what):
        made = self.command("keys", "make", *what)
        return [(row["id"], row["key"]) for row in csv.DictReader(made.stdout.splitlines())]

    def powers(self, device):
        url = f"https://127.0.0.1:{self.up.http_port}/api/v1/sites/roof/devices/{device}/readings"
        reply = httpx.get(url, auth=self.operator, verify=self.tls, trust_env=False, timeout=60)
        return {item["p_dc"] for item in reply.json().get("items", ())}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    command = Command(tmp_path_factory.mktemp("secured"))
    try:
        yield Secured(command)
    finally:
        command.close()


def reading(number, start=time.time() - 86_400):  # noqa: B008
    return json.dumps({"ts": start + number, "p_dc": number})


async def test_keys_are_rotated_under_load_and_no_reading_is_lost(secured):
    staying, leaving = secured.devices
    sent = set()

    async def send():
        async with client(secured.port, staying, tls_context=secured.tls) as device:
            while True:
                await device.publish("pv/roof/inv/telemetry", reading(len(sent)), qos=1)
                sent.add(len(sent))
                await asyncio.sleep(0.02)

    sending = asyncio.create_task(send())
    async with client(secured.plain, leaving) as old:
        [new] = await asyncio.to_thread(secured.make, "device", "roof/inv")
        await asyncio.to_thread(secured.command, "keys", "revoke", leaving[0])
        await hung_up_on(old)
    assert await is_let_in(secured.port, new, tls_context=secured.tls)
    assert not await is_let_in(secured.port, leaving, tls_context=secured.tls)
    assert sending.cancel()
    await eventually(lambda: sent <= secured.powers("inv"), "every reading")


async def test_the_plain_port_takes_a_devices_readings_and_lets_nobody_else_in(secured):
    services = json.loads((secured.command.folder / "heliowatch-data/broker/services.json").read_text())
    for login in (
        (None, None),
        secured.operator,
        ("heliowatch", services["password"]),
        ("heliowatch", "hush-hush"),
    ):
        assert not await is_let_in(secured.plain, login)
    for junk in (b"GET / HTTP/1.1\r\n\r\n", b"\x10\xff\xff\xff\x7f", b"\x10\x00"):
        with socket.create_connection(("127.0.0.1", secured.plain), timeout=60) as stranger:
            stranger.sendall(junk)
            assert stranger.recv(9) in (b"", b"\x20\x02\x00\x05")
    async with client(secured.plain, ("roof.panel", "hush-hush")) as modem:
        await modem.publish("pv/roof/other/telemetry", reading(1), qos=1)
        await modem.publish("pv/roof/panel/telemetry", reading(2), qos=1)
    await eventually(lambda: secured.powers("panel") == {2}, "the reading")
    assert not secured.powers("other")


async def test_a_brokers_certificate_is_checked(secured, monkeypatch):
    async def connect(host):
        async with connected("mqtts://{}:{}@{}:{}".format(*secured.operator, host, secured.port)):
            pass

    with pytest.raises(UserError, match="certificate verify failed"):
        await connect("localhost")
    monkeypatch.setenv("HELIOWATCH_TLS_CA", str(secured.certificates.ca))
    await connect("localhost")
    with pytest.raises(UserError, match="mismatch"):
        await connect("127.0.0.2")


def test_check_and_replay_find_their_way_in(secured):
    env = secured.env | {"HELIOWATCH_MQTT_PORT": secured.port}
    assert f"127.0.0.1:{secured.port} takes connections" in secured.command("check", env=env).stdout
    (secured.command.folder / "old.csv").write_text("ts,device,p_dc\n2024-06-01T12:00:00Z,replayed,77\n")
    assert secured.command("replay", "old.csv", env=env).returncode == 0
    secured.up.process.wait_for(lambda: secured.powers("replayed") == {77}, "the reading")


def test_no_key_is_on_disk_or_in_a_log(secured):
    files = [path for path in secured.command.folder.rglob("*") if path.is_file()]
    everything = b"".join(path.read_bytes() for path in files if path.exists())
    assert not any(key.encode() in everything for _, key in (secured.operator, *secured.devices))
    services = json.loads((secured.command.folder / "heliowatch-data/broker/services.json").read_text())
    logs = (
        secured.up.process.output + (secured.command.folder / "heliowatch-data/broker/broker.log").read_text()
    )
    assert not any(services[name] in logs for name in ("secret", "password"))


async def test_a_broker_that_once_failed_to_write_is_restarted(secured):
    broker = secured.up.children()["broker"]
    resource.prlimit(broker, resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
    async with client(secured.port, secured.devices[0], tls_context=secured.tls) as device:
        sending = asyncio.create_task(device.publish("pv/roof/inv/telemetry", b" " * 2_000_000, qos=1))
        await eventually(lambda: secured.up.children().get("broker", broker) != broker, "another broker")
        sending.cancel()
    await eventually(lambda: is_let_in(secured.plain, secured.devices[0], timeout=5), "the broker to listen")
    async with client(secured.plain, secured.devices[0]) as device:
        await device.publish("pv/roof/inv/telemetry", reading(9000), qos=1)
    await eventually(lambda: 9000 in secured.powers("inv"), "the reading")


async def test_the_broker_takes_up_a_renewed_certificate(secured, tmp_path):
    renewed = make_certificates(tmp_path)
    shutil.copy(renewed.key, secured.certificates.key)
    shutil.copy(renewed.cert, secured.certificates.cert)
    trusting = ssl.create_default_context(cafile=renewed.ca)
    await eventually(
        lambda: is_let_in(secured.port, secured.operator, timeout=5, tls_context=trusting), "the new one"
    )
    secured.tls.load_verify_locations(renewed.ca)
    assert await is_let_in(secured.plain, secured.devices[0])


async def test_the_operators_variable_alone_leaves_the_broker_local_and_open_until_a_key_is_made(heliowatch):
    env = {"HELIOWATCH_OPERATOR_TOKEN": "a-token-for-the-operator"}
    assert "needs a token" in heliowatch("up", "--mqtt-host", "0.0.0.0", "--http-port", free_port()).stderr
    up = Running(heliowatch, "up", "--host", "0.0.0.0", env=env).greeted()
    assert f"127.0.0.1:{up.mqtt_port}" in up.process.output
    config = json.loads((heliowatch.folder / "heliowatch-data/broker/nats.conf").read_text())
    assert config["mqtt"]["host"] == "127.0.0.1"
    assert await is_let_in(up.mqtt_port)

    heliowatch("keys", "make", "device", "roof/inv")

    async def is_shut():
        return not await is_let_in(up.mqtt_port, timeout=20)

    await eventually(is_shut, "the broker to ask for a login")
