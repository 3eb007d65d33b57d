"""One small site, and ways to hand it messages with and without a broker."""

import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from heliowatch.bus import Message
from heliowatch.model.plant_file import parse_plant
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.routing import Router
from heliowatch_ingest.service import IngestService
from tests.bus.running import TOPIC, running
from tests.waiting import eventually

NOW = datetime(2025, 6, 1, 10, tzinfo=UTC)

_PLANT = """
sites:
  - id: farm
    latitude: 52.5
    longitude: 13.4
    timezone: Europe/Berlin
    devices:
      - {id: inv-1, kind: inverter, peak_w: 5000}
      - {id: big, kind: inverter, peak_w: 100000}
      - {id: panel, kind: module, thingspeak_channel: 42,
         thingspeak: {field1: poa_global, field2: temp_module}}
    gateways: [%s]
"""


def plant(gateways=""):
    return parse_plant(_PLANT % gateways)


class Feed:
    """What the service does with a message, short of the broker and the store."""

    def __init__(self, gateways=""):
        self.router = Router(plant(gateways), PayloadReader(plant(gateways)))

    def __call__(self, payload, topic=TOPIC, at=NOW, **flags):
        return self.router.read([Message(topic, as_bytes(payload), at, **flags)])


def as_bytes(payload):
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def merged(readings):
    """As the store keeps them: {(device, ts): fields}."""
    rows = {}
    for reading in readings:
        rows.setdefault((reading.device, reading.ts), {}).update(reading.fields)
    return rows


@asynccontextmanager
async def ingesting(broker, store, gateways="", **options):
    service = IngestService(plant(gateways), store, broker.url, **options)
    async with running(service.run()):
        await eventually(lambda: not service.problems(), service.problems)
        yield service


async def stored(store, count, device=None):
    await eventually(lambda: len(store.readings("farm", device)) >= count, f"{count} readings")
    return store.readings("farm", device)
