"""How dirty a site, its stations and its units are and have been, as of one day."""

import datetime as dt
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from heliowatch.model.indices import SeriesSource
from heliowatch.reports import Report

Source = Literal["station", "irradiance", "clear_sky"]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Interval(_Part):
    """A best estimate, and bounds that should hold the truth 19 times in 20."""

    value: float
    low: float
    high: float


class Ratios(_Part):
    """The soiling ratio of every day from `start` on, 1 being clean. The lists are of one length."""

    start: dt.date
    ratio: list[float]
    low: list[float]
    high: list[float]
    observed: list[bool] = Field(description="False where the day is bridged from its neighbours.")
    source: list[SeriesSource] = Field([], description="What each day's ratio comes from.")

    @property
    def dates(self) -> list[dt.date]:
        return [self.start + dt.timedelta(days=n) for n in range(len(self.ratio))]


class BuildUp(_Part):
    """The loss t dry days after a wash: rate·t, or scale·ln(1 + rate·t/scale) where it levels off."""

    shape: Literal["linear", "logarithmic"]
    rate_per_day: Interval = Field(
        description="On clean glass. When linear, it is the `rate_per_day` beside `build_up`."
    )
    scale: float | None = Field(None, description="Null when linear.")


class RainCleaning(_Part):
    """How well rain cleans here."""

    share_removed: float = Field(description="Of the dirt, by a usual day with 1 mm or more; 0 to 1.")
    mm_to_halve: float | None = Field(
        description="The rain that takes off half of the dirt; null if none does."
    )
    rainy_days: int = Field(description="How many days with 1 mm or more this rests on.")


class Cleaning(_Part):
    """A rise of the ratio. Several days of rain are one cleaning."""

    date: dt.date = Field(description="The first day that it shows on.")
    cause: Literal["rain", "wash", "unknown"] = Field(
        description="`wash`: logged, or on a day that the gauge knows was dry. `unknown`: there is no gauge."
    )
    ratio_before: float
    ratio_after: float
    share_removed: float = Field(description="Of the dirt that was there; under 1 for a partial cleaning.")
    rain_mm: float | None = None


class WashGain(_Part):
    """What a logged wash brought, against the dirt that would have lain there without it."""

    event: str = Field(description="The id of the logged event.")
    date: dt.date
    recovered: Interval | None = Field(
        description="The rise of the ratio; null until days on both sides are known."
    )
    gained_kwh: Interval | None = Field(description="Up to the next logged wash, or to `as_of`.")
    days: int = Field(description="How many days `gained_kwh` counts.")


class Soiling(_Part):
    """Of one station, one unit, or the whole site."""

    device: str | None = Field(description="Null for the whole site.")
    source: Source = Field(description="Measured by a station, or estimated from power against this.")
    status: Literal["ok", "not_enough_data"]
    days_used: int
    days_needed: int
    message: str | None = Field(None, description="With too little data: how much it needs.")
    ratio: Interval | None = Field(None, description="On `as_of`.")
    last_observed: dt.date | None = None
    mean_ratio: float | None = Field(None, description="Over all days, weighted by insolation.")
    lost_kwh: float | None = Field(None, description="Over all days. Null for a station.")
    rate_per_day: float | None = Field(
        None, description="The ratio lost a day between cleanings, on average. 0 when clean."
    )
    build_up: BuildUp | None = Field(None, description="Null when no dirt can be told from the noise.")
    rain: RainCleaning | None = Field(None, description="Null until a gauge has seen rain fall on dirt.")
    cleanings: list[Cleaning] = []
    washes: list[WashGain] = []
    ageing_per_year: Interval | None = Field(None, description="Output lost for good; needs two years.")
    ratio_by_power: float | None = Field(None, description="A station's latest ratio by maximum power.")
    uneven: bool = Field(False, description="A station's ratios by power and by current disagree.")
    notes: list[str] = Field([], description="What to know before trusting it, as sentences.")
    daily: Ratios | None = None


class SiteSoiling(Report):
    """A unit has the ratio of the stations that serve it, else its own. `overall` is the units' mean."""

    KIND: ClassVar[str] = "soiling"

    site: str
    overall: Soiling
    stations: list[Soiling] = Field(default_factory=list)
    units: list[Soiling] = Field(
        default_factory=list, description="On a large site, with their latest days only."
    )

    @classmethod
    def unknown(cls, site: str, why: str) -> Self:
        """Of a site that has no whole day yet."""
        overall = Soiling(
            device=None,
            source="irradiance",
            status="not_enough_data",
            days_used=0,
            days_needed=1,
            message=why,
        )
        return cls(site=site, as_of=None, not_enough_data=why, overall=overall)

    def of(self, device: str | None) -> Soiling | None:
        return next(
            (one for one in (self.overall, *self.stations, *self.units) if one.device == device), None
        )
