"""What the first page tells: what is wrong now, what has ended, how each site does, and what was refused."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Annotated, Literal, get_args

from fastapi import Query, Request
from fastapi.responses import HTMLResponse

from heliowatch.model.events import standing
from heliowatch.model.finding import Status
from heliowatch.model.indices import Daily
from heliowatch.model.kinds import Kind
from heliowatch.model.reading import Reject
from heliowatch.store.deliveries import DestinationState, destination_states
from heliowatch_api.cases import Case, Handling, by_cost, cases_of, latest_cases
from heliowatch_api.figures.proof import proof
from heliowatch_api.fleet import Fleet, TheFleet
from heliowatch_api.production import Totals, totals
from heliowatch_api.routes.findings import KnownFinding
from heliowatch_api.site_view import DAY, Days, SiteView
from heliowatch_api.web.page import page_router, render

# Long enough for someone who looks once a week.
_RECENT = timedelta(days=14)
_RECENT_SHOWN = 10
_REJECTS_COUNTED = 200
_WEEK = 7


@dataclass(frozen=True, slots=True)
class SiteState:
    """heard: the time of its newest reading. week: its rows of the days up to that."""

    view: SiteView
    heard: datetime | None
    week: list[Daily]
    open: list[Case]

    @property
    def totals(self) -> Totals:
        return totals(self.week)

    def kwh(self, days_ago: int) -> float | None:
        day = self.view.day_of(self.view.now) - DAY * days_ago
        return next((row.energy_kwh for row in self.week if row.date == day), None)


@dataclass(frozen=True, slots=True)
class Overview:
    """rejects: the newest of each sort, and their number. failing: where alerts do not arrive."""

    sites: list[SiteState]
    open: list[Case]
    ended: list[Case]
    rejects: list[tuple[Reject, int]]
    failing: list[DestinationState]

    @property
    def totals(self) -> Totals:
        return totals([row for site in self.sites for row in site.week])

    def kwh(self, days_ago: int) -> float | None:
        known = [kwh for site in self.sites if (kwh := site.kwh(days_ago)) is not None]
        return sum(known) if known else None


def overview(fleet: Fleet) -> Overview:
    store, now = fleet.store, fleet.clock()
    lasting = cases_of(store.findings(statuses=["open"]), fleet.view)
    going_on = {case.finding.incident for case in lasting}
    sites, ended = [], []
    for view in map(fleet.view, fleet.site_ids()):
        site = view.site.id
        # A device's clock is trusted a day ahead. Naming an end spares InfluxDB its older shards.
        newest = store.readings(site, end=now + DAY, limit=1, newest_first=True)
        heard = newest[0].ts if newest else None
        # Counted back from the site's own data, so that history which was just loaded shows too.
        last = min(heard or now, now)
        closed = store.findings(site, statuses=["closed"], start=last - _RECENT)
        ended += cases_of((one for one in closed if one.incident not in going_on), fleet.view)
        week = view.daily(Days.up_to(view.day_of(last), _WEEK), None)
        sites.append(SiteState(view, heard, week, [case for case in lasting if case.finding.site == site]))
    ended.sort(key=lambda case: case.ended, reverse=True)
    failing = [one for one in destination_states(store) if one.problem or one.is_stale(now)]
    return Overview(sites, by_cost(lasting), ended[:_RECENT_SHOWN], recent_rejects(fleet), failing)


def recent_rejects(fleet: Fleet) -> list[tuple[Reject, int]]:
    """One broken probe must not push every other reject off the page."""
    rejects = fleet.store.rejects(start=fleet.clock() - _RECENT, limit=_REJECTS_COUNTED)
    sorts = [(reject.source, reject.field, "" if reject.field else reject.reason) for reject in rejects]
    newest = dict(zip(reversed(sorts), reversed(rejects), strict=True))
    return [(newest[sort], count) for sort, count in Counter(sorts).items()][:_RECENT_SHOWN]


router = page_router()

_ROWS = 200


@router.get("/")
def first_page(request: Request, fleet: TheFleet) -> HTMLResponse:
    state = overview(fleet)
    return render(request, "overview.html", state=state, handling=Handling(fleet, state.open))


@router.get("/findings")
def all_findings(
    request: Request,
    fleet: TheFleet,
    site: str = "",
    kind: Kind | Literal[""] = "",
    status: Literal["", "open", "closed", "withdrawn"] = "",
    page: Annotated[int, Query(ge=1, le=10_000)] = 1,
) -> HTMLResponse:
    statuses: list[Status] = [status] if status else ["open", "closed"]
    fetch = partial(fleet.store.findings, site or None, kind=kind or None, statuses=statuses)
    found = latest_cases(fetch, fleet.view, page * _ROWS + 1)
    cases = found[(page - 1) * _ROWS : page * _ROWS]
    more = len(found) > page * _ROWS
    return render(request, "findings.html", cases=cases, kinds=get_args(Kind), page=page, more=more)


@router.get("/findings/{id}")
def one_finding(request: Request, fleet: TheFleet, finding: KnownFinding) -> HTMLResponse:
    case = Case(finding, fleet.view(finding.site))
    members = {one.id: one for one in fleet.store.findings(finding.site, incident=finding.incident)}
    members[finding.id] = finding
    [whole] = cases_of(members.values(), fleet.view)
    return render(
        request,
        "finding.html",
        view=case.view,
        case=case,
        whole=whole,
        members=members,
        others=[Case(one, case.view) for one in members.values() if one is not finding],
        figures=proof(case.view, finding),
        handling=Handling(fleet, [case]),
        events=[event for event in standing(fleet.store.events(finding.site)) if event.finding in members],
    )


@router.get("/findings/{id}/proof")
def first_proof(request: Request, fleet: TheFleet, finding: KnownFinding) -> HTMLResponse:
    """A piece of the first page, fetched apart so that the page itself comes at once."""
    return render(request, "parts/proof.html", figures=proof(fleet.view(finding.site), finding))
