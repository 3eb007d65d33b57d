"""The results of `analyze` as CSV files. Times carry their site's offset."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np

from heliowatch.model.indices import Daily, LossCause, Sample
from heliowatch.pv.efficiency import STATES
from heliowatch.reports.performance import PerformanceReport, Period
from heliowatch_analytics import csv_columns
from heliowatch_analytics.batch import Analysis

FINDING_COLUMNS = (
    *("id", "site", "device", "string", "kind", "severity", "status"),
    *("start", "detected", "end", "loss_kwh", "summary", "loss_money"),
)
DAILY_COLUMNS = tuple(field.name for field in fields(Daily) if field.name != "day_start")
SAMPLE_COLUMNS = tuple(field.name for field in fields(Sample))
_LINES_AT_ONCE = 8192
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def write_tables(folder: Path, analyses: Sequence[Analysis]) -> None:
    findings = [(finding, analysis.site.tz) for analysis in analyses for finding in analysis.findings]
    daily = [(row, analysis.site.tz) for analysis in analyses for row in analysis.daily]
    _write(folder / "findings.csv", FINDING_COLUMNS, findings)
    _write(folder / "daily.csv", DAILY_COLUMNS, daily)
    _write_performance(folder / "performance.csv", analyses)
    with (folder / "samples.csv").open("wb") as file:
        file.write(",".join(SAMPLE_COLUMNS).encode() + b"\n")
        for analysis in analyses:
            if analysis.samples:
                file.writelines(_sample_lines(analysis))


def _write(path: Path, columns: Sequence[str], rows: Iterable[tuple[object, ZoneInfo]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(name, getattr(row, name), zone) for name in columns] for row, zone in rows)


def _write_performance(path: Path, analyses: Sequence[Analysis]) -> None:
    causes = get_args(LossCause)
    own = [name for name in Period.model_fields if not name.startswith("lost_")]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["site", "period", *own, *(f"{c}_{unit}" for unit in ("kwh", "money") for c in causes)]
        )
        for report in filter(None, (analysis.outlook(PerformanceReport) for analysis in analyses)):
            for name, periods in (("year", report.years), ("month", report.months), ("day", report.days)):
                writer.writerows(
                    [report.site, name, *(getattr(period, column) for column in own)]
                    + [
                        lost and lost[cause]
                        for lost in (period.lost_kwh, period.lost_money)
                        for cause in causes
                    ]
                    for period in periods
                )


def _cell(column: str, value: object, zone: ZoneInfo) -> object:
    if value is None:
        return None
    if isinstance(value, float):
        return round(value, 6)
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat()
    # A sentence starts with a name from the plant file, which a spreadsheet must not run.
    if column == "summary" and str(value).startswith(_FORMULA_SIGNS):
        return f"'{value}"
    return value


def _sample_lines(analysis: Analysis) -> Iterator[bytes]:
    """In order of time and device. Ids hold nothing that would need quotes."""
    site, pces = analysis.site, analysis.samples
    names, device = np.unique([pce.device.id.encode() for pce in pces], return_inverse=True)
    device = np.repeat(device, [len(pce.change) for pce in pces])
    times = np.concatenate([pce.power.times for pce in pces]).round(4)
    states, state = STATES.astype(np.bytes_), np.concatenate([pce.state_codes for pce in pces])
    parts = [pce.figures() for pce in pces]
    figures = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    order = np.lexsort((device, times))
    for first in range(0, len(order), _LINES_AT_ONCE):
        rows = order[first : first + _LINES_AT_ONCE]
        moments, moment = np.unique(times[rows], return_inverse=True)
        stamps = [datetime.fromtimestamp(time, site.tz).isoformat() for time in moments.tolist()]
        columns = {
            "ts": [np.array(stamps, np.bytes_)[moment]],
            "site": [np.array([site.id], np.bytes_)],
            "device": [names[device[rows]]],
            "state": [states[state[rows]]],
        } | {name: csv_columns.numbers(values[rows]) for name, values in figures.items()}
        yield csv_columns.lines(columns[name] for name in SAMPLE_COLUMNS)
