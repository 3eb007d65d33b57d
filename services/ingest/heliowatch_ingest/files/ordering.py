"""Readings in order of time, sorted through a temporary folder so that memory stays bounded."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.model.reading import Reading

KEYS = ["ts", "site", "device"]
_CELLS_PER_FRAME = 400_000
_MINUTE_MS = 60_000


@dataclass
class Ordered:
    """`count` rows, in sorted runs on disk. A run's first two lines are the time and the device's number."""

    folder: Path
    count: int = 0
    fields: list[str] = field(default_factory=list)
    devices: dict[tuple[str, str], int] = field(default_factory=dict)
    _runs: list[tuple[Path, list[str], float, float]] = field(default_factory=list)
    _per_minute: Counter[int] = field(default_factory=Counter)
    _first_ms: dict[str, float] = field(default_factory=dict)

    @property
    def sites(self) -> set[str]:
        return {site for site, _ in self.devices}

    @property
    def starts(self) -> dict[str, datetime]:
        """The time of each site's first reading."""
        return {site: datetime.fromtimestamp(ms / 1000, UTC) for site, ms in self._first_ms.items()}

    def add(self, frame: pd.DataFrame) -> None:
        if frame.empty:
            return
        fields = [name for name in frame.columns if name not in KEYS]
        self.fields += [name for name in fields if name not in self.fields]
        codes, pairs = pd.MultiIndex.from_frame(frame[["site", "device"]]).factorize()
        numbers = np.array([self.devices.setdefault(pair, len(self.devices)) for pair in pairs])
        ms = frame["ts"].dt.as_unit("ms").astype("int64").to_numpy()
        for (site, _), first in zip(pairs, pd.Series(ms).groupby(codes).min().tolist(), strict=True):
            self._first_ms[site] = min(first, self._first_ms.get(site, first))
        run = np.vstack([ms, numbers[codes], frame[fields].to_numpy(float).T])
        path = self.folder / f"{len(self._runs)}.npy"
        try:
            np.save(path, np.ascontiguousarray(run[:, np.argsort(ms, kind="stable")]))
        except OSError as error:
            raise UserError(
                f"No room to sort the readings in {self.folder}: {error}. Name another folder in TMPDIR."
            ) from error
        self._runs.append((path, fields, ms.min(), ms.max()))
        minutes, counts = np.unique(ms // _MINUTE_MS, return_counts=True)
        self._per_minute.update(dict(zip(minutes.tolist(), counts.tolist(), strict=True)))
        self.count += len(frame)

    def frames(self) -> Iterator[pd.DataFrame]:
        """One row for each device and instant; where rows repeat a field, the later value wins."""
        start, cells = -np.inf, 0
        for minute, count in sorted(self._per_minute.items()):
            if cells >= _CELLS_PER_FRAME:
                yield self._between(start, minute * _MINUTE_MS)
                start, cells = minute * _MINUTE_MS, 0
            cells += count * (len(KEYS) + len(self.fields))
        if cells:
            yield self._between(start, np.inf)

    def _between(self, start: float, end: float) -> pd.DataFrame:
        parts = []
        for path, fields, first, last in self._runs:
            if first < end and last >= start:
                run = np.load(path, mmap_mode="r")
                low, high = np.searchsorted(run[0], [start, end])
                parts.append(pd.DataFrame(np.array(run[:, low:high]).T, columns=["ts", "device", *fields]))
        rows = pd.concat(parts).groupby(["ts", "device"], as_index=False).last()
        pairs = np.array(list(self.devices), dtype=object)[rows["device"].to_numpy(int)]
        rows["ts"] = pd.to_datetime(rows["ts"].astype("int64"), unit="ms", utc=True)
        rows["site"], rows["device"] = pairs[:, 0], pairs[:, 1]
        return rows.reindex(columns=[*KEYS, *self.fields]).sort_values(KEYS, ignore_index=True)


@contextmanager
def in_time_order(frames: Iterable[pd.DataFrame]) -> Iterator[Ordered]:
    """Takes in every frame before it returns, so a fault late in a file stops the work before it begins."""
    with tempfile.TemporaryDirectory(prefix="heliowatch-") as folder:
        ordered = Ordered(Path(folder))
        for frame in frames:
            ordered.add(frame)
        yield ordered


def readings_of(frame: pd.DataFrame) -> list[Reading]:
    fields = [name for name in frame.columns if name not in KEYS]
    times: list[datetime] = list(pd.DatetimeIndex(frame["ts"]).to_pydatetime())
    rows = zip(
        frame["site"].tolist(),
        frame["device"].tolist(),
        times,
        frame[fields].to_numpy().tolist(),
        strict=True,
    )
    return [
        Reading(site, device, ts, {name: x for name, x in zip(fields, values, strict=True) if x == x})
        for site, device, ts, values in rows
    ]
