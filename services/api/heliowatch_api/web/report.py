"""`report.html`: the pages' findings and plots in one file that needs no server."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from markupsafe import Markup

from heliowatch.model.finding import Finding
from heliowatch.reports.performance import PerformanceReport
from heliowatch_api.cases import Case, by_cost, cases_of
from heliowatch_api.figures.figure import Figure
from heliowatch_api.figures.modules import latest_temperature_maps
from heliowatch_api.figures.performance import performance_figures
from heliowatch_api.figures.proof import proof
from heliowatch_api.figures.shade import shade_map
from heliowatch_api.figures.soiling import SoilingView, soiling_view
from heliowatch_api.production import Production, production
from heliowatch_api.site_view import Days, SiteView
from heliowatch_api.web.templates import ASSETS, EMPTY_STYLE, templates

_WITH_PLOTS = 60
"""Of a site's open incidents, and again of its ended ones. A plot is some 20 kB; the rest are in a table."""


@dataclass(frozen=True, slots=True)
class _Chapter:
    view: SiteView
    open: list[Case]
    ended: list[Case]
    proofs: dict[str, list[Figure]]
    production: Production
    shade: Figure | None
    soiling: SoilingView
    performance: PerformanceReport | None
    performance_figures: list[Figure]
    temperature_maps: list[Figure]


def report(sites: Sequence[tuple[SiteView, datetime, Sequence[Finding]]]) -> str:
    """sites: each with the time of its first reading, and its findings."""
    styles, plotly, plots = (
        ASSETS[name].read_text("utf-8") for name in ("page.css", "plotly.js", "plots.js")
    )
    policy = (
        f"default-src 'none'; script-src {_hash(plotly)} {_hash(plots)}; "
        f"style-src {_hash(styles)} {EMPTY_STYLE}; img-src data: blob:; base-uri 'none'"
    )
    return templates.get_template("report.html").render(
        chapters=[_chapter(*site) for site in sites],
        policy=policy,
        styles=Markup(styles),
        scripts=[Markup(plotly), Markup(plots)],
    )


def _chapter(view: SiteView, since: datetime, findings: Sequence[Finding]) -> _Chapter:
    cases = by_cost(cases_of(findings, lambda _: view))
    lasting, ended = (
        [case for case in cases if case.finding.status == status] for status in ("open", "closed")
    )
    proofs = {
        case.finding.id: proof(view, case.finding) for case in lasting[:_WITH_PLOTS] + ended[:_WITH_PLOTS]
    }
    performance = view.current(PerformanceReport)
    return _Chapter(
        view,
        lasting,
        ended,
        proofs,
        production(view, Days(view.day_of(since), view.last_day), whole=True),
        shade_map(view, [finding for finding in findings if finding.kind == "shading"]),
        soiling_view(view),
        performance,
        performance_figures(performance) if performance else [],
        latest_temperature_maps(view),
    )


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
