"""The pages of one site."""

from typing import get_args

from fastapi import Request
from fastapi.responses import HTMLResponse

from heliowatch.curves.trace import TracedCurve
from heliowatch.model.events import standing
from heliowatch.model.finding import Status
from heliowatch.model.kinds import Kind
from heliowatch.reports.cleaning import UpkeepCalendar
from heliowatch.reports.performance import PerformanceReport
from heliowatch_api.cases import Case, by_cost, cases_of
from heliowatch_api.figures.modules import iv_curve, latest_temperature_maps
from heliowatch_api.figures.performance import performance_figures
from heliowatch_api.figures.shade import shade_map
from heliowatch_api.figures.soiling import soiling_view
from heliowatch_api.fleet import TheFleet
from heliowatch_api.production import production
from heliowatch_api.web.page import Dates, TheSite, page_router, render

router = page_router()

_USUAL_DAYS = 30
_CURVES_LISTED = 12
_EVENTS_LISTED = 200


@router.get("/sites/{site}")
def production_page(request: Request, fleet: TheFleet, view: TheSite, dates: Dates) -> HTMLResponse:
    days = dates.or_latest(view.last_day, _USUAL_DAYS)
    cases = cases_of(fleet.store.findings(view.site.id, statuses=["open"]), lambda _: view)
    return render(request, "production.html", view=view, made=production(view, days), cases=cases)


@router.get("/sites/{site}/shade")
def shade_page(request: Request, fleet: TheFleet, view: TheSite, device: str = "") -> HTMLResponse:
    findings = fleet.store.findings(view.site.id, kind="shading")
    shown = [finding for finding in findings if device in ("", finding.device)]
    return render(
        request,
        "shade.html",
        view=view,
        devices=sorted({finding.device for finding in findings if finding.device}),
        cases=by_cost(Case(finding, view) for finding in shown),
        figure=shade_map(view, shown),
    )


@router.get("/sites/{site}/soiling")
def soiling_page(request: Request, view: TheSite) -> HTMLResponse:
    return render(request, "soiling.html", view=view, shown=soiling_view(view))


@router.get("/sites/{site}/performance")
def performance_page(request: Request, view: TheSite) -> HTMLResponse:
    report = view.current(PerformanceReport)
    figures = performance_figures(report) if report else []
    return render(request, "performance.html", view=view, report=report, figures=figures)


@router.get("/sites/{site}/modules")
def modules_page(request: Request, view: TheSite, curve: str = "") -> HTMLResponse:
    """curve: the device and time of the one to draw; by default the newest."""
    curves = {}
    for document in view.history.documents(
        view.site.id, TracedCurve.KIND, limit=_CURVES_LISTED, newest_first=True
    ):
        from heliowatch.curves.analysis import curve_report  # It brings numpy.

        report = curve_report(document, view.site.device(document.device or ""), view.site.tz)
        curves[f"{report.device}.{report.ts.timestamp():.3f}"] = report
    chosen = curves.get(curve) or next(iter(curves.values()), None)
    return render(
        request,
        "modules.html",
        view=view,
        curves=curves,
        chosen=chosen,
        figure=chosen and iv_curve(chosen),
        maps=latest_temperature_maps(view),
    )


@router.get("/sites/{site}/logbook")
def logbook_page(request: Request, fleet: TheFleet, view: TheSite) -> HTMLResponse:
    events = standing(fleet.store.events(view.site.id))[-_EVENTS_LISTED:]
    calendar = view.current(UpkeepCalendar)
    rounds = calendar.rounds if calendar else []
    findings = {
        finding.id: finding
        for id in {event.finding for event in events if event.finding}
        for finding in fleet.store.findings(view.site.id, id=id, statuses=get_args(Status))
    }
    return render(
        request,
        "logbook.html",
        view=view,
        events=events,
        findings=findings,
        rounds=rounds,
        kinds=get_args(Kind),
    )
