"""A scenario: the plant, its climate and what goes wrong with it."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from heliowatch.errors import UserError
from heliowatch.model.ids import Id
from heliowatch_simulator.chance import Floats
from heliowatch_simulator.equipment import Entry, Inverter, LinkName, Panel, SoilingStation, WeatherStation
from heliowatch_simulator.faults import Fault, Glitch

ClimateName = Literal["desert", "dry", "temperate", "rainy", "snowy"]

VERSION = 1
HOUR_S = 3600
DAY_S = 24 * HOUR_S
YEAR_S = 365.25 * DAY_S
# Heliowatch trusts no clock from before 2010, and a modem's two-digit year ends with the century.
_EARLIEST, _LATEST = date(2010, 1, 2), date(2100, 1, 1)


@dataclass(frozen=True)
class Climate:
    """place: latitude, longitude and time zone, for a scenario that names none.
    cloudiness: the mean of the sky's state, which is clear below -2, broken at 0 and overcast above 2.
    winter_cloudiness: how much higher that mean is in midwinter, and lower in midsummer.
    rain_mm_h: the rain for each step that the sky's state goes past overcast.
    temp_c, season_c, day_c: the yearly mean of the air, and how far the year and a clear day swing it.
    dew_gap_c: how far the dew point lies under the day's mean temperature in fair weather.
    dust_per_day: the share of the light that a dry day's dust takes.
    """

    place: tuple[float, float, str]
    cloudiness: float
    winter_cloudiness: float
    rain_mm_h: float
    temp_c: float
    season_c: float
    day_c: float
    dew_gap_c: float
    dust_per_day: float


CLIMATES: dict[ClimateName, Climate] = {
    "desert": Climate((-23.45, -69.25, "America/Santiago"), -2.8, 0.0, 0.0, 18, 4, 9, 20, 0.003),
    "dry": Climate((37.4, -5.6, "Europe/Madrid"), -1.9, 1.2, 0.8, 19, 9, 7, 10, 0.002),
    "temperate": Climate((48.1, 11.3, "Europe/Berlin"), 0.5, 0.7, 0.35, 11, 8, 5, 5, 0.0005),
    "rainy": Climate((6.2, -75.6, "America/Bogota"), 0.6, 0.0, 0.9, 23, 1, 6, 5, 0.001),
    "snowy": Climate((45.5, -73.6, "America/Toronto"), 0.3, 0.5, 0.45, 6, 15, 5, 5, 0.0005),
}


class Place(Entry):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    timezone: str

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in available_timezones():
            raise ValueError(f"{name!r} is no time zone; use an IANA name, such as Europe/Madrid")
        return name


class Wash(Entry):
    at: datetime = Field(description="Site time.")
    device: Id | None = Field(None, description="An inverter, panel or station; all when left out.")


class Disclosure(Entry):
    """What the plant file tells of the plant."""

    nameplates: bool = True
    orientations: bool = True
    string_counts: bool = True


class Scenario(Entry):
    version: Literal[1] = 1
    site: Id = "simulated"
    name: str | None = None
    seed: int = 0
    climate: ClimateName = "dry"
    place: Place | None = Field(None, description="A place with that climate when left out.")
    start: date = Field(date(2024, 4, 1), ge=_EARLIEST, lt=_LATEST)
    days: int = Field(30, ge=1, le=15_000)

    interval_s: int = Field(900, ge=10, le=3600)
    staggered: bool = Field(False, description="Each logger samples at moments of its own.")
    clock_error_s: float = Field(0, ge=0, le=43_200, description="The most that a device's clock is off.")
    link: LinkName = Field("wired", description="How devices report in a live run.")

    tilt: float = Field(25, ge=0, le=90)
    azimuth: float | None = Field(None, ge=0, le=360, description="Towards the equator when left out.")
    spacing_m: float = Field(150, ge=0, le=5000, description="From one inverter's field to the next.")
    weather: WeatherStation | None = WeatherStation()
    inverters: tuple[Inverter, ...] = (Inverter(count=4),)
    panels: tuple[Panel, ...] = ()
    soiling_stations: tuple[SoilingStation, ...] = ()
    plant_file: Disclosure = Disclosure()

    dust_per_day: float | None = Field(None, ge=0, le=0.05, description="The climate's when left out.")
    dust_limit: float = Field(0.35, gt=0, lt=1, description="The loss at which dust levels off.")
    ageing_per_year: float = Field(0.005, ge=0, le=0.1)
    storms_per_year: float = Field(0, ge=0, le=365, description="Each leaves next to no light for a while.")
    seasonal_sensor_error: float = Field(
        0, ge=-0.5, le=0.5, description="Irradiance reads this share high in midwinter, and low in midsummer."
    )
    washes: tuple[Wash, ...] = ()
    faults: tuple[Fault, ...] = ()

    @property
    def location(self) -> Place:
        latitude, longitude, timezone = CLIMATES[self.climate].place
        return self.place or Place.model_construct(latitude=latitude, longitude=longitude, timezone=timezone)

    @property
    def tz(self) -> ZoneInfo:
        return ZoneInfo(self.location.timezone)

    @property
    def facing(self) -> float:
        """The site's azimuth."""
        if self.azimuth is not None:
            return self.azimuth
        return 180.0 if self.location.latitude >= 0 else 0.0

    def midnight(self, day: int) -> float:
        """The Unix time at which a day of the run begins, the first being 0."""
        return self.instant(datetime.combine(self.start + timedelta(days=day), time()))

    @property
    def span(self) -> tuple[float, float]:
        return self.midnight(0), self.midnight(self.days)

    def instant(self, moment: datetime) -> float:
        """Unix time, taking a moment with no offset as site time."""
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.tz)).timestamp()

    def has_summer_time(self, t: Floats) -> NDArray[np.bool_]:
        hours, of_each = np.unique(t // HOUR_S * HOUR_S, return_inverse=True)
        return np.array([bool(datetime.fromtimestamp(hour, self.tz).dst()) for hour in hours], bool)[of_each]

    def period(self, fault: Fault) -> tuple[float, float]:
        """When a fault begins and ends, in Unix time."""
        if isinstance(fault, Glitch) and fault.start and fault.end is None:
            return self.instant(fault.start), self.instant(fault.start) + self.interval_s
        return (
            self.instant(fault.start) if fault.start else self.midnight(0),
            self.instant(fault.end) if fault.end else float("inf"),
        )

    def moved_to(self, start: date) -> "Scenario":
        """The same story from another first day."""
        if not _EARLIEST <= start < _LATEST:
            raise UserError(f"A run must start from {_EARLIEST} to {_LATEST}, and this one would on {start}.")
        shift = start - self.start
        faults = [
            fault.model_copy(
                update={"start": fault.start and fault.start + shift, "end": fault.end and fault.end + shift}
            )
            for fault in self.faults
        ]
        washes = [Wash(at=wash.at + shift, device=wash.device) for wash in self.washes]
        return self.model_copy(update={"start": start, "faults": tuple(faults), "washes": tuple(washes)})

    @model_validator(mode="after")
    def _tells_a_story(self) -> Self:
        if not (self.inverters or self.panels or self.soiling_stations):
            raise ValueError("it needs an inverter, a panel or a soiling station")
        first, last = self.span
        dates = f"the run's {self.days} days from {self.start}"
        for number, fault in enumerate(self.faults, 1):
            start, end = self.period(fault)
            if end <= start:
                raise ValueError(f"fault {number} ({fault.type}) must end after it starts")
            if start >= last or end <= first:
                raise ValueError(f"fault {number} ({fault.type}) lies outside {dates}")
        for number, wash in enumerate(self.washes, 1):
            if not first <= self.instant(wash.at) < last:
                raise ValueError(f"wash {number} lies outside {dates}")
        return self
