"""Writes the report of `analyze`: the results of analytics, drawn by the API."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from heliowatch_analytics.analysis_store import AnalysisStore
from heliowatch_analytics.batch import Analysis
from heliowatch_api.site_view import SiteView
from heliowatch_api.web.report import report


def write_report(path: Path, analyses: Sequence[Analysis]) -> None:
    sites = [
        (SiteView(one.site, AnalysisStore(one), one.as_of), _since(one), one.findings) for one in analyses
    ]
    path.write_text(report(sites), encoding="utf-8", errors="replace", newline="\n")


def _since(analysis: Analysis) -> datetime:
    return datetime.fromtimestamp(min(columns.times[0] for columns in analysis.readings.values()), UTC)
