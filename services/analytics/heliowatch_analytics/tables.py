"""The results of `analyze` as CSV files. Times carry the offset of their site."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from heliowatch.model.indices import Daily, Sample
from heliowatch.model.losses import LossCause
from heliowatch.pv.arrays import Floats, filled
from heliowatch.pv.efficiency import STATES
from heliowatch.reports.performance import PerformanceReport, Period
from heliowatch_analytics.batch import Analysis

Texts = NDArray[np.bytes_]
Cells = list[Texts]
"""A column, in pieces that are written one after the other."""

_DIGITS = 4
_GROUP = 10**_DIGITS
_EXACT = 1e15
"""A float keeps every digit of a whole number below this."""


def lines(columns: Iterable[Cells]) -> bytes:
    """No cell may need quotes."""
    pieces = [piece for cells in columns for piece in (*cells, np.array([b","]))]
    pieces[-1] = np.array([b"\n"])
    table = np.rec.fromarrays(np.broadcast_arrays(*pieces))
    # Each piece is padded with zero bytes to the width of its array.
    return table.tobytes().translate(None, b"\0")


def numbers(values: Floats) -> Cells:
    """As Python prints them once they are rounded to four decimals, and nothing for NaN."""
    known, scaled = ~np.isnan(values), np.rint(np.abs(filled(values)) * _GROUP)
    if not known.any():
        return []
    if scaled.max() >= _EXACT:
        return [np.where(known, values.round(_DIGITS).astype(np.bytes_), b"")]
    leading, padded, fractions = _tables()
    whole, fraction = np.divmod(scaled.astype(np.int64), _GROUP)
    pieces, present = [fractions[np.where(known, fraction, _GROUP)]], known
    while present.any():
        whole, group = np.divmod(whole, _GROUP)
        more = whole > 0
        pieces.append(np.where(more, padded[group], leading[np.where(present, group, _GROUP)]))
        present = more
    return [np.where(np.signbit(values) & known, b"-", b""), *reversed(pieces)]


@cache
def _tables() -> tuple[Texts, Texts, Texts]:
    """Each group of digits as it is written first, later, and after the point; then an empty one."""
    padded = [b"%0*d" % (_DIGITS, group) for group in range(_GROUP)]
    leading = [digits.lstrip(b"0") or b"0" for digits in padded]
    fractions = [b"." + (digits.rstrip(b"0") or b"0") for digits in padded]
    return np.array([*leading, b""]), np.array([*padded, b""]), np.array([*fractions, b""], "S8")


FINDING_COLUMNS = (
    *("id", "site", "device", "string", "kind", "severity", "status"),
    *("start", "detected", "end", "loss_kwh", "summary", "loss_money", "incident"),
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
        writer.writerows([_cell(name, getattr(row, name), tz) for name in columns] for row, tz in rows)


def _write_performance(path: Path, analyses: Sequence[Analysis]) -> None:
    causes = get_args(LossCause)
    own = [name for name in Period.model_fields if not name.startswith("lost_")]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["site", "period", *own, *(f"{c}_{unit}" for unit in ("kwh", "money") for c in causes)]
        )
        for report in filter(None, (analysis.report(PerformanceReport) for analysis in analyses)):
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


def _cell(column: str, value: object, tz: ZoneInfo) -> object:
    if value is None:
        return None
    if isinstance(value, float):
        return round(value, 6)
    if isinstance(value, datetime):
        return value.astimezone(tz).isoformat()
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
        } | {name: numbers(values[rows]) for name, values in figures.items()}
        yield lines(columns[name] for name in SAMPLE_COLUMNS)
