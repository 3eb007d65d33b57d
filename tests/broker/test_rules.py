"""The same keys on the embedded broker and on Mosquitto, each real."""

import asyncio
import re
import signal
from contextlib import closing

import pytest

from heliowatch.access import Keyring
from heliowatch.access.keys import Key, write_keys
from heliowatch.bus import connected, create_session
from heliowatch.bus.embedded.server import access_config, broker_command
from heliowatch.runtime.broker_address import BrokerAddress, ServicesLogin
from heliowatch.runtime.clock import wall_clock
from heliowatch.runtime.limits import MAX_MESSAGE_BYTES
from heliowatch.settings import Settings
from heliowatch_cli.keys import export_keys
from tests.broker.clients import client, dying, hung_up_on, is_let_in, topics_until
from tests.servers.brokers import Broker, mosquitto_broker
from tests.servers.process import free_port
from tests.servers.tuned_brokers import SHIPPED_CONFIG
from tests.waiting import eventually

PLANT = """\
sites:
  - id: roof
    latitude: 40.4
    longitude: -3.7
    timezone: Europe/Madrid
    devices:
      - {id: panel, kind: module, key: 'hush: "$é', thingspeak_channel: 7}
    gateways:
      - {make: opendtu, prefix: my.solar}
      - {make: victron, prefix: c0619ab}
"""
TOKEN = "a-token-for-the-operator"
OWN, OTHERS, FINDING = "pv/roof/inv/telemetry", "pv/roof/other/telemetry", "heliowatch/findings/roof"
GATEWAYS = ["my.solar/1164/0/power", "N/c0619ab/pvinverter/20/Ac/Power"]
BETWEEN_SERVICES = [
    FINDING,
    "heliowatch/stored/roof",
    "heliowatch/indices/roof",
    "pv/~heliowatch/echo/telemetry",
]
READINGS = [OWN, "pv/roof/inv/curve", OTHERS, "pv/roof/panel/telemetry", "pv/barn/inv/telemetry"]
TOPICS = [*READINGS, "channels/7/publish", "channels/8/publish", *GATEWAYS, *BETWEEN_SERVICES]
LAST = "heliowatch/findings/last"


class Guarded:
    def __init__(self, kind, folder, token=TOKEN):
        (folder / "plant.yaml").write_text(PLANT, encoding="utf-8")
        self.settings = Settings(
            plant=folder / "plant.yaml", data=folder, mqtt_port=free_port(), operator_token=token
        )
        self.kind, self.logins = kind, {"plant": ("roof.panel", 'hush: "$é'), "operator": ("operator", TOKEN)}
        if kind == "nats":
            ServicesLogin.read_or_make(folder / "broker")
            self.broker = Broker([], folder / "broker", self.settings.mqtt_port, None)
        else:
            lines = ["allow_anonymous false", f"password_file {folder}/passwords", f"acl_file {folder}/acl"]
            queue = re.findall(r"^max_queued.*", SHIPPED_CONFIG.read_text(), re.MULTILINE)
            self.broker = mosquitto_broker(folder, *lines, *queue)
            url = f"mqtt://services:p%2Fw@127.0.0.1:{self.broker.port}?secret={'s3' * 8}"
            self.settings = Settings(**dict(self.settings) | {"broker_url": url})
        self.port, self.url = self.broker.port, self.settings.bus_url
        self.address = BrokerAddress.parse(self.url)
        self.services = self.address.username, self.address.password

    def make(self, label, role, site="", name=""):
        key, secret = Key.make(role, site, name, wall_clock())
        self.logins[label] = key.holder.id, secret
        self.save(key)
        return key

    def save(self, *keys):
        settings = self.settings
        with closing(settings.open_store()) as store:
            write_keys(store, keys)
            if self.kind == "nats":
                keyring = Keyring(settings, settings.load_plant(), store)
                keyring.refresh()
                access = access_config(settings, settings.load_plant(), keyring)
                self.broker.command = broker_command(settings.broker_folder, "127.0.0.1", self.port, access)
            else:
                export_keys(settings, "mosquitto", settings.data, follow=False)

    async def tell(self, *topics):
        async with connected(self.url) as bus:
            for topic in topics:
                await bus.publish(topic, b"true")

    async def arriving(self, login, topics):
        async with client(self.port, self.services) as listener:
            await listener.subscribe("#", qos=1)
            async with client(self.port, login) as sender:
                for topic in topics:
                    await sender.publish(topic, b"1", qos=1)  # Returns, so it is acknowledged even if denied.
            await self.tell(LAST)
            return await topics_until(listener, LAST)


def started(guarded):
    try:
        guarded.broker.start()
        yield guarded
    finally:
        guarded.broker.kill()


@pytest.fixture(scope="module", params=["nats", "mosquitto"])
def guarded(request, tmp_path_factory):
    guarded = Guarded(request.param, tmp_path_factory.mktemp(request.param))
    guarded.make("device", "device", "roof", "inv")
    guarded.make("gateways", "gateway", "roof")
    guarded.make("opendtu", "gateway", "roof", "my.solar")
    guarded.make("gone", "gateway", "barn")
    guarded.make("reader", "reader", name="ana")
    guarded.old_key = guarded.make("old", "device", "roof", "inv")
    yield from started(guarded)


@pytest.fixture(scope="module")
def without_tokens(tmp_path_factory):
    guarded = Guarded("nats", tmp_path_factory.mktemp("open"), token=None)
    guarded.save()
    yield from started(guarded)


