"""Everything that reaches below aiomqtt's public interface.

aiomqtt 2 acknowledges a message on receipt, hides its DUP flag, cannot stop reading, and spends three system
calls on each packet and one on each acknowledgement. So the socket is read here, messages go straight to
the receiver, and paho is handed the other packets. Many small messages can be sent past it in the same way.

It also connects on a thread that the event loop can overtake, and asks the loop to watch the socket's
descriptor a turn later, when that may be closed, or another's. So here a thread only opens the socket, and
all else happens on the loop, at once.
"""

import asyncio
import io
import socket
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

import aiomqtt
from paho.mqtt.client import Client as Paho

from heliowatch.bus.packets import (
    CONNACK,
    PUBACK,
    PUBLISH,
    PacketSplitter,
    Publish,
    acknowledgements,
    publish_packet,
)

READ_BYTES = 2**18
"""In one turn of the event loop: some thousand messages, which take a few milliseconds."""


class Wire:
    """ended: done once the connection is over. heard: when the broker last sent anything.

    resumed: the broker had the session.
    """

    def __init__(self, client: aiomqtt.Client, receive: Callable[[list[Publish]], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._receive = receive
        self._splitter = PacketSplitter()
        self._paho = client._client
        self._accepted = client._connected
        self._recv = self._paho._sock_recv
        self._for_paho = io.BytesIO()
        vars(self._paho).update(_sock_recv=self._give_paho)
        self._paho.on_socket_open = None
        self._paho.on_socket_register_write = self._start_writing
        self._client = client
        self._is_closed = False
        self._packet_ids: list[int] = []
        self._awaited: dict[int, tuple[set[int], asyncio.Future[None]]] = {}
        self.ended = client._disconnected
        self.reading = True
        self.resumed = False
        self.heard = monotonic()

    async def connect(self, host: str, port: int, *, keepalive_s: int, timeout_s: float) -> None:
        """In place of entering the client. Raises `OSError`, or `aiomqtt.MqttError` once it is reached."""
        self._paho.connect_async(host, port, keepalive_s)
        opening = self._loop.run_in_executor(None, self._paho._create_socket)
        try:
            sock = await asyncio.shield(opening)
        except asyncio.CancelledError:
            opening.add_done_callback(_close_unwanted)
            raise
        vars(self._paho).update(_create_socket=lambda: sock)
        self._paho.reconnect()
        assert isinstance(sock, socket.socket)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.set_reading(True)
        self._client._misc_task = self._loop.create_task(self._client._misc_loop())
        # Not `wait_for`: aiomqtt's callbacks fail on a future that has been cancelled.
        await asyncio.wait([self._accepted], timeout=timeout_s)
        if not self._accepted.done():
            raise aiomqtt.MqttError("Operation timed out")
        self._accepted.result()

    async def disconnect(self, *, timeout_s: float) -> None:
        """In place of leaving the client, whose `wait_for` can swallow a cancellation on Python 3.11."""
        if self._paho.is_connected() and not self.ended.done():
            self.flush()
            self._paho.disconnect()
            await asyncio.wait([self.ended], timeout=timeout_s)

    def acknowledge(self, packet_id: int) -> None:
        """All that are acknowledged in one turn of the event loop go in one write."""
        if not self._packet_ids:
            self._loop.call_soon(self.flush)
        self._packet_ids.append(packet_id)

    def flush(self) -> None:
        packet_ids, self._packet_ids = self._packet_ids, []
        if packet_ids and not self.ended.done():
            self._paho._packet_queue(PUBACK, acknowledgements(packet_ids), 0, 1)

    async def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> None:
        """In one write, at QoS 1. It returns once the broker has acknowledged each."""
        ids = [self._paho._mid_generate() for _ in messages]
        done = self._loop.create_future()
        self._awaited |= dict.fromkeys(ids, (set(ids), done))
        packets = [publish_packet(*message, one) for message, one in zip(messages, ids, strict=True)]
        self._paho._packet_queue(PUBLISH, b"".join(packets), 0, 1)
        try:
            await done
        finally:
            for one in ids:
                self._awaited.pop(one, None)

    def ping(self) -> None:
        self._paho._send_pingreq()

    def set_reading(self, reading: bool) -> None:
        """While it does not read, TCP makes the broker hold on to what it has."""
        self.reading = reading
        if (sock := self._paho.socket()) is None:
            return
        if reading:
            self._loop.add_reader(sock.fileno(), self._end_on_error, self._read)
        else:
            self._loop.remove_reader(sock.fileno())

    def close(self) -> None:
        self._paho._sock_close()
        if not self.ended.done():
            self.ended.set_result(None)
        for future in (self.ended, self._accepted):
            if future.done() and not future.cancelled():
                future.exception()  # Or asyncio would log it as never retrieved.

    def _start_writing(self, paho: Paho, _: object, sock: Any) -> None:
        self._loop.add_writer(sock.fileno(), self._end_on_error, paho.loop_write)

    def _end_on_error(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # noqa: BLE001 - whatever a broker sends costs only this connection.
            if not self.ended.done():
                self.ended.set_exception(error)

    def _read(self) -> None:
        try:
            # More than a TLS record, so no decrypted bytes stay where the socket would not signal them.
            data = self._recv(READ_BYTES)
            messages, others = self._splitter.feed(data)
        except BlockingIOError:
            return
        except (OSError, ValueError):
            data = b""
        if not data:
            self._is_closed = True
            self._paho.loop_read()
            if not self._accepted.done():  # aiomqtt would wait out its timeout.
                self._accepted.set_exception(aiomqtt.MqttError("it hung up"))
            return
        self.heard = monotonic()
        for packet in others:
            self._take(packet)
        if messages:
            self._receive(messages)

    def _take(self, packet: bytes) -> None:
        if packet[0] == PUBACK and (awaited := self._awaited.pop(one := int.from_bytes(packet[2:4]), None)):
            missing, done = awaited
            missing.remove(one)
            if not missing and not done.done():
                done.set_result(None)
            return
        self.resumed |= packet[0] == CONNACK and packet[2:3] == b"\1"
        self._for_paho = io.BytesIO(packet)
        while self._for_paho.tell() < len(packet) and self._paho.socket():
            self._paho.loop_read()

    def _give_paho(self, size: int) -> bytes:
        if (data := self._for_paho.read(size)) or self._is_closed:
            return data
        raise BlockingIOError


def _close_unwanted(opening: asyncio.Future[Any]) -> None:
    if not opening.cancelled() and opening.exception() is None:
        opening.result().close()
