"""The start of a table as numbers, for what headings leave open."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.times.intervals import Step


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
        return self.step.is_coarse and bool(np.median(np.abs(self.hours - 12)) >= 9)

    def of(self, column: Column) -> np.ndarray:
        return self.values[column.index]

    def has_values(self, column: Column) -> bool:
        return bool(np.isfinite(self.of(column)).any())

    def peak(self, column: Column) -> float:
        return peak_of(self.of(column))


def peak_of(values: np.ndarray) -> float:
    """The highest value, but for a few spikes and no-value codes; 0 if none is positive."""
    positive = values[values > 0]
    return float(np.quantile(positive, 0.98, method="lower")) if len(positive) else 0.0
