"""How far the services have got, and when they were down: what tells a silent plant from a deaf monitor."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import AwareDatetime

from heliowatch.model.documents import Content

if TYPE_CHECKING:
    from heliowatch.store.protocol import Import, Store

Stage = Literal["ingest", "analytics"]
Span = tuple[float, float]
"""From and to, in Unix seconds."""

PIPELINE = "~pipeline"
"""Stands for the site of these documents, which belong to none. No site can have it as its id."""
SLACK = timedelta(minutes=1)
"""A pulse of this age is still current. Several may be missed in it, and no device is missed so soon."""
DOWN_AFTER = timedelta(minutes=5)
"""People are told when a stage has stood still for this long. An upgrade or a reboot takes less."""

_STANDSTILLS: dict[Stage, str] = {
    "ingest": "Readings are not being stored",
    "analytics": "Readings are stored, but are not being analysed",
}


class Pulse(Content):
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


def pulses(store: "Store") -> list[Pulse]:
    return [Pulse.read(document) for document in store.documents(PIPELINE, Pulse.KIND)]


def through(known: Iterable[Pulse], stage: Stage, sites: Iterable[str] | None) -> datetime | None:
    """How far the stage has got with the last of these sites; None if it has never served any.

    Replicas stand in for each other, so the one that is furthest counts for a site.
    """
    own = [pulse for pulse in known if pulse.stage == stage]
    furthest: dict[str | None, datetime] = {}
    for pulse in sorted(own, key=lambda pulse: pulse.through):
        if pulse.sites is None:
            furthest = {None: pulse.through}
        else:
            furthest |= dict.fromkeys(pulse.sites, pulse.through)
    if not (wanted := list(sites or ())):
        return max(furthest.values(), default=None)
    return min(filter(None, (furthest.get(site, furthest.get(None)) for site in wanted)), default=None)


def standstill(
    known: Sequence[Pulse], sites: Sequence[str], now: datetime, after: timedelta = DOWN_AFTER
) -> Standstill | None:
    """The first stage that has stood still for longer than `after`."""
    for stage in _STANDSTILLS:
        if (since := through(known, stage, sites)) and now - since > after:
            return Standstill(stage, since)
    return None


@dataclass(frozen=True, slots=True)
class Sight:
    """What analytics may conclude from a lack of readings. Imported times do not depend on the pipeline."""

    pulses: Sequence[Pulse] = ()
    downtimes: Sequence[Downtime] = ()
    imports: Sequence["Import"] = ()

    @classmethod
    def read(cls, store: "Store", imports: Sequence["Import"]) -> "Sight":
        # In this order: ingest files a downtime before the pulse that ends it.
        known = pulses(store)
        return cls(known, [Downtime.read(one) for one in store.documents(PIPELINE, Downtime.KIND)], imports)

    def horizon(self, site: str) -> float:
        """The latest moment [Unix s] as of which to analyse. Readings after it may still be queued."""
        if (stored := through(self.pulses, "ingest", [site])) is None:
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
