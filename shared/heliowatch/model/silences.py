"""What operators have asked not to hear of: acknowledgements and silences. No I/O."""

from collections.abc import Iterable
from datetime import datetime

from heliowatch.model.events import Event, standing
from heliowatch.model.finding import Finding
from heliowatch.model.plant import Device, Plant


def hushing(events: Iterable[Event]) -> list[Event]:
    """The acknowledgements and silences that stand."""
    return [event for event in standing(events) if event.kind in ("acknowledge", "silence")]


class Silences:
    def __init__(self, plant: Plant, events: list[Event]) -> None:
        self._plant = plant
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
        line = self._line(finding)
        if silence.zone is not None:
            return silence.zone == next((device.zone for device in line if device.zone), None)
        return silence.device in (None, finding.device, *(device.id for device in line))

    def _line(self, finding: Finding) -> list[Device]:
        """The finding's device, and each that it feeds."""
        site, name, line = self._plant.site(finding.site), finding.device, []
        while site and name and (device := site.device(name)) and device not in line:
            line.append(device)
            name = device.parent
        return line
