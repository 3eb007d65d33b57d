"""The services' heartbeats and downtimes: what tells a silent plant from a monitor that is down."""

import asyncio
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import ClassVar, Literal

from prometheus_client import Gauge
from pydantic import AwareDatetime

from heliowatch.model.documents import Content
from heliowatch.runtime.clock import Clock
from heliowatch.runtime.retry import NOT_YET, poll
from heliowatch.store.protocol import Import, Store

Stage = Literal["ingest", "analytics"]
Span = tuple[float, float]
"""From and to, in Unix seconds."""

PIPELINE = "~pipeline"
"""Stands for the site of these documents, which belong to none. No site can have it as its id."""
SLACK = timedelta(minutes=1)
"""A heartbeat of this age is still current. Several may be missed in it, and no device is missed so soon."""
DOWN_AFTER = timedelta(minutes=5)
"""People are told when a stage has stood still for this long. An upgrade or a reboot takes less."""
HEARTBEAT_S = 10.0
"""Each is a write to the disk, which may be an SD card."""
RETRY_S = 1.0
"""Between looks while there is nothing new to write, or the store refuses it."""

_STANDSTILLS: dict[Stage, str] = {
    "ingest": "Readings are not being stored",
    "analytics": "Readings are stored, but are not being analysed",
}
_BEHIND = Gauge(
    "heliowatch_behind_seconds", "Since the service last had done all that had reached it.", ["stage"]
)


class Heartbeat(Content):
    """A service has done all that had reached it by `through`. sites: those it serves; None for all."""

    KIND: ClassVar[str] = "pulse"

    stage: Stage
    sites: list[str] | None = None
    through: AwareDatetime


class Downtime(Content):
    """Ingest took nothing in. What was sent meanwhile may have been refused, or have lost its time."""

    KIND: ClassVar[str] = "downtime"

    sites: list[str] | None = None
    start: AwareDatetime
    end: AwareDatetime


@dataclass(frozen=True, slots=True)
class Standstill:
    stage: Stage
    since: datetime

    @property
    def what(self) -> str:
        """A sentence without its full stop."""
        return _STANDSTILLS[self.stage]


def heartbeats(store: Store) -> list[Heartbeat]:
    return [Heartbeat.read(document) for document in store.documents(PIPELINE, Heartbeat.KIND)]


def through(known: Iterable[Heartbeat], stage: Stage, sites: Iterable[str] | None) -> datetime | None:
    """How far the stage has got with the last of these sites; None if it has never served any.

    Replicas stand in for each other, so the one that is furthest counts for a site.
    """
    own = [heartbeat for heartbeat in known if heartbeat.stage == stage]
    furthest: dict[str | None, datetime] = {}
    for heartbeat in sorted(own, key=lambda heartbeat: heartbeat.through):
        if heartbeat.sites is None:
            furthest = {None: heartbeat.through}
        else:
            furthest |= dict.fromkeys(heartbeat.sites, heartbeat.through)
    if not (wanted := list(sites or ())):
        return max(furthest.values(), default=None)
    return min(filter(None, (furthest.get(site, furthest.get(None)) for site in wanted)), default=None)


def standstill(
    known: Sequence[Heartbeat], sites: Sequence[str], now: datetime, after: timedelta = DOWN_AFTER
) -> Standstill | None:
    """The first stage that has stood still for longer than `after`."""
    for stage in _STANDSTILLS:
        if (since := through(known, stage, sites)) and now - since > after:
            return Standstill(stage, since)
    return None


@dataclass(frozen=True, slots=True)
class PipelineStatus:
    """What analytics may conclude from a lack of readings. Imported times do not depend on the pipeline."""

    heartbeats: Sequence[Heartbeat] = ()
    downtimes: Sequence[Downtime] = ()
    imports: Sequence[Import] = ()

    @classmethod
    def read(cls, store: Store, imports: Sequence[Import]) -> "PipelineStatus":
        # In this order: ingest files a downtime before the heartbeat that ends it.
        known = heartbeats(store)
        return cls(known, [Downtime.read(one) for one in store.documents(PIPELINE, Downtime.KIND)], imports)

    def horizon(self, site: str) -> float:
        """The latest moment [Unix s] as of which to analyse. Readings after it may still be queued."""
        if (stored := through(self.heartbeats, "ingest", [site])) is None:
            return math.inf
        return max([stored + SLACK, *(one.end for one in self.imports if one.site == site)]).timestamp()

    def blind(self, site: str) -> list[Span]:
        """The times in which a device's silence proves nothing, in order and apart.

        Each begins at the horizon of its moment, so a new one outdates nothing that was worked out before.
        """
        spans: list[Span] = []
        for one in sorted(self.downtimes, key=lambda one: one.start):
            if one.sites is None or site in one.sites:
                start = max((one.start + SLACK).timestamp(), spans[-1][1] if spans else -math.inf)
                if start < one.end.timestamp():
                    spans.append((start, one.end.timestamp()))
        for entry in self.imports:
            if entry.site == site:
                first, last = entry.start.timestamp(), entry.end.timestamp()
                parts = [part for a, b in spans for part in ((a, min(b, first)), (max(a, last), b))]
                spans = [(a, b) for a, b in parts if a < b]
        return spans


class HeartbeatWriter:
    """done_through: the time by which all that had reached the service is done; None while that is unknown.

    replica: tells it from others of its stage, and stays the same over restarts. sites: None for all.
    problem: why the store does not take the heartbeat. So a full store shows even while no readings come.
    """

    def __init__(
        self,
        store: Store,
        stage: Stage,
        done_through: Callable[[], datetime | None],
        clock: Clock,
        *,
        replica: str = "",
        sites: Sequence[str] | None = None,
    ) -> None:
        self._store, self._stage, self._done_through, self._clock = store, stage, done_through, clock
        self._name = f"{stage}-{replica}" if replica else stage
        self._sites = None if sites is None else list(sites)
        self._filed: datetime | None = None
        self._done = clock()
        self.problem: str | None = None

    async def run(self) -> None:
        _BEHIND.labels(self._stage).set_function(self._behind_s)
        await poll(self._beat, HEARTBEAT_S, self._report, retry_s=RETRY_S)

    async def _beat(self) -> object:
        if (done := self._done_through()) is None or (done == self._filed and not self.problem):
            return NOT_YET
        await asyncio.to_thread(self.file, done)
        return None

    def _report(self, problem: str | None) -> None:
        self.problem = problem

    def file(self, done: datetime) -> None:
        if self._stage == "ingest" and (self._filed is None or done - self._filed > SLACK):
            # Asked of the store, since another replica may have stood in.
            before = through(heartbeats(self._store), self._stage, self._sites)
            if before and done - before > SLACK:
                downtime = Downtime(sites=self._sites, start=before, end=done)
                self._store.write_documents([downtime.document(PIPELINE, self._name, before)])
        heartbeat = Heartbeat(stage=self._stage, sites=self._sites, through=done)
        self._store.write_documents([heartbeat.document(PIPELINE, self._name)])
        self._filed = done

    def _behind_s(self) -> float:
        self._done = self._done_through() or self._done
        return max((self._clock() - self._done).total_seconds(), 0.0)
