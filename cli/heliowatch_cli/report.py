"""The results of `analyze` in the place of a store, so that the report is drawn as the pages are."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path
from typing import Literal

import numpy as np

from heliowatch.model.documents import Document
from heliowatch.model.indices import Daily
from heliowatch.model.reading import Reading
from heliowatch.pv.arrays import Floats
from heliowatch.store.resampling import combination
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.batch import Analysis
from heliowatch_api.site_view import SiteView
from heliowatch_api.web.report import report


def write_report(path: Path, analyses: Sequence[Analysis]) -> None:
    sites = [
        (SiteView(one.site, AnalysedHistory(one), one.as_of), _since(one), one.findings) for one in analyses
    ]
    path.write_text(report(sites), encoding="utf-8", errors="replace", newline="\n")


def _since(analysis: Analysis) -> datetime:
    return datetime.fromtimestamp(min(columns.times[0] for columns in analysis.readings.values()), UTC)


class AnalysedHistory:
    """Answers as a store would that held this one site."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._daily: dict[str | None, list[Daily]] = defaultdict(list, {None: analysis.daily})
        for row in analysis.daily:
            self._daily[row.device or ""].append(row)
        self._samples: dict[str, list[Pce]] = defaultdict(list)
        for pce in analysis.samples:
            self._samples[pce.device.id].append(pce)

    def latest_readings(self, site: str) -> list[Reading]:
        return [
            Reading(
                site,
                device,
                datetime.fromtimestamp(columns.times[-1], UTC),
                {
                    name: float(values[-1])
                    for name, values in columns.fields.items()
                    if np.isfinite(values[-1])
                },
            )
            for device, columns in sorted(self._analysis.readings.items())
        ]

    def resampled(
        self,
        site: str,
        device: str,
        edges: Sequence[datetime],
        *,
        of: Literal["readings", "samples"] = "readings",
        first: bool = False,
        tz: tzinfo | None = None,
    ) -> list[Reading]:
        seconds = np.array([edge.timestamp() for edge in edges])
        times, fields = self._columns(device, of, seconds[0], seconds[-1])
        begin, end = np.searchsorted(times, seconds[[0, -1]])
        rows = np.arange(begin, end)
        steps = np.searchsorted(seconds, times[rows], side="right") - 1
        if first:
            steps, firsts = np.unique(steps, return_index=True)
            rows = rows[firsts]
        found: dict[int, dict[str, float]] = defaultdict(dict)
        for name, column in fields.items():
            known = np.isfinite(column[rows])
            filled, starts, counts = np.unique(steps[known], return_index=True, return_counts=True)
            how = combination(name)
            values = (np.maximum if how == "max" else np.add).reduceat(column[rows][known], starts)
            for step, value in zip(
                filled.tolist(), (values / counts if how == "mean" else values).tolist(), strict=True
            ):
                found[step][name] = value
        return [Reading(site, device, edges[step], found[step]) for step in sorted(found)]

    def _columns(self, device: str, of: str, start: float, end: float) -> tuple[Floats, Mapping[str, Floats]]:
        if of == "readings":
            columns = self._analysis.readings.get(device)
            return (columns.times, columns.fields) if columns else (np.empty(0), {})
        days = [
            {"ts": pce.power.times, **pce.figures()}
            for pce in self._samples[device]
            if pce.power.times[0] < end and pce.power.times[-1] >= start
        ]
        joined = {name: np.concatenate([day[name] for day in days]) for name in (days or [{}])[0]}
        return joined.pop("ts", np.empty(0)), joined

    def daily(
        self,
        site: str,
        device: str | None = None,
        *,
        start: date | None = None,
        end: date | None = None,
        strings: bool = True,
    ) -> list[Daily]:
        start, end = start or date.min, end or date.max
        return [
            row for row in self._daily[device] if start <= row.date < end and (strings or row.string is None)
        ]

    def daily_figure(
        self, site: str, device: str | None, name: str, days: Sequence[date], tz: tzinfo, *, strings: bool
    ) -> dict[tuple[str | None, int | None], dict[date, float]]:
        wanted, found = set(days), defaultdict[tuple[str | None, int | None], dict[date, float]](dict)
        for row in self.daily(site, device, strings=strings):
            if row.date in wanted and (value := getattr(row, name)) is not None:
                found[row.device, row.string][row.date] = value
        return found

    def documents(self, site: str, kind: str, *, limit: int, newest_first: bool) -> list[Document]:
        """The daily job's results, of which there is one of each kind."""
        return [one for one in self._analysis.documents if one.kind == kind][:limit]
