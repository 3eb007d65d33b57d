"""What people did at a site, and which findings their acknowledgements and silences mute.

Events are only ever appended: a mistaken one is retracted by another.
"""

import copy
import secrets
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from heliowatch.model.finding import Finding
from heliowatch.model.ids import Id
from heliowatch.model.kinds import Kind
from heliowatch.model.plant import Plant
from heliowatch.model.topology import Topology

Work = Literal["wash", "repair", "inspection", "thermography"]
"""What was done to the plant itself. Only this changes the analysis."""
EventKind = Literal["wash", "repair", "inspection", "thermography", "acknowledge", "silence", "retraction"]

WORK: tuple[Work, ...] = ("wash", "repair", "inspection", "thermography")


def new_id() -> str:
    return secrets.token_hex(6)


class Event(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    id: Id = Field(default_factory=new_id)
    site: Id
    kind: EventKind
    at: AwareDatetime = Field(description="When it was done, or when a silence begins.")
    logged: AwareDatetime = Field(description="When it was written down.")
    device: Id | None = Field(None, description="With all that feeds it. Null for the whole site.")
    zone: Id | None = Field(None, description="The zone that was washed, if not the whole site.")
    finding: Id | None = Field(None, description="The finding that it acknowledges, silences or mends.")
    finding_kind: Kind | None = Field(None, description="The only kind of finding that a silence covers.")
    until: AwareDatetime | None = Field(None, description="When a silence ends.")
    retracts: Id | None = Field(None, description="The event that a retraction takes back.")
    cost: float | None = Field(None, ge=0, description="What it cost, in the site's currency.")
    by: str = Field("", max_length=200, description="Who did it.")
    note: str = Field("", max_length=2000)

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        if self.kind == "acknowledge" and self.finding is None:
            raise ValueError("an acknowledgement needs the id of its finding")
        if (self.kind == "retraction") != (self.retracts is not None):
            raise ValueError("a retraction, and nothing else, names the event that it retracts")
        if (self.kind == "silence") != (self.until is not None):
            raise ValueError("a silence, and nothing else, needs the time until which it lasts")
        if self.until is not None and self.until <= self.at:
            raise ValueError("a silence must end after it begins")
        if self.device is not None and self.zone is not None:
            raise ValueError("give a device or a zone, not both")
        return self


def standing(events: Iterable[Event]) -> list[Event]:
    """Those that have not been retracted, without the retractions."""
    events = list(events)
    retracted = {event.retracts for event in events}
    return [event for event in events if event.kind != "retraction" and event.id not in retracted]


def work_done(events: Iterable[Event]) -> list[Event]:
    """The washes, repairs and inspections that stand, in order of time."""
    return sorted((e for e in standing(events) if e.kind in WORK), key=lambda e: (e.at, e.id))


def muting_events(events: Iterable[Event]) -> list[Event]:
    """The acknowledgements and silences that stand."""
    return [event for event in standing(events) if event.kind in ("acknowledge", "silence")]


class Silences:
    """What names a finding covers its whole incident, once `among` has said which that is."""

    def __init__(self, plant: Plant, events: list[Event]) -> None:
        silenced = {event.site for event in events if event.until}
        self._topologies = {site.id: Topology(site) for site in plant.sites if site.id in silenced}
        self._acknowledged = {(event.site, event.finding) for event in events if event.kind == "acknowledge"}
        self._silences = [(event, event.until) for event in events if event.until is not None]
        self.named = {event.finding for event in events if event.finding}
        self._incidents: Mapping[str, str] = {}
        self._acknowledged_incidents: set[tuple[str, str | None]] = set()

    def among(self, incidents: Mapping[str, str]) -> Self:
        """incidents: that of each finding in `named`, by its id."""
        wider = copy.copy(self)
        wider._incidents = incidents
        wider._acknowledged_incidents = {(site, incidents.get(id or "")) for site, id in self._acknowledged}
        return wider

    def is_acknowledged(self, finding: Finding) -> bool:
        site = finding.site
        return (site, finding.id) in self._acknowledged or (
            site,
            finding.incident,
        ) in self._acknowledged_incidents

    def until(self, finding: Finding, moment: datetime) -> datetime | None:
        """The end of the silence that covers the finding at that moment, if one does."""
        ends = (end for one, end in self._silences if one.at <= moment < end and self._covers(one, finding))
        return max(ends, default=None)

    def _covers(self, silence: Event, finding: Finding) -> bool:
        if silence.site != finding.site:
            return False
        if silence.finding is not None:
            return silence.finding == finding.id or self._incidents.get(silence.finding) == finding.incident
        if silence.finding_kind not in (None, finding.kind):
            return False
        if silence.zone is None and silence.device in (None, finding.device):
            return True
        topology = self._topologies.get(finding.site)
        return topology is not None and topology.is_within(
            topology.device(finding.device), of_device=silence.device, of_zone=silence.zone
        )
