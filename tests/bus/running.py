"""Runs a bus or a service for the length of a block, and publishes as a device would."""

import asyncio
from contextlib import asynccontextmanager, suppress

import aiomqtt

from heliowatch.bus import Bus
from tests.waiting import eventually

TOPIC = "pv/farm/inv-1/telemetry"
TOPICS = ["pv/+/+/telemetry"]


@asynccontextmanager
async def running(job):
    task = asyncio.ensure_future(job)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


class Listener:
    """Keeps what it is handed. While `open` is clear, its handler does not return."""

    def __init__(self, url, session="listener", topics=TOPICS):
        self.bus = Bus(url, session=session, topics=topics)
        self.messages = []
        self.open = asyncio.Event()
        self.open.set()

    async def handle(self, messages):
        self.messages += messages
        await self.open.wait()

    @property
    def payloads(self):
        return [message.payload for message in self.messages]

    async def has(self, payload):
        await eventually(lambda: payload in self.payloads, f"the message {payload[:20]}")
        return self.messages[self.payloads.index(payload)]


@asynccontextmanager
async def listening(url, **options):
    listener = Listener(url, **options)
    async with running(listener.bus.run(listener.handle)):
        await eventually(lambda: listener.bus.problem is None, lambda: listener.bus.problem)
        yield listener


async def send(broker, *payloads, topic=TOPIC, qos=1, retain=False):
    await send_each(broker, [(topic, payload) for payload in payloads], qos=qos, retain=retain)


async def send_each(broker, messages, qos=1, retain=False):
    async with aiomqtt.Client(broker.host, broker.port, timeout=60) as client:
        client.pending_calls_threshold = 100
        for first in range(0, len(messages), 50):
            await asyncio.gather(*(client.publish(*one, qos, retain) for one in messages[first : first + 50]))


def numbered(count):
    return [b"%d" % n for n in range(count)]
