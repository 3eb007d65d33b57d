"""Which share of the readings one of several ingest processes stores, and the session that holds them.

A session's name says all that decides its share. So whoever empties it later stores the same messages.
"""

import re
import zlib
from dataclasses import dataclass, replace
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from heliowatch.bus import INGEST, Message
from heliowatch.runtime.environment import EnvironmentSettings

MAX_REPLICAS = 64
"""Far more than one store can keep busy."""

_SESSION = re.compile(rf"{INGEST.name}(?:-(\d+)of([1-9]\d*)(-shared)?)?")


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
