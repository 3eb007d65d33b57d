"""A scenario: the plant, its weather and what goes wrong with it."""

from datetime import date, datetime, time, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from heliowatch.errors import UserError
from heliowatch.model.ids import Id
from heliowatch_simulator.climate import CLIMATES, ClimateName
from heliowatch_simulator.equipment import Entry, Inverter, LinkName, Panel, SoilingStation, WeatherStation
from heliowatch_simulator.faults import Fault

VERSION = 1
# Heliowatch trusts no clock from before 2010, and a modem's two-digit year ends with the century.
_EARLIEST, _LATEST = date(2010, 1, 2), date(2100, 1, 1)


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
    washes: tuple[Wash, ...] = ()
    faults: tuple[Fault, ...] = ()

    @property
    def location(self) -> Place:
        latitude, longitude, timezone = CLIMATES[self.climate].place
        return self.place or Place.model_construct(latitude=latitude, longitude=longitude, timezone=timezone)

    @property
    def zone(self) -> ZoneInfo:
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
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp()

    def period(self, fault: Fault) -> tuple[float, float]:
        """When a fault begins and ends, in Unix time."""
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
