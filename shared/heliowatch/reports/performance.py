"""The performance report. Its yields and ratios follow the definitions of IEC 61724-1."""

import datetime as dt
from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field

from heliowatch.model.losses import LossCause
from heliowatch.model.plant import Technology
from heliowatch.reports import Report


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Yields(_Part):
    """Energy, insolation and yields include what was filled in. The ratios rest on measurements alone."""

    start: dt.date
    end: dt.date = Field(description="Its last day.")
    energy_kwh: float | None
    insolation_kwh_m2: float | None = Field(description="In the plane of the modules.")
    final_yield: float | None = Field(description="Energy over nameplate, in kWh/kWp.")
    reference_yield: float | None = Field(description="Insolation over 1 kW/m², in hours.")
    performance_ratio: float | None
    weather_corrected_ratio: float | None = Field(description="With the heat of the season taken out.")
    filled_kwh: float = Field(description="The part of `energy_kwh` that is an estimate for gaps.")
    filled_kwh_m2: float = Field(description="The part of `insolation_kwh_m2` that is.")
    filled_days: int = Field(description="Days with any such estimate.")
    missing_days: int = Field(description="Days with a gap that could not be filled, and is left out.")


class Period(Yields):
    """The site's yields, and where its missing energy went."""

    missing_kwh: float = Field(description="The sum of `lost_kwh`.")
    missing_money: float | None
    lost_kwh: dict[LossCause, float] = Field(description="Below zero for a gain, as from cold.")
    lost_money: dict[LossCause, float] | None = Field(description="Null without a price.")


class DegradationRate(_Part):
    """Output lost for good, from days that are a year apart, without soiling, snow and known faults."""

    pct_per_year: float | None = Field(description="Above zero when output falls.")
    low: float | None = Field(None, description="With `high`, should hold the truth 19 times in 20.")
    high: float | None = None
    not_enough_data: str | None = None


class Orientation(_Part):
    """In degrees."""

    tilt: float
    azimuth: float = Field(description="Clockwise from north.")


class UnitYields(_Part):
    device: str
    peak_w: float | None
    total: Yields
    years: list[Yields]
    decline: DegradationRate | None = None
    learned_orientation: Orientation | None = Field(
        None, description="The latest that its clear days show, where the plant file gives none."
    )


class TechnologyYields(_Part):
    technology: Technology
    devices: list[str]
    peak_w: float | None
    total: Yields
    months: list[Yields]
    decline: DegradationRate


class Repair(_Part):
    """What a logged repair changed: the weather-corrected ratio in the week before it and the week after."""

    event: str
    date: dt.date
    device: str | None
    ratio_before: float | None
    ratio_after: float | None


class PerformanceReport(Report):
    KIND: ClassVar[str] = "performance"

    site: str
    currency: str = ""
    peak_w: float | None = None
    total: Period | None = None
    findings_kwh: dict[LossCause, float] = Field(
        {},
        description="The part of `total.lost_kwh` that findings were charged: the sum of their `loss_kwh`.",
    )
    years: list[Period] = Field([])
    months: list[Period] = Field([])
    days: list[Period] = Field([])
    units: list[UnitYields] = Field([], description="Those that feed no other.")
    technologies: list[TechnologyYields] = Field([])
    decline: DegradationRate | None = None
    repairs: list[Repair] = Field([])
    notes: list[str] = Field([], description="What a missing sensor or key would add, as sentences.")
