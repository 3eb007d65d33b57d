"""Where on a site the dirt lies, and in which order to wash."""

import datetime as dt
from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field

from heliowatch.reports import Outlook


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Zone(_Part):
    id: str = Field(description="Its `zone` in the plant file. A station without one is a zone by itself.")
    name: str
    order: int | None = Field(None, description="1 is to be washed first. Null with too little data.")
    not_enough_data: str | None = None
    measured_by: list[str] = Field(description="Its stations; without a working one, its units.")
    share: float = Field(description="Of the site's energy, 0 to 1.")
    loss_pct: float | None = None
    rate_pct: float | None = Field(None, description="What a dry day takes from clean glass.")
    curve_pct: float | None = Field(None, description="As in the assumptions of the cleaning plan.")
    lost_kwh_per_day: float | None = None
    lost_money_per_day: float | None = None
    next_wash: dt.date | None = Field(None, description="If it is washed alone, at its share of the cost.")
    washes: int | None = Field(None, description="In twelve months, likewise. Null without the economics.")


class MapPoint(_Part):
    station: str
    name: str
    latitude: float
    longitude: float
    loss_pct: float


class SoilingMap(_Part):
    """The loss between the stations, weighted by the inverse square of the distance to each."""

    stations: list[MapPoint]
    latitudes: list[float]
    longitudes: list[float]
    loss_pct: list[list[float]] = Field(description="A row for each latitude.")


class Zones(Outlook):
    KIND: ClassVar[str] = "zones"

    summary: str = Field(description="The answer in a sentence; without one, what it needs.")
    currency: str = ""
    zones: list[Zone] = Field([], description="In the order in which to wash.")
    map: SoilingMap | None = Field(None, description="Needs two stations with a latitude and a longitude.")
