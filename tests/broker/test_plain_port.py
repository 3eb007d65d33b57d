import asyncio
from contextlib import closing

import aiomqtt
import pytest

from heliowatch.access import Keyring
from heliowatch.bus.embedded.plain_port import PlainPort
from heliowatch.settings import Settings
from tests.broker.clients import client
from tests.command.running import PLANT
from tests.servers.process import free_port, listening
from tests.waiting import eventually


async def test_a_device_is_told_that_the_broker_is_away_and_is_not_left_waiting(tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    settings, port = (
        Settings(plant=tmp_path / "plant.yaml", data=tmp_path, mqtt_port=free_port()),
        free_port(),
    )
    with closing(settings.open_store()) as store:
        plain = PlainPort(settings, Keyring(settings, settings.load_plant(), store))
        serving = asyncio.create_task(plain.serve(port))
        await eventually(lambda: listening(port), "the plain port")
        with pytest.raises(aiomqtt.MqttError, match="unavailable"):
            async with client(port, ("roof.panel", "hush-hush")):
                pass
        serving.cancel()
