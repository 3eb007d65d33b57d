"""The results of `analyze` as CSV files. Times carry their site's offset."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from heliowatch.indices import Daily, LossCause, Sample
from heliowatch.outlook.performance import PerformanceReport, Period
from heliowatch_analytics.batch import Analysis

FINDING_COLUMNS = (
    *("id", "site", "device", "string", "kind", "severity", "status"),
    *("start", "detected", "end", "loss_kwh", "summary", "loss_money"),
)
DAILY_COLUMNS = tuple(field.name for field in fields(Daily) if field.name != "day_start")
SAMPLE_COLUMNS = tuple(field.name for field in fields(Sample))
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def write_tables(folder: Path, analyses: Sequence[Analysis]) -> None:
    findings = [(finding, analysis.site.zone) for analysis in analyses for finding in analysis.findings]
    daily = [(row, analysis.site.zone) for analysis in analyses for row in analysis.daily]
    _write(folder / "findings.csv", FINDING_COLUMNS, findings)
    _write(folder / "daily.csv", DAILY_COLUMNS, daily)
    _write_performance(folder / "performance.csv", analyses)
    with (folder / "samples.csv").open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(SAMPLE_COLUMNS) + "\n")
        for analysis in analyses:
            if analysis.samples:
                _samples(analysis).to_csv(file, header=False, index=False, lineterminator="\n")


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
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat()
    if isinstance(value, float):
        return round(value, 6)
    # A sentence starts with a name from the plant file, which a spreadsheet must not run.
    if column == "summary" and str(value).startswith(_FORMULA_SIGNS):
        return f"'{value}"
    return value


def _samples(analysis: Analysis) -> pd.DataFrame:
    parts = [pce.columns() for pce in analysis.samples]
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]}).round(4)
    table["site"] = analysis.site.id
    table["device"] = np.repeat(
        [pce.device.id for pce in analysis.samples], [len(part["ts"]) for part in parts]
    )
    table = table.sort_values(["ts", "device"], kind="stable")
    times, which = np.unique(table["ts"], return_inverse=True)
    texts = [datetime.fromtimestamp(time, analysis.site.zone).isoformat() for time in times.tolist()]
    table["ts"] = np.array(texts, dtype=object)[which]
    return table[list(SAMPLE_COLUMNS)]
