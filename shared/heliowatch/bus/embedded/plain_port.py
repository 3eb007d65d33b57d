"""An MQTT port without TLS, for modems that have none. NATS has one MQTT port, so this passes on to that.

It reads only the first packet, to let in nobody but devices and gateways. What they may do, and every
acknowledgement, is the broker's.
"""

import asyncio
from asyncio import StreamReader, StreamWriter
from contextlib import closing, suppress

from heliowatch.access import Keyring
from heliowatch.access.broker_rules import LOGIN_S
from heliowatch.errors import UnavailableError
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.ports import listen
from heliowatch.settings import Settings

MAX_CONNECT_BYTES = 4096  # A client id, a login and a last will take a tenth of this.
MAX_CONNECTIONS = 200
"""Each takes two of the 1,024 files that a process may usually open, and 0.3 MB for TLS."""
MAX_NEWCOMERS = 100
"""Connections that have not logged in yet. One more ends the oldest, so idle ones shut nobody out."""
_CHUNK_BYTES = 2**16

_CONNECT = b"\x10"
_HAS_USER, _HAS_PASSWORD, _HAS_WILL = 0x80, 0x40, 0x04
_UNAVAILABLE, _NOT_AUTHORISED = b"\x20\x02\x00\x03", b"\x20\x02\x00\x05"


class PlainPort:
    def __init__(self, settings: Settings, keys: Keyring) -> None:
        self._host = settings.host
        self._broker = BrokerAddress.parse(settings.bus_url)
        self._keys = keys
        self._newcomers: list[StreamWriter] = []
        self._connections = 0

    async def serve(self, port: int) -> None:
        listener = listen(self._host, port, "HELIOWATCH_PLAIN_MQTT_PORT")
        with closing(await asyncio.start_server(self._visit, sock=listener)):
            await asyncio.Future()

    async def _visit(self, reader: StreamReader, writer: StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, ValueError, asyncio.CancelledError):
            head, body = await self._first_packet(reader, writer)
            user, password = _login_in(body)
            holder = self._keys.holder(password)
            if holder is None or holder.is_person or holder.id != user:
                writer.write(_NOT_AUTHORISED)
            elif self._connections >= MAX_CONNECTIONS:
                writer.write(_UNAVAILABLE)
            else:
                self._connections += 1
                try:
                    await self._pass_on(head + body, reader, writer)
                finally:
                    self._connections -= 1

    async def _first_packet(self, reader: StreamReader, writer: StreamWriter) -> tuple[bytes, bytes]:
        self._newcomers.append(writer)
        if len(self._newcomers) > MAX_NEWCOMERS:
            self._newcomers.pop(0).close()
        try:
            async with asyncio.timeout(LOGIN_S):
                head = await reader.readexactly(2)
                length = head[1]
                if length >= 0x80:
                    head += await reader.readexactly(1)
                    length = (length & 0x7F) + (head[2] << 7)
                if head[:1] != _CONNECT or length > MAX_CONNECT_BYTES:
                    raise ValueError
                return head, await reader.readexactly(length)
        finally:
            with suppress(ValueError):
                self._newcomers.remove(writer)

    async def _pass_on(self, first: bytes, reader: StreamReader, writer: StreamWriter) -> None:
        broker = self._broker
        try:
            replies, onward = await asyncio.open_connection(
                broker.host, broker.port, ssl=broker.tls_context()
            )
        except (OSError, UnavailableError):
            # Some clients take no notice of a closed connection, and wait out their timeout.
            writer.write(_UNAVAILABLE)
            return
        onward.write(first)
        await asyncio.gather(_copy(reader, onward), _copy(replies, writer))


async def _copy(source: StreamReader, target: StreamWriter) -> None:
    with closing(target), suppress(OSError):
        while chunk := await source.read(_CHUNK_BYTES):
            target.write(chunk)
            await target.drain()


def _login_in(connect: bytes) -> tuple[str, str]:
    """The user and password in what follows a CONNECT's fixed header; both empty if it has not both."""
    _protocol, rest = _field(connect)
    if len(rest) < 4 or rest[1] & (_HAS_USER | _HAS_PASSWORD) != _HAS_USER | _HAS_PASSWORD:
        return "", ""
    # After the version, the flags and the keep-alive: the client id, and a will's topic and message.
    skipped, rest = 3 if rest[1] & _HAS_WILL else 1, rest[4:]
    for _ in range(skipped):
        _, rest = _field(rest)
    user, rest = _field(rest)
    return user.decode(errors="replace"), _field(rest)[0].decode(errors="replace")


def _field(data: bytes) -> tuple[bytes, bytes]:
    end = 2 + int.from_bytes(data[:2])
    return data[2:end], data[end:]
