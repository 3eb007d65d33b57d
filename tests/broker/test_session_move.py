import asyncio

from heliowatch.bus import connected, create_session
from heliowatch.bus.embedded.server import broker_command
from heliowatch.bus.embedded.sessions import create_embedded
from heliowatch.model.plant import Plant
from heliowatch.runtime.broker_address import BrokerAddress, ServicesLogin
from heliowatch.settings import Settings
from heliowatch_cli.running.wiring import session_of
from tests.broker.clients import client, is_let_in
from tests.servers.brokers import nats_broker

NAME = "heliowatch-alerts"


async def test_what_waited_under_a_sessions_open_name_is_kept_under_its_private_one(tmp_path):
    folder, topics = tmp_path / "broker", [f"heliowatch/findings/{n}" for n in range(50)]
    broker = nats_broker(folder)
    try:
        broker.start()
        await create_session(broker.url, NAME, ["heliowatch/findings/+"])
        async with connected(broker.url) as bus:
            for topic in topics:
                await bus.publish(topic, b"1")
        broker.kill()

        ServicesLogin.read_or_make(folder)
        url = Settings(data=tmp_path, mqtt_port=broker.port).bus_url
        services, sessions = BrokerAddress.parse(url), [session_of("alerts", Plant(), None, url)]
        await asyncio.to_thread(create_embedded, sessions, folder, services)
        broker_command(folder, broker.host, broker.port)
        broker.start()
        assert await is_let_in(broker.port, identifier=NAME, clean_session=True)
        async with client(broker.port, identifier=services.private_name(NAME), clean_session=False) as alerts:
            assert {str((await asyncio.wait_for(anext(alerts.messages), 60)).topic) for _ in topics} == {
                *topics
            }
    finally:
        broker.kill()
