"""How often a sender may ask, how fast an address may try keys, and the queue of large bodies.

Each process counts for itself.
"""

import asyncio
import ipaddress
import math
import time
from collections import Counter, OrderedDict
from collections.abc import AsyncIterator, Callable, Hashable, Sequence
from contextlib import asynccontextmanager
from http import HTTPStatus
from weakref import WeakValueDictionary

from starlette.types import Scope

from heliowatch.access.replies import RefusalError

BURST_S = 60
"""A sender that has been quiet may ask for this many seconds' worth at once, as a backlog does."""
FREE_GUESSES = 100
"""Different wrong keys or tokens from one address: a site whose keys have all been revoked is no attack."""
GUESSES_PER_S = 1.0
"""After those."""
HOLD_S = 1.0
"""Beyond them a new key waits this long, right or wrong, so that a quick answer gives nothing away."""
MAX_HELD = 100
"""Requests of one address that wait so. With `HOLD_S`, it bounds the guesses a second."""
REMEMBERED = 20_000
"""Senders in each table, at some 200 bytes each. The longest unheard is forgotten, and starts afresh."""

Timer = Callable[[], float]

SMALL_BODY_BYTES = 65_536
"""Up to this, a body is read in a few milliseconds. Several hundred readings fit."""


class Throttle:
    """Its methods raise `RefusalError` with status 429."""

    def __init__(self, requests_per_s: float, timer: Timer = time.monotonic) -> None:
        self._per_s = requests_per_s
        self._requests = Allowances(requests_per_s, max(requests_per_s * BURST_S, 1), timer)
        self._guesses = Allowances(GUESSES_PER_S, FREE_GUESSES, timer)
        self._right, self._wrong = _Recent(), _Recent()
        self._held: Counter[str] = Counter()

    def count(self, *sender: Hashable) -> None:
        """One request of a key's holder, of a device without a key, or of an address."""
        if wait_s := self._requests.spend(sender):
            detail = f"More than {self._per_s:g} requests a second. Wait, or send more in each."
            raise RefusalError(HTTPStatus.TOO_MANY_REQUESTS, detail, wait_s)

    async def tried(self, address: str, secrets: Sequence[str], *, right: int) -> None:
        """Call it before anything shows whether the secrets were right. right: how many of them were.

        A right one gets through a guesser's address too, as many clients may share it.
        """
        attempt = hash((address, *secrets))
        if not (right and attempt in self._right) and self._guesses.wait_s(address):
            await self._hold(address)
        # The same wrong key again is a device that nobody has mended, and must go on hearing why.
        if right < len(secrets) and attempt not in self._wrong:
            if self._guesses.spend(address, always=True) and not right:
                raise _too_many_guesses()
            self._wrong.put(attempt)
        if right:
            self._right.put(attempt)

    async def _hold(self, address: str) -> None:
        if self._held[address] >= MAX_HELD:
            raise _too_many_guesses()
        self._held[address] += 1
        try:
            await asyncio.sleep(HOLD_S)
        finally:
            self._held[address] -= 1
            if not self._held[address]:
                del self._held[address]


class Allowances:
    """A token bucket for each sender, kept as the time at which it is full again."""

    def __init__(self, per_s: float, burst: float, timer: Timer) -> None:
        self._each_s, self._burst_s, self._timer = 1 / per_s, burst / per_s, timer
        self._full_at = _Recent()

    def wait_s(self, sender: Hashable) -> int:
        """Until it may spend one; 0 if it may now."""
        owed_s = self._full_at.get(hash(sender), -math.inf) - self._timer()
        return math.ceil(max(round(owed_s + self._each_s - self._burst_s, 6), 0))

    def spend(self, sender: Hashable, *, always: bool = False) -> int:
        """Returns `wait_s` as it was. always: one that is refused empties the bucket again."""
        key, now, wait_s = hash(sender), self._timer(), self.wait_s(sender)
        full_at = max(self._full_at.get(key, now), now)
        if always or not wait_s:
            full_at = min(full_at + self._each_s, now + self._burst_s)
        self._full_at.put(key, full_at)
        return wait_s


class _Recent(OrderedDict[int, float]):
    def put(self, key: int, value: float = 0) -> None:
        self[key] = value
        self.move_to_end(key)
        if len(self) > REMEMBERED:
            self.popitem(last=False)


def address_of(scope: Scope) -> str:
    """Only a proxy on this machine is believed about whom it speaks for. An IPv6 client has a whole /64."""
    address = (scope.get("client") or ("",))[0]
    if address in ("127.0.0.1", "::1"):
        for name, value in scope["headers"]:
            if name == b"x-forwarded-for":
                address = value.rpartition(b",")[2].strip().decode("latin-1")[:64]
    return network_of(address)


def network_of(address: str) -> str:
    if ":" not in address:
        return address
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or parsed.packed[:8].hex())


def _too_many_guesses() -> RefusalError:
    detail = "Too many wrong keys or tokens have come from this address. Wait, and send the right one."
    return RefusalError(HTTPStatus.TOO_MANY_REQUESTS, detail, math.ceil(1 / GUESSES_PER_S))


class LargeBodyQueue:
    """Large bodies are worked on one at a time, so that they and their memory do not crowd out small ones."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._queues: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()
        self._rested_at = 0.0

    @asynccontextmanager
    async def take(self, sender: Hashable, size: int) -> AsyncIterator[None]:
        """A sender has one place in the line, however many of its requests wait."""
        if size <= SMALL_BODY_BYTES:
            yield
            return
        async with self._queues.setdefault(sender, asyncio.Lock()), self._turn:
            await asyncio.sleep(max(self._rested_at - time.monotonic(), 0))
            began = time.thread_time()
            try:
                yield
            finally:
                # The event loop stood still while the body was read. The others get half as long again.
                self._rested_at = time.monotonic() + (time.thread_time() - began) / 2
