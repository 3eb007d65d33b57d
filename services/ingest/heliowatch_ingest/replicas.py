"""Several ingest processes: the share that each stores, its session, and rebalancing when the count changes.

A session's name says all that decides its share. So whoever empties it later stores the same messages.

The first replica, when it starts, empties and removes the sessions that another count has left at the broker.
It is restarted last, so by then no replica of the old count runs. Sessions that appear later may be those
of the next count, and are only reported.
"""

import asyncio
import logging
import re
import zlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, Self

from prometheus_client import Gauge
from pydantic import Field, field_validator, model_validator

from heliowatch.bus import INGEST, Message
from heliowatch.bus.sessions import NOTES, noted_sessions, remove_session, session_exists
from heliowatch.errors import UnavailableError
from heliowatch.runtime.environment import EnvironmentSettings

MAX_REPLICAS = 64
"""Far more than one store can keep busy."""

_SESSION = re.compile(rf"{INGEST.name}(?:-(\d+)of([1-9]\d*)(-shared)?)?")

LOOK_EVERY_S = 30.0
LOOK_ALONE_EVERY_S = 600.0
"""For a single ingest, which seldom has anything to find."""

_STRAY = Gauge("heliowatch_ingest_stray_sessions", "Queues at the broker of another count of replicas.")

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Replica:
    """shared: the broker deals the messages out. Otherwise each replica gets all, and keeps its sites'."""

    index: int = 0
    count: int = 1
    shared: bool = False

    @classmethod
    def of_session(cls, name: str) -> Self | None:
        if not (match := _SESSION.fullmatch(name)):
            return None
        return cls(int(match[1] or 0), int(match[2] or 1), bool(match[3]))

    @property
    def name(self) -> str:
        """Empty for a single ingest."""
        return f"{self.index}of{self.count}{'-shared' * self.shared}" if self.count > 1 else ""

    @property
    def session(self) -> str:
        return f"{INGEST.name}-{self.name}" if self.name else INGEST.name

    @property
    def is_first(self) -> bool:
        """It also reads all that one process must see whole: gateways, ThingSpeak's topics and curves."""
        return self.index == 0

    @property
    def stores_all(self) -> bool:
        """Of the messages that its session brings."""
        return self.count == 1 or self.shared

    def with_peers(self) -> list[Self]:
        return [replace(self, index=index) for index in range(self.count)]

    def serves(self, site: str) -> bool:
        # Changing this would change what the sessions at users' brokers mean.
        return self.shared or zlib.crc32(site.encode()) % self.count == self.index

    def stores(self, message: Message) -> bool:
        site = _site_of_telemetry(message)
        return site is None or self.serves(site)

    def may_alone_hold(self, message: Message) -> bool:
        """For whoever empties its session. Live telemetry also reaches the sessions of the new count.

        Only there does the echo prove a message to be live. It can overtake the queue of any other topic.
        """
        return self.stores(message) and (message.waited or _site_of_telemetry(message) is None)


SINGLE = Replica()


def _site_of_telemetry(message: Message) -> str | None:
    match message.topic.split("/"):
        case ["pv", site, _, "telemetry"]:
            return site
    return None


class ReplicaSettings(EnvironmentSettings):
    ingest_replicas: int = Field(1, ge=1, le=MAX_REPLICAS)
    ingest_replica: int | None = Field(None, ge=0)
    ingest_split: Literal["site", "shared"] = "site"

    @field_validator("ingest_replica", mode="before")
    @classmethod
    def _from_a_pods_name(cls, given: object) -> object:
        return re.sub(r"^.+-(?=\d+$)", "", given) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_one_of_them(self) -> Self:
        if self.ingest_replica is None and self.ingest_replicas > 1:
            raise ValueError("Give each replica its own number, from 0, in HELIOWATCH_INGEST_REPLICA")
        if (self.ingest_replica or 0) >= self.ingest_replicas:
            raise ValueError(
                f"HELIOWATCH_INGEST_REPLICA is {self.ingest_replica}, but it counts from 0 "
                f"and HELIOWATCH_INGEST_REPLICAS is {self.ingest_replicas}"
            )
        return self

    @property
    def replica(self) -> Replica:
        count = self.ingest_replicas
        return Replica(self.ingest_replica or 0, count, self.ingest_split == "shared" and count > 1)


class Rebalancer:
    """drain: stores what waits for that replica. Run this only once our own count's sessions exist."""

    def __init__(self, url: str, replica: Replica, drain: Callable[[Replica], Awaitable[None]]) -> None:
        self._url = url
        self._replica = replica
        self._drain = drain
        self._inherited: set[Replica] | None = None

    async def run(self) -> None:
        while True:
            with suppress(UnavailableError):  # The service reports it.
                await self._look()
            await asyncio.sleep(LOOK_ALONE_EVERY_S if self._replica == SINGLE else LOOK_EVERY_S)

    async def _look(self) -> None:
        names = await noted_sessions(self._url)
        if names is None:
            if self._replica != SINGLE:
                log.warning("Cannot read %s#, so queues of another count of replicas go unseen.", NOTES)
            return
        others = {other for other in map(Replica.of_session, names) if other}
        others -= set(self._replica.with_peers())
        if self._inherited is None:
            # An earlier release left no note of its session.
            if self._replica != SINGLE and await session_exists(self._url, SINGLE.session):
                others.add(SINGLE)
            self._inherited = set(others)
        # A gateway makes the single session where it finds none. Its owner would be this very replica.
        self._inherited |= others & {SINGLE}
        _STRAY.set(len(others | self._inherited))
        if later := sorted(other.session for other in others - self._inherited):
            log.warning(
                "The broker also keeps messages for %s. Give every replica the same count, "
                "and restart replica 0 last: it then stores them.",
                ", ".join(later),
            )
        async with asyncio.TaskGroup() as tasks:
            for other in list(self._inherited):
                tasks.create_task(self._retire(other, self._inherited))

    async def _retire(self, other: Replica, inherited: set[Replica]) -> None:
        log.warning("Storing what waits in the session %s, which is then removed.", other.session)
        await self._drain(other)
        with suppress(UnavailableError):  # It is tried again at the next look.
            await remove_session(self._url, other.session)
            inherited.remove(other)
            _STRAY.dec()
            log.info("The session %s is emptied and removed.", other.session)
