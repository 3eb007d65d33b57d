"""The devices of a scenario."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, model_validator

from heliowatch.model.ids import Id

LinkName = Literal["wired", "wifi", "gprs"]
WeatherField = Literal[
    "poa_global",
    "ghi",
    "temp_air",
    "temp_module",
    "relative_humidity",
    "wind_speed",
    "precipitation",
    "snow_depth",
]
CounterField = Literal["energy_total", "energy_today"]
_Side = Annotated[int, Field(ge=1, le=12)]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Equipment(Entry):
    id: Id | None = Field(None, description="Numbered in order when left out.")
    name: str | None = None
    link: LinkName | None = Field(None, description="How it reports in a live run, if not as the others.")
    logger_health: bool = Field(False, description="It also reports `battery_v` and `rssi`.")


class WeatherStation(Equipment):
    sensors: tuple[WeatherField, ...] = Field(
        ("poa_global", "temp_air", "temp_module", "relative_humidity", "precipitation"), min_length=1
    )


class Collector(Equipment):
    """Anything with modules."""

    tilt: float | None = Field(None, ge=0, le=90, description="Degrees from horizontal, if not the site's.")
    azimuth: float | None = Field(None, ge=0, le=360, description="Degrees east of north, if not the site's.")
    dust_factor: float = Field(1, ge=0, le=10, description="How fast it gathers dust, against the site.")


class Face(Entry):
    """Strings that look another way than the rest of their inverter. No plant file shows this."""

    strings: tuple[PositiveInt, ...] = Field(min_length=1)
    tilt: float = Field(ge=0, le=90)
    azimuth: float = Field(ge=0, le=360)


class Inverter(Collector):
    count: int = Field(1, ge=1, le=10_000, description="How many like this.")
    boxes: int = Field(0, ge=0, le=64, description="Combiner boxes, named <inverter>-box-<n>.")
    strings: int = Field(17, ge=1, le=1000, description="In each box, or in the inverter if it has none.")
    modules_per_string: int = Field(18, ge=1, le=32)
    strings_per_tracker: PositiveInt | None = Field(None, description="All share one when left out.")
    unused_inputs: tuple[PositiveInt, ...] = Field((), description="Inputs that the strings skip.")
    faces: tuple[Face, ...] = ()
    string_currents: bool = False
    string_voltages: bool = False
    counters: tuple[CounterField, ...] = Field((), description="The energy counters that it reports.")
    dc_ac_ratio: float = Field(1.15, ge=0.5, le=3, description="Nameplate of the modules over the AC limit.")
    sleeps: bool = Field(False, description="It and its boxes report nothing in the dark.")

    @property
    def used_inputs(self) -> list[int]:
        inputs = range(1, self.strings + len(self.unused_inputs) + 1)
        return [number for number in inputs if number not in self.unused_inputs]

    @model_validator(mode="after")
    def _can_be_wired(self) -> Self:
        if self.count > 1 and (self.id or self.name):
            raise ValueError("inverters with a count are numbered for you: leave out id and name")
        if self.boxes and self.strings_per_tracker:
            raise ValueError("a box joins its strings in parallel: leave out boxes or strings_per_tracker")
        if len(self.used_inputs) != self.strings:
            last = self.strings + len(self.unused_inputs)
            raise ValueError(f"unused_inputs must be different numbers from 1 to {last}")
        if stray := {number for face in self.faces for number in face.strings} - set(self.used_inputs):
            raise ValueError(f"a face names input {min(stray)}, which has no string")
        return self


class Panel(Collector):
    """One module on an MPPT input of its own, with its own sensors."""

    sensors: tuple[WeatherField, ...] = ("poa_global", "temp_air", "temp_module", "relative_humidity")
    probe_grid: tuple[_Side, _Side] | None = Field(
        None, description="Rows and columns of probes on its back."
    )


class SoilingStation(Collector):
    """Two modules: one is left to get dirty, and the other is kept clean."""

    measures_power: bool = Field(False, description="It reports maximum powers as well as currents.")
    traces_curves: bool = Field(False, description="It publishes both modules' I-V curves at 12:30.")
