"""Incidents as the pages show them: their cost, their order, and what people have done about them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from heliowatch.model.events import Event, Silences, muting_events, work_done
from heliowatch.model.finding import Finding
from heliowatch.model.incident import Incident, incidents, rank
from heliowatch.model.kinds import KINDS
from heliowatch.text import phrases
from heliowatch.text.phrases import duration, money
from heliowatch_api.figures.proof import plots_of
from heliowatch_api.fleet import Fleet
from heliowatch_api.site_view import SiteView

# Longer than a spell of weather too dull to show a fault.
_UNSEEN = timedelta(days=7)
# The findings of twice the incidents that are listed are read, so that those listed have their earlier ones.
_FINDINGS_EACH = 4


@dataclass(frozen=True, slots=True)
class Case:
    """A finding at its site. leads: the incident that it speaks for, if not just for itself."""

    finding: Finding
    view: SiteView
    leads: Incident | None = None

    @property
    def incident(self) -> Incident:
        return self.leads or Incident([self.finding])

    @property
    def others(self) -> list["Case"]:
        """Latest first."""
        return [Case(finding, self.view) for finding in reversed(self.incident.others)]

    @property
    def places(self) -> list[str]:
        return [self.view.label(*unit) for unit in self.incident.units]

    @property
    def ended(self) -> datetime:
        return self.incident.end or self.finding.last_seen

    @property
    def currency(self) -> str:
        return self.view.site.economics.currency

    @property
    def remedy(self) -> str:
        """The kind of work that mends it."""
        return str(self.finding.evidence.get("task") or KINDS[self.finding.kind].remedy)

    @property
    def is_unseen(self) -> bool:
        """Whether it is open only because no reading has told of it lately, as in history that was loaded."""
        finding = self.finding
        needs_readings = finding.end is None and KINDS[finding.kind].needs_readings
        return needs_readings and self.view.now - finding.last_seen > _UNSEEN

    @property
    def has_proof(self) -> bool:
        return bool(plots_of(self.finding))

    @property
    def lasted(self) -> str:
        end = self.finding.last_seen if self.is_unseen else self.incident.end or self.view.now
        return duration(self.incident.start, end) + (", on and off" if self.incident.has_returned else "")

    @property
    def fact(self) -> str:
        return self.finding.statement(self.view.site.tz, self.view.site.label_of)

    @property
    def advice(self) -> str:
        return advice.text if (advice := self.finding.advice) else ""


def cases_of(findings: Iterable[Finding], view_of: Callable[[str], SiteView]) -> list[Case]:
    """One for each of their incidents. view_of: gives that of a site."""
    return [Case(one.lead, view_of(one.lead.site), one) for one in incidents(findings)]


def latest_cases(
    fetch: Callable[..., list[Finding]], view_of: Callable[[str], SiteView], count: int
) -> list[Case]:
    """So many incidents, by the start of their latest finding. fetch: gives the latest `limit` findings."""
    limit = _FINDINGS_EACH * count
    while len(found := fetch(limit=limit)) == limit and len(incidents(found)) < 2 * count:
        limit *= _FINDINGS_EACH
    return cases_of(found, view_of)[:count]


def by_cost(cases: Iterable[Case]) -> list[Case]:
    """The costliest first within each severity: a new stop has yet to cost what weeks of dust have."""
    cases = list(cases)
    lossy = [case for case in cases if case.incident.loss_kwh]
    priced = all(case.incident.loss_money is not None for case in lossy)
    in_money = priced and len({case.currency for case in lossy}) == 1

    def order(case: Case) -> tuple[int, float, float]:
        incident = case.incident
        cost = (incident.loss_money if in_money else incident.loss_kwh) or 0
        return rank(case.finding.severity), cost, incident.start.timestamp()

    return sorted(cases, key=order, reverse=True)


def total_cost(cases: Sequence[Case]) -> tuple[str, str]:
    """The energy lost, and its worth in each currency; that is empty where no price is known."""
    sums: dict[str, float] = {}
    for case in cases:
        if (amount := case.incident.loss_money) is not None:
            sums[case.currency] = sums.get(case.currency, 0) + amount
    unpriced = any(case.incident.loss_kwh and case.incident.loss_money is None for case in cases)
    worth = " + ".join(money(amount, currency) for currency, amount in sums.items())
    kwh = phrases.energy(sum(case.incident.loss_kwh or 0 for case in cases))
    return kwh, f"over {worth}" if worth and unpriced else worth


class Handling:
    def __init__(self, fleet: Fleet, cases: Iterable[Case]) -> None:
        cases = list(cases)
        events = [
            event for site in {case.finding.site for case in cases} for event in fleet.store.events(site)
        ]
        known = {finding.id: finding.incident for case in cases for finding in case.incident.findings}
        # The finding that somebody answered may have ended since, and the incident have come back.
        silences = Silences(fleet.plant, muting_events(events))
        self.silences = silences.among(known | fleet.store.incidents_of(silences.named - known.keys()))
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
    if event.device is None and event.zone is None:
        # A wash of the whole site reaches every module. A repair somewhere on it need not be of this fault.
        return event.kind == "wash" or finding.device is None
    topology = case.view.topology
    # A device whose kind is not known is in no topology.
    is_named = event.device is not None and event.device == finding.device
    return is_named or topology.is_within(
        topology.device(finding.device), of_device=event.device, of_zone=event.zone
    )
