"""The first page, the list of all findings, and each one's own."""

from typing import Annotated, Literal, get_args

from fastapi import Query, Request
from fastapi.responses import HTMLResponse

from heliowatch.model.events import standing
from heliowatch.model.kinds import Kind
from heliowatch_api.figures.proof import proof
from heliowatch_api.fleet import TheFleet
from heliowatch_api.ranking import Case
from heliowatch_api.routes.findings import KnownFinding
from heliowatch_api.web.handling import Handling
from heliowatch_api.web.overview import overview
from heliowatch_api.web.page import page_router, render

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
    found = fleet.store.findings(
        site or None,
        kind=kind or None,
        statuses=[status] if status else ["open", "closed"],
        limit=page * _ROWS + 1,
    )
    cases = [Case(finding, fleet.view(finding.site)) for finding in found[(page - 1) * _ROWS : page * _ROWS]]
    more = len(found) > page * _ROWS
    return render(request, "findings.html", cases=cases, kinds=get_args(Kind), page=page, more=more)


@router.get("/findings/{id}")
def one_finding(request: Request, fleet: TheFleet, finding: KnownFinding) -> HTMLResponse:
    case = Case(finding, fleet.view(finding.site))
    return render(
        request,
        "finding.html",
        view=case.view,
        case=case,
        figures=proof(case.view, finding),
        handling=Handling(fleet, [case]),
        events=[event for event in standing(fleet.store.events(finding.site)) if event.finding == finding.id],
    )


@router.get("/findings/{id}/proof")
def first_proof(request: Request, fleet: TheFleet, finding: KnownFinding) -> HTMLResponse:
    """A piece of the first page, fetched apart so that the page itself comes at once."""
    return render(request, "parts/proof.html", figures=proof(fleet.view(finding.site), finding))
