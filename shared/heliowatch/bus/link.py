"""One connection to a broker."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import aiomqtt

from heliowatch.bus.packets import Publish
from heliowatch.bus.wire import Wire
from heliowatch.errors import UnavailableError
from heliowatch.runtime.broker_address import BrokerAddress

KEEPALIVE_S = 30
"""What the broker holds us to. It is long, so that a busy process is not thrown off."""
CHECK_S = 2.0
SILENT_CHECKS = 4
"""A broker that leaves this many pings in a row unanswered is frozen, or cut off."""
REPLY_TIMEOUT_S = 20
"""A broker that syncs each message to a busy disk can take seconds to answer."""
DISCONNECT_S = 1
"""A frozen broker must not hold up a shutdown."""
MAX_PUBLISHES_IN_FLIGHT = 200

_T = TypeVar("_T")

# Every failure is raised and reported by the caller; the libraries' own lines would only repeat it.
_library_log = logging.getLogger(__name__)
_library_log.setLevel(logging.CRITICAL)


class Link:
    def __init__(
        self, address: BrokerAddress, session: str | None, receive: "Receiver | None", *, clean: bool
    ) -> None:
        self.address = address
        self._client = aiomqtt.Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=address.private_name(session) if session else None,
            clean_session=clean or session is None,
            timeout=REPLY_TIMEOUT_S,
            tls_context=address.tls_context(),
            max_inflight_messages=MAX_PUBLISHES_IN_FLIGHT,
            max_concurrent_outgoing_calls=MAX_PUBLISHES_IN_FLIGHT,
            logger=_library_log,
        )
        self.wire = Wire(self._client, lambda messages: receive(self, messages) if receive else None)

    async def subscribe(self, topics: Sequence[str], qos: int = 1) -> str | None:
        """Returns a complaint if the broker refuses some topics. The others work all the same."""
        if not topics:
            return None
        codes = await self._while_up(self._client.subscribe([(topic, qos) for topic in topics]))
        refused = [topic for topic, code in zip(topics, codes, strict=True) if code not in (0, 1)]
        if not refused:
            return None
        return (
            f"The MQTT broker at {self.address} refused a subscription to {', '.join(refused)}. "
            "Check its access rules and its limit on subscriptions."
        )

    async def publish(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> None:
        await self._while_up(self._client.publish(self.address.outgoing(topic), payload, qos, retain))

    async def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> None:
        for first in range(0, len(messages), MAX_PUBLISHES_IN_FLIGHT):
            some = messages[first : first + MAX_PUBLISHES_IN_FLIGHT]
            sending = self.wire.publish_all([(self.address.outgoing(topic), data) for topic, data in some])
            await self._while_up(asyncio.wait_for(sending, REPLY_TIMEOUT_S))

    def acknowledge(self, packet_id: int) -> None:
        self.wire.acknowledge(packet_id)

    async def watch(self) -> None:
        """Raise once the connection is lost, or the broker has stopped answering."""
        await self._while_up(self._until_silent())
        raise UnavailableError(f"The MQTT broker at {self.address} has stopped answering.")

    async def _until_silent(self) -> None:
        # Checks are counted and not seconds, since it may be this process that stood still.
        unanswered = 0
        while True:
            heard = self.wire.heard
            await asyncio.sleep(CHECK_S)
            if self.wire.heard != heard or not self.wire.reading:
                unanswered = 0
            elif unanswered == SILENT_CHECKS:
                return
            else:
                unanswered += 1
                self.wire.ping()

    async def _while_up(self, call: Awaitable[_T]) -> _T:
        # aiomqtt would let a call on a dead connection run into its timeout.
        task = asyncio.ensure_future(call)
        either: list[asyncio.Future[Any]] = [task, self.wire.ended]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
        except (aiomqtt.MqttError, TimeoutError) as error:
            reason = str(error).rstrip(".") or "Operation timed out"
            raise UnavailableError(f"The MQTT broker at {self.address} does not answer: {reason}.") from None
        finally:
            task.cancel()
        raise UnavailableError(f"The connection to the MQTT broker at {self.address} was lost.")

    async def _open(self) -> None:
        try:
            await self.wire.connect(
                self.address.host, self.address.port, keepalive_s=KEEPALIVE_S, timeout_s=REPLY_TIMEOUT_S
            )
        except aiomqtt.MqttCodeError as error:
            raise UnavailableError(
                f"The MQTT broker at {self.address} refused the connection: {error}. "
                "Check the user and password in its URL."
            ) from None
        except (aiomqtt.MqttError, OSError) as error:
            raise UnavailableError(
                f"Cannot reach the MQTT broker at {self.address}: {error}. Check that it runs there."
            ) from None

    async def _close(self) -> None:
        try:
            await self.wire.disconnect(timeout_s=DISCONNECT_S)
        finally:
            self.wire.close()


Receiver = Callable[[Link, list[Publish]], None]


@asynccontextmanager
async def open_link(
    address: BrokerAddress,
    session: str | None = None,
    receive: Receiver | None = None,
    *,
    clean: bool = False,
) -> AsyncIterator[Link]:
    """Nothing is acknowledged unless `receive` sees to it, so a session keeps what is not handled.

    Of a cluster's nodes it takes the first that answers.
    clean: the broker drops the session, with all that waits in it.
    """
    nodes = address.nodes()
    for node in nodes:
        link = Link(node, session, receive, clean=clean)
        try:
            try:
                await link._open()
            except UnavailableError:
                if node is nodes[-1]:
                    raise
                continue
            yield link
            return
        finally:
            await link._close()
