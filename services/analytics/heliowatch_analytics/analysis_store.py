"""The results of `analyze` in the place of a store, so that its report is drawn as the pages are."""

from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, tzinfo
from typing import Literal

import numpy as np

from heliowatch.model.documents import Document
from heliowatch.model.indices import Daily
from heliowatch.model.reading import Reading
from heliowatch.pv.arrays import Floats
from heliowatch.store.bulk import Columns
from heliowatch.store.encoding import to_time
from heliowatch.store.resampling import combine
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.batch import Analysis


class AnalysisStore:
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
        seconds = edges[0].timestamp(), edges[-1].timestamp()
        times, fields = self._columns(device, of, *seconds)
        begin, end = np.searchsorted(times, seconds)

        def as_stored(values: Floats) -> "array[float]":
            part = values[begin:end].astype(float)
            return array("d", np.where(np.isfinite(part), part, np.nan).tobytes())

        columns = Columns(as_stored(times), {name: as_stored(values) for name, values in fields.items()})
        starts = list(map(to_time, edges))
        steps = combine(columns, starts, first=first)
        return [
            Reading(site, device, edge, steps[at])
            for edge, at in zip(edges, starts, strict=True)
            if at in steps
        ]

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
