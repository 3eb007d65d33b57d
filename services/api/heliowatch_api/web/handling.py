"""What people have done about open findings."""

from collections.abc import Iterable

from heliowatch.model.events import Event, Silences, muting_events, work_done
from heliowatch_api.fleet import Fleet
from heliowatch_api.ranking import Case


class Handling:
    def __init__(self, fleet: Fleet, cases: Iterable[Case]) -> None:
        sites = {case.finding.site for case in cases}
        events = [event for site in sites for event in fleet.store.events(site)]
        self.silences = Silences(fleet.plant, muting_events(events))
        self._work = work_done(events)

    def work(self, case: Case) -> Event | None:
        """The latest that should mend it. A finding stays open until readings show that it has."""
        return next((event for event in reversed(self._work) if _mends(event, case)), None)


def _mends(event: Event, case: Case) -> bool:
    finding = case.finding
    if event.finding == finding.id:
        return True
    if event.site != finding.site or event.kind != case.remedy or event.at <= finding.start:
        return False
    if event.zone is not None:
        device = case.view.site.device(finding.device or "")
        return device is not None and device.zone == event.zone
    # A wash of the whole site reaches every module. A repair somewhere on it need not be of this fault.
    return event.device == finding.device or (event.device is None and event.kind == "wash")
