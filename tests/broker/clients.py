"""MQTT clients as devices and people use them."""

import asyncio
import socket
from contextlib import asynccontextmanager, suppress

import aiomqtt


def client(port, login=(None, None), timeout=60, **options):
    return aiomqtt.Client("127.0.0.1", port, username=login[0], password=login[1], timeout=timeout, **options)


async def is_let_in(port, login=(None, None), **options):
    try:
        async with client(port, login, **options):
            return True
    except aiomqtt.MqttError:
        return False


async def topics_until(listener, last):
    """The topics of what arrives before a message on `last`."""
    topics = []
    async with asyncio.timeout(60):
        while (topic := str((await anext(listener.messages)).topic)) != last:
            topics.append(topic)
    return topics


async def hung_up_on(listener):
    with suppress(aiomqtt.MqttError):
        async with asyncio.timeout(60):
            async for _ in listener.messages:
                pass


@asynccontextmanager
async def dying(port, login, will_topic):
    """A client whose connection breaks at the end, so that the broker sends its last will."""
    async with client(port, login, will=aiomqtt.Will(will_topic, b"will", qos=1, retain=True)) as one:
        yield one
        one._client.socket().shutdown(socket.SHUT_WR)
        await hung_up_on(one)
