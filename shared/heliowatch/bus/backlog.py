"""Tells messages that were sent just now from those that waited at the broker.

MQTT 3.1.1 does not say. But a queue keeps its order: once an echo that we published comes back, all that
follows it was published after it. NATS has one queue for each subscription, so the echo travels among the
readings. Under light traffic few are needed, since a broker with a queue would be sending.
"""

import asyncio
import math
import re
import secrets
from collections.abc import Awaitable, Callable
from time import monotonic

from heliowatch.runtime.broker_address import ECHO_TOPICS

ECHO_TOPIC = f"{ECHO_TOPICS}echo/telemetry"
_ECHO_LEVEL = "/telemetry"

LIVE_S = 10.0
"""A message that may be older than this has waited. Loggers' own delays are of this size."""
TICK_S = 0.25
ECHO_EVERY_S = 3.0
ECHO_AT_LEAST_EVERY_S = 20.0
"""The last may have been lost; and quiet is also what a broker gives that can no longer take messages."""
ECHO_LOST_S = 3.0
"""After this much quiet with no echo, the broker's access rules are taken to have dropped it."""
QUIET_MESSAGES = 10
"""Brokers let at least this many messages be in flight, so with fewer nothing is held back."""
BUSY_SIDE_MESSAGES = 500
"""Half of NATS's window. With this many on other subscriptions, the echo may have overtaken their queue."""


class Backlog:
    """What is known of the queue behind one connection.

    held: how many messages are not yet acknowledged.
    send_echo: None where no subscription would bring an echo back.
    empty_at: all that was published before this time of `monotonic` has arrived.
    """

    def __init__(
        self, held: Callable[[], int], send_echo: Callable[[str], Awaitable[None]] | None, *, fresh: bool
    ) -> None:
        self._held = held
        self._send_echo = send_echo
        self.empty_at = monotonic() if fresh else -math.inf
        self._echo: tuple[bytes, float] | None = None
        self._echo_works = False
        self._probed = monotonic()
        self._opening = f'{{"echo":"{secrets.token_hex(8)}","sent":'
        self._quiet_since = monotonic()
        self._arrived = 0
        self._side_load = 0

    def exists(self) -> bool:
        return monotonic() - self.empty_at > LIVE_S

    def has_just_echoed(self) -> bool:
        return self._echo is not None and monotonic() - self._echo[1] < ECHO_EVERY_S

    def has_waited(self, topic: str, *, windowed: bool, redelivered: bool) -> bool:
        """Call it for each message. windowed: it counts against the broker's in-flight limit."""
        if redelivered and not self._echo_works:
            # The quiet was no proof: NATS is silent until it resends a window left by an earlier connection.
            self.empty_at = -math.inf
        waited = redelivered or self.exists()
        self._arrived += windowed or waited
        self._side_load += windowed and not topic.endswith(_ECHO_LEVEL)
        return waited

    def note_echo(self, payload: bytes) -> None:
        if own := re.fullmatch(re.escape(self._opening.encode()) + rb"(\d{1,15})}", payload):
            if self._side_load < BUSY_SIDE_MESSAGES:
                self.empty_at = max(self.empty_at, min(int(own[1]) / 1000, self._probed))
            self._echo_works = True
            if self._echo and payload == self._echo[0]:
                self._echo = None

    async def probe(self) -> None:
        now = monotonic()
        is_needed = not self._echo and now - self.empty_at > ECHO_EVERY_S
        if self._send_echo and (is_needed or now - self._probed > ECHO_AT_LEAST_EVERY_S):
            payload = f"{self._opening}{int(now * 1000)}}}"
            self._echo = payload.encode(), now
            self._probed = now
            await self._send_echo(payload)

    async def tick(self) -> None:
        began, held = monotonic(), self._held()
        self._arrived = 0
        await asyncio.sleep(TICK_S)
        if held + self._arrived >= QUIET_MESSAGES:
            self._quiet_since = monotonic()
        elif self._quiet_is_proof(began):
            self.empty_at, self._echo = began, None
        # It fades only as messages are acknowledged, since until then the broker can send no more.
        self._side_load = max(self._side_load // 2, min(self._side_load, self._held()))
        await self.probe()

    def _quiet_is_proof(self, now: float) -> bool:
        if self._echo:
            return now - max(self._quiet_since, self._echo[1]) > ECHO_LOST_S
        return self._send_echo is None or not self.exists()
