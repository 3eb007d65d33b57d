"""The published indices: a `Sample` for each reading with power and light, and a `Daily` for each unit and day."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

State = Literal["low_light", "pyranometer_shaded", "clean", "rain", "partial_shade", "dust", "total_shade"]


@dataclass(frozen=True, slots=True)
class Sample:
    """Efficiencies and PCE are in %, powers in W. `None` means that the inputs were missing."""

    ts: dt.datetime
    site: str
    device: str
    efficiency: float | None
    efficiency_model: float | None
    pce: float | None
    pce_rolling: float | None
    state: State | None
    power_w: float | None
    power_model_w: float | None
    power_theoretical_w: float | None


@dataclass(frozen=True, slots=True)
class Daily:
    """One local day of a string, of a device (`string` is None) or of the site (`device` is None too).

    day_start: the local midnight that begins `date`.
    coverage: the share of the daylight so far that readings account for, 0 to 1.
    model_error_pct: mean absolute percentage error of the unit's clean model that day.
    """

    date: dt.date
    day_start: dt.datetime
    site: str
    device: str | None = None
    string: int | None = None
    energy_kwh: float | None = None
    performance_ratio: float | None = None
    r_ratio: float | None = None
    r_ratio_masked: float | None = None
    soiling_ratio: float | None = None
    coverage: float | None = None
    model_error_pct: float | None = None
