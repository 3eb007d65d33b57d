"""What operators have asked not to hear of: acknowledgements and silences. No I/O."""

from collections.abc import Iterable
from datetime import datetime

from heliowatch.model.events import Event, standing
from heliowatch.model.finding import Finding
from heliowatch.model.plant import Plant
from heliowatch.model.topology import Topology


def hushing(events: Iterable[Event]) -> list[Event]:
    """The acknowledgements and silences that stand."""
    return [event for event in standing(events) if event.kind in ("acknowledge", "silence")]


class Silences:
    def __init__(self, plant: Plant, events: list[Event]) -> None:
        silenced = {event.site for event in events if event.until}
        self._topologies = {site.id: Topology(site) for site in plant.sites if site.id in silenced}
        self._acknowledged = {(event.site, event.finding) for event in events if event.kind == "acknowledge"}
        self._silences = [(event, event.until) for event in events if event.until is not None]

    def is_acknowledged(self, finding: Finding) -> bool:
        return (finding.site, finding.id) in self._acknowledged

    def until(self, finding: Finding, moment: datetime) -> datetime | None:
        """The end of the silence that covers the finding at that moment, if one does."""
        ends = (end for one, end in self._silences if one.at <= moment < end and self._covers(one, finding))
        return max(ends, default=None)

    def _covers(self, silence: Event, finding: Finding) -> bool:
        if silence.site != finding.site:
            return False
        if silence.finding is not None:
            return silence.finding == finding.id
        if silence.finding_kind not in (None, finding.kind):
            return False
        if silence.zone is None and silence.device in (None, finding.device):
            return True
        topology = self._topologies.get(finding.site)
        return topology is not None and topology.is_within(
            topology.device(finding.device), of_device=silence.device, of_zone=silence.zone
        )
