"""The steps of `heliowatch analyze`."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from heliowatch.errors import UserError
from heliowatch.model.events import Event
from heliowatch.model.incident import incidents, rank
from heliowatch.model.losses import LOSSES
from heliowatch.model.plant import Plant
from heliowatch.reports.performance import PerformanceReport
from heliowatch.store.logbook import check_device
from heliowatch.text.phrases import abridged, counted, energy, money
from heliowatch_analytics.batch import Analysis, analyse
from heliowatch_analytics.tables import write_tables
from heliowatch_cli.file_options import progress, read_frames
from heliowatch_cli.report import write_report
from heliowatch_ingest.files import FileReading

SHOWN_INCIDENTS = 15


def analyse_files(plant: Plant, files: Sequence[FileReading], events: Sequence[Event] = ()) -> list[Analysis]:
    analyses, unlisted = [], []
    for name, frame in _by_site(files).items():
        if site := plant.site(name):
            own = [event for event in events if event.site == site.id]
            devices = {*map(str, frame["device"].unique()), *(device.id for device in site.devices)}
            for event in own:
                check_device(event, devices)
            with progress(f"Analysing {site.label}", 1) as advance:
                analyses.append(analyse(site, frame, advance=advance, events=own))
        else:
            unlisted.append(name)
    if unlisted:
        problem = f"The plant file does not list {', '.join(unlisted)}, so those readings are not analysed."
        if not analyses:
            raise UserError(f"{problem} Add the site to it.")
        print(problem, file=sys.stderr)
    return analyses


def _by_site(files: Sequence[FileReading]) -> dict[str, pd.DataFrame]:
    frames = list(read_frames(files))
    if not sum(map(len, frames)):
        raise UserError("The files hold no readings.")
    rows = pd.concat(frames, ignore_index=True)
    frames.clear()
    return {str(name): frame for name, frame in rows.groupby("site")}


def write_results(folder: Path, analyses: Sequence[Analysis]) -> None:
    write_tables(folder, analyses)
    write_report(folder / "report.html", analyses)


def summary(folder: Path, analyses: Sequence[Analysis]) -> str:
    return "\n".join([*map(_site_summary, analyses), f"The results are in {folder}; start with report.html."])


def _site_summary(analysis: Analysis) -> str:
    days = [row for row in analysis.daily if row.device is None and row.energy_kwh is not None]
    kwh = sum(row.energy_kwh or 0 for row in days)
    span = f"{energy(kwh)} from {days[0].date} to {days[-1].date}" if days else "no energy readings"
    found = sorted(incidents(analysis.findings), key=lambda i: (-rank(i.lead.severity), -(i.loss_kwh or 0)))
    kinds = Counter(incident.lead.kind for incident in found)
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()) or "none"
    lines = [f"{analysis.site.label}: {span}. Incidents: {counts}."]
    for incident in found[:SHOWN_INCIDENTS]:
        finding, others = incident.lead, incident.others
        units = dict.fromkeys(
            analysis.site.label_of(f.device) if f.device else "the whole site" for f in others
        )
        also = f" With {counted(len(others), 'more finding')}, on {abridged(units)}." if others else ""
        lost = f" ({energy(incident.loss_kwh)} lost)" if incident.loss_kwh else ""
        lines.append(f"  {finding.severity:<8} {finding.status:<6} {finding.summary}{also}{lost}")
    if len(found) > SHOWN_INCIDENTS:
        lines.append(f"  and {len(found) - SHOWN_INCIDENTS} more.")
    return "\n".join([*lines, *_performance(analysis.report(PerformanceReport))])


def _performance(report: PerformanceReport | None) -> list[str]:
    if not (report and (total := report.total) and total.missing_kwh > 0):
        return []
    ratio = "" if total.performance_ratio is None else f"Performance ratio {total.performance_ratio:.3f}. "
    worth = "" if total.missing_money is None else f" ({money(total.missing_money, report.currency)})"
    largest = sorted(total.lost_kwh.items(), key=lambda loss: -loss[1])
    causes = ", ".join(f"{LOSSES[cause].label.lower()} {kwh:,.1f}" for cause, kwh in largest if round(kwh, 1))
    return [f"  {ratio}Losses {energy(total.missing_kwh)}{worth}: {causes}."]
