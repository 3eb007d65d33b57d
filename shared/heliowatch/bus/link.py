"""One connection to a broker. Everything that reaches below aiomqtt's public interface is here.

aiomqtt 2 acknowledges a message on receipt, hides its DUP flag, and cannot stop reading.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage

from heliowatch.broker_address import BrokerAddress
from heliowatch.errors import UnavailableError

KEEPALIVE_S = 30
REPLY_TIMEOUT_S = 20
"""A broker that syncs each message to a busy disk can take seconds to answer."""
MAX_PUBLISHES_IN_FLIGHT = 200
PACKETS_PER_TURN = 500
"""Read in one turn of the event loop: enough to make batches, too few to starve other tasks."""

_T = TypeVar("_T")

# Every failure is raised and reported by the caller; the libraries' own lines would only repeat it.
_library_log = logging.getLogger(__name__)
_library_log.setLevel(logging.CRITICAL)


class Link:
    def __init__(self, address: BrokerAddress, session: str | None, receive: "Receiver | None") -> None:
        self._address = address
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._client = aiomqtt.Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=session,
            clean_session=session is None,
            keepalive=KEEPALIVE_S,
            timeout=REPLY_TIMEOUT_S,
            tls_context=ssl.create_default_context() if address.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_inflight_messages=MAX_PUBLISHES_IN_FLIGHT,
            max_concurrent_outgoing_calls=MAX_PUBLISHES_IN_FLIGHT,
            logger=_library_log,
        )
        self._paho = self._client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._on_message
        self._ended = self._client._disconnected
        self._reading = True
        self._packets = 0

    async def subscribe(self, topics: Sequence[str]) -> str | None:
        """Returns a complaint if the broker refuses some topics. The others work all the same."""
        if not topics:
            return None
        codes = await self._while_up(self._client.subscribe([(topic, 1) for topic in topics]))
        refused = [topic for topic, code in zip(topics, codes, strict=True) if code not in (0, 1)]
        if not refused:
            return None
        return (
            f"The MQTT broker at {self._address} refused a subscription to {', '.join(refused)}. "
            "Check its access rules and its limit on subscriptions."
        )

    async def publish(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> None:
        await self._while_up(self._client.publish(topic, payload, qos, retain))

    def acknowledge(self, packet_id: int) -> None:
        if not self._ended.done():
            self._paho.ack(packet_id, 1)

    def set_reading(self, reading: bool) -> None:
        """While it does not read, TCP makes the broker hold on to what it has."""
        self._reading = reading
        if (sock := self._paho.socket()) is None:
            return
        if reading:
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)  # TLS may hold bytes that the socket no longer signals.
        else:
            self._loop.remove_reader(sock.fileno())

    async def watch(self) -> None:
        """Raise once the connection is lost."""
        await self._while_up(self._loop.create_future())

    async def _while_up(self, call: Awaitable[_T]) -> _T:
        # aiomqtt would let a call on a dead connection run into its timeout.
        task = asyncio.ensure_future(call)
        either: list[asyncio.Future[Any]] = [task, self._ended]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
        except aiomqtt.MqttError as error:
            raise UnavailableError(f"The MQTT broker at {self._address} does not answer: {error}.") from None
        finally:
            task.cancel()
        raise UnavailableError(f"The connection to the MQTT broker at {self._address} was lost.")

    def _read(self) -> None:
        for _ in range(PACKETS_PER_TURN):
            if not self._reading or (sock := self._paho.socket()) is None:
                return
            before = self._packets
            self._paho.loop_read()
            if self._packets == before and not _has_decrypted_bytes(sock):
                return
        self._loop.call_soon(self._read)

    def _on_message(self, _client: object, _userdata: object, packet: MQTTMessage) -> None:
        self._packets += 1
        if self._receive:
            self._receive(self, packet._topic.decode(errors="backslashreplace"), packet)

    async def _open(self) -> None:
        try:
            await self._client.__aenter__()
        except aiomqtt.MqttCodeError as error:
            raise UnavailableError(
                f"The MQTT broker at {self._address} refused the connection: {error}. "
                "Check the user and password in its URL."
            ) from None
        except aiomqtt.MqttError as error:
            raise UnavailableError(
                f"Cannot reach the MQTT broker at {self._address}: {error}. Check that it runs there."
            ) from None
        self.set_reading(self._reading)

    async def _close(self) -> None:
        try:
            if self._paho.is_connected():
                # A frozen broker must not hold up a shutdown.
                with suppress(aiomqtt.MqttError, TimeoutError):
                    async with asyncio.timeout(1):
                        await self._client.__aexit__(None, None, None)
        finally:
            self._paho._sock_close()
            if not self._ended.done():
                self._ended.set_result(None)
            elif not self._ended.cancelled():
                self._ended.exception()  # Or asyncio would log it as never retrieved.


Receiver = Callable[[Link, str, MQTTMessage], None]


def _has_decrypted_bytes(sock: object) -> bool:
    return isinstance(sock, ssl.SSLSocket) and sock.pending() > 0


@asynccontextmanager
async def open_link(
    address: BrokerAddress, session: str | None = None, receive: Receiver | None = None
) -> AsyncIterator[Link]:
    """Nothing is acknowledged unless `receive` sees to it, so a session keeps what is not handled."""
    link = Link(address, session, receive)
    try:
        await link._open()
        yield link
    finally:
        await link._close()
