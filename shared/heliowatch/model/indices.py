"""The published indices: a `Sample` for a reading with power and light, a `Daily` for a unit and day."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from heliowatch.model.losses import LossCause

SeriesSource = Literal["production", "station_current", "station_power", "station"]
"""Where a day's soiling comes from. `station`: one that works its ratio out itself."""
State = Literal["low_light", "pyranometer_shaded", "clean", "rain", "partial_shade", "dust", "total_shade"]
WHOLE_DAY = 0.98
"""With this coverage, a day's totals can be set against each other as they are."""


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
    soiling_ratio: on a station's row, as measured that day; on any other, that of the soiling series.
    soiling_loss_pct, soiling_margin_pct, soiling_source: the series, on every row but a string's, once the
        daily job has run. The margin reaches the further end of its 95 % interval.
    insolation_kwh_m2: in the unit's plane, over the time that the sensor reported.
    reference_kwh: what its nameplate would have made of the light, over the time in which both light and
        output are known. `performance_ratio` is a share of this.
    temp_cell: weighted by that light [°C]. rain_mm: on the site's row, where there is a gauge.
    clipped_kwh: what the inverter's limit held back. at_limit_kwh: what it made meanwhile, which a wash would
        not have raised.
    stops_kwh, strings_kwh, shade_kwh, snow_kwh, weak_kwh: what the findings of that cause were charged that
        day, on the unit and all that feeds it. On the day that a finding opens, that includes the days
        before.
    measured_soiling_kwh: likewise, the soiling that was measured against its peers or its own sensor.
    gap_kwh, gap_kwh_m2: an estimate of the energy and the insolation in the day's gaps, which the totals
        leave out. None where too much of the day is missing.
    bridged_kwh, bridged_days: on the day that ends a gap in its lifetime counter, what that rose by beyond
        the energy of the days concerned, and how many days before the gap began.
    shaded_hours: how long the unit's known shadows lay on it.
    expected_kwh: its energy, and what it lacked against its clean model.
    tilt, azimuth: its orientation as learned so far, where the plant file gives none [degrees].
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
    insolation_kwh_m2: float | None = None
    reference_kwh: float | None = None
    temp_cell: float | None = None
    rain_mm: float | None = None
    clipped_kwh: float | None = None
    at_limit_kwh: float | None = None
    stops_kwh: float | None = None
    strings_kwh: float | None = None
    shade_kwh: float | None = None
    weak_kwh: float | None = None
    gap_kwh: float | None = None
    gap_kwh_m2: float | None = None
    shaded_hours: float | None = None
    expected_kwh: float | None = None
    rain_by_noon_mm: float | None = None
    light_index: float | None = None
    light_index_error: float | None = None
    sky_index: float | None = None
    sky_index_error: float | None = None
    soiling_uncertainty: float | None = None
    soiling_ratio_power: float | None = None
    calibration: float | None = None
    measured_soiling_kwh: float | None = None
    soiling_loss_pct: float | None = None
    soiling_margin_pct: float | None = None
    soiling_source: SeriesSource | None = None
    snow_kwh: float | None = None
    tilt: float | None = None
    azimuth: float | None = None
    bridged_kwh: float | None = None
    bridged_days: float | None = None


def overall_performance_ratio(rows: Iterable[Daily]) -> float | None:
    """Of several days, or of units that do not feed each other: each weighs by its reference energy.

    A row that was stored without one has it from its energy and its ratio.
    """
    ratios = [
        (row.performance_ratio, row.reference_kwh or (row.energy_kwh or 0) / (row.performance_ratio or 1))
        for row in rows
        if row.performance_ratio is not None
    ]
    reference = sum(kwh for _, kwh in ratios)
    return sum(ratio * kwh for ratio, kwh in ratios) / reference if reference else None


@dataclass(frozen=True, slots=True)
class Loss:
    """What one cause took from a site in a local day. money: None without a price."""

    day_start: dt.datetime
    site: str
    cause: LossCause
    kwh: float
    money: float | None
