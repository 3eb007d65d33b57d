"""What the reader knows about one column, and a sample of the values for what headings leave open."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from heliowatch.model.units import Unit, dimension_of, unit_of
from heliowatch_ingest.files.times.intervals import Step

FIELD_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")
NIGHT_FROM_NOON_H = 9
"""This far from noon by the clock it is dark, short of the polar circles."""
_PEAK_QUANTILE = 0.98  # Spikes and no-value codes are rarer than the rest.


@dataclass(eq=False)
class Column:
    """field: empty if the column is left out, and then `reason` says why.
    unit: None while it is not known. scale: a further factor.
    device: as the heading names it; empty if the row or the file does.
    said: the concepts in its heading. rest: the words there that are not known.
    numbers: of an input or phase.
    settled: the user or the field's own name says what it holds, so nothing is worked out.
    part: it is added to others, as a phase is.
    note: where its unit or meaning came from, if not from its heading.
    """

    index: int
    label: str
    field: str = ""
    reason: str = ""
    unit: Unit | None = None
    scale: float = 1.0
    device: str = ""
    said: frozenset[str] = frozenset()
    rest: str = ""
    numbers: tuple[int, ...] = ()
    settled: bool = False
    part: bool = False
    note: str = ""

    @property
    def dimension(self) -> str:
        return dimension_of(self.field)

    @property
    def is_production(self) -> bool:
        return self.field in ("p_ac", "p_dc", "energy", "energy_today", "energy_total")

    @property
    def may_sum_an_interval(self) -> bool:
        return self.field == "energy" or (self.unit is not None and self.unit.dimension == "irradiation")

    @property
    def factor(self) -> float:
        kept = unit_of(self.field)
        return self.scale * (self.unit.scale / (kept.scale if kept else 1.0) if self.unit else 1.0)

    def leave_out(self, reason: str) -> None:
        self.field, self.reason = "", reason


@dataclass
class Sample:
    """Rows sorted by device and time.

    local: their times, on the site's clock where its zone is known.
    devices: a number for each row's device. values: by column, as written.
    peak_w: the nameplate that stands behind each value of a column; NaN where there is none.
    """

    local: np.ndarray
    devices: np.ndarray
    values: dict[int, np.ndarray]
    step: Step
    peak_w: Callable[[Column], np.ndarray]

    @property
    def days(self) -> np.ndarray:
        return self.local.astype("datetime64[D]")

    @property
    def hours(self) -> np.ndarray:
        hours: np.ndarray = (self.local - self.days) / np.timedelta64(1, "h")
        return hours

    @property
    def sums_up_days(self) -> bool:
        """Its rows are a day or more apart, and stamped about midnight."""
        return self.step.is_coarse and bool(np.median(np.abs(self.hours - 12)) >= NIGHT_FROM_NOON_H)

    def of(self, column: Column) -> np.ndarray:
        return self.values[column.index]

    def has_values(self, column: Column) -> bool:
        return bool(np.isfinite(self.of(column)).any())

    def peak(self, column: Column) -> float:
        return peak_of(self.of(column))


def peak_of(values: np.ndarray) -> float:
    """The highest value, but for a few spikes and no-value codes; 0 if none is positive."""
    positive = values[values > 0]
    return float(np.quantile(positive, _PEAK_QUANTILE, method="lower")) if len(positive) else 0.0