@pytest.mark.parametrize(
    ("who", "allowed"),
    [
        ("device", [OWN, "pv/roof/inv/curve"]),
        ("plant", ["pv/roof/panel/telemetry", "channels/7/publish"]),
        ("gateways", GATEWAYS),
        ("opendtu", GATEWAYS[:1]),
        ("gone", []),
        ("reader", []),
        ("operator", READINGS),
    ],
)
async def test_a_key_publishes_on_its_own_topics_and_no_others(guarded, who, allowed):
    internal = [f"$MQTT/msgs/{FINDING}", f"{guarded.address.secret}/{FINDING}"] * (guarded.kind == "nats")
    assert await guarded.arriving(guarded.logins[who], [*TOPICS, *internal]) == allowed


async def test_nobody_gets_in_without_a_key(guarded):
    user, key = guarded.logins["device"]
    logins = [(None, None), (user, key[:-1]), (guarded.services[0], key), ("operator", key), (user, key)]
    assert [await is_let_in(guarded.port, login) for login in logins] == [False] * 4 + [True]


async def test_a_will_or_a_retained_message_is_no_way_round(guarded):
    async with client(guarded.port, guarded.services) as listener:
        await listener.subscribe("#", qos=1)
        for topic in (FINDING, OTHERS, OWN):
            async with dying(guarded.port, guarded.logins["device"], topic) as device:
                if topic != OWN:
                    await device.publish(topic, b"kept", qos=1, retain=True)
        assert await topics_until(listener, OWN) == []
    async with client(guarded.port, guarded.services) as later:
        await later.subscribe("#", qos=1)
        await guarded.tell(LAST)
        assert await topics_until(later, LAST) == [OWN]
        await later.publish(OWN, b"", qos=1, retain=True)


async def test_people_hear_results_and_a_device_only_its_keep_alive(guarded):
    alive = "R/c0619ab/keepalive"
    async with client(guarded.port, guarded.logins["reader"]) as reader:
        async with client(guarded.port, guarded.logins["gateways"]) as gateway:
            for listener in (reader, gateway):
                for topic in (
                    "heliowatch/findings/+",
                    "heliowatch/indices/#",
                    "pv/#",
                    "heliowatch/stored/+",
                    alive,
                ):
                    await listener.subscribe(topic)
            await guarded.tell(*TOPICS, LAST, alive)
            assert await topics_until(gateway, alive) == []
        assert await topics_until(reader, LAST) == [FINDING, "heliowatch/indices/roof"]


async def keeps_its_session(guarded, login):
    name = "heliowatch-alerts"
    await create_session(guarded.url, name, ["heliowatch/findings/+"])
    await guarded.tell(FINDING)
    for clean in (False, True):
        assert await is_let_in(guarded.port, login, identifier=name, clean_session=clean)
    await guarded.tell(LAST)
    private = guarded.address.private_name(name)
    async with client(guarded.port, guarded.services, identifier=private, clean_session=False) as service:
        waiting = await topics_until(service, LAST)
    await is_let_in(guarded.port, guarded.services, identifier=private)
    return waiting == [FINDING]


async def test_a_device_cannot_take_or_wipe_a_services_session(guarded):
    assert await keeps_its_session(guarded, guarded.logins["device"])


async def test_the_largest_message_passes(guarded):
    async with client(guarded.port, guarded.services) as listener:
        await listener.subscribe(OWN, qos=1)
        async with client(guarded.port, guarded.logins["device"]) as device:
            await device.publish(OWN, b"x" * MAX_MESSAGE_BYTES, qos=1)
        assert len((await anext(listener.messages)).payload) == MAX_MESSAGE_BYTES


async def test_revoking_one_of_two_keys_ends_its_connection_and_no_other(guarded):
    async with client(guarded.port, guarded.services) as listener:
        await listener.subscribe(OWN, qos=1)
        async with client(guarded.port, guarded.logins["device"]) as new:
            async with client(guarded.port, guarded.logins["old"]) as old:
                guarded.save(guarded.old_key.model_copy(update={"revoked": wall_clock()}))
                guarded.broker.popen.send_signal(signal.SIGHUP)
                await hung_up_on(old)
            await new.publish(OWN, b"1", qos=1)
        assert await topics_until(listener, OWN) == []
    assert not await is_let_in(guarded.port, guarded.logins["old"])


@pytest.mark.parametrize("how", ["reload", "restart"])
async def test_messages_wait_for_an_absent_service_through_a_change_of_keys(guarded, how):
    await create_session(guarded.url, "away", [OWN])
    guarded.make("new", "device", "roof", "inv")
    if how == "restart":
        guarded.broker.stop()
        guarded.broker.start()
    else:
        guarded.broker.popen.send_signal(signal.SIGHUP)
    await eventually(lambda: is_let_in(guarded.port, guarded.logins["new"]), "the new key")
    async with client(guarded.port, guarded.logins["device"]) as device:
        await device.publish(OWN, b"1", qos=1)
    private = guarded.address.private_name("away")
    async with client(guarded.port, guarded.services, identifier=private, clean_session=False) as service:
        assert str((await asyncio.wait_for(anext(service.messages), 60)).topic) == OWN
    await is_let_in(guarded.port, guarded.services, identifier=private)


@pytest.mark.parametrize("login", [(None, None), ("DVES_USER", "DVES_PASS")])
async def test_without_tokens_anyone_sends_readings_but_not_the_services_messages(without_tokens, login):
    arrived = await without_tokens.arriving(login, TOPICS)
    assert [topic for topic in arrived if topic in TOPICS] == TOPICS[: -len(BETWEEN_SERVICES)]
    assert await keeps_its_session(without_tokens, login)
