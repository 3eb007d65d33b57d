"""The plant file's content: sites, their devices and their thresholds."""

from typing import Annotated, Literal, TypeVar, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, field_validator

from heliowatch.formats.times import timezone_name
from heliowatch.model.economics import Economics
from heliowatch.model.fields import PARENT_KINDS, PRODUCER_KINDS, DeviceKind
from heliowatch.model.gateway import Gateway
from heliowatch.model.ids import Id
from heliowatch.text.phrases import listed


class Thresholds(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    low_light_w_m2: float = Field(50, ge=0, description="Under this irradiance, PCE gives no verdict.")
    pce_pyranometer_shaded: float = Field(-15, lt=0, description="Under this PCE [%], the sensor is shaded.")
    pce_partial_shade: float = Field(20, gt=0, description="Above this PCE [%], the unit is shaded or dusty.")
    pce_total_shade: float = Field(80, gt=0, description="Above this PCE [%], the unit is in total shade.")
    dust_minutes: float = Field(20, gt=0, description="Partial shade that lasts this long is dust.")
    outage_w_m2: float = Field(80, gt=0, description="Irradiance at which every healthy inverter runs.")
    silent_minutes: float = Field(30, gt=0, description="No shorter silence in daylight is reported.")
    drop_pct: float = Field(3, gt=0, lt=100, description="No smaller drop against peers is reported.")
    weak_pct: float = Field(4, gt=0, lt=100, description="No smaller standing gap to peers is reported.")
    shade_pct: float = Field(15, gt=0, lt=100, description="No shallower shadow is reported.")
    soiling_pct: float = Field(3, gt=0, lt=100, description="Loss at which a station reports soiling.")
    station_w_m2: float = Field(200, gt=0, description="A station's samples count above this irradiance.")
    # Probes on healthy modules differ by up to 3 °C within a row.
    hot_spot_c: float = Field(10, gt=0, description="A probe this far [°C] above its neighbours is hot.")
    performance_ratio: float = Field(
        0.75,
        gt=0,
        lt=1,
        description="A site is low under this ratio, once heat and known faults are allowed for.",
    )


THINGSPEAK_FIELDS = tuple(f"field{n}" for n in range(1, 9))
Technology = Literal["mono", "poly", "thin_film"]

_GAMMA: dict[Technology | None, float] = {"mono": -0.0045, "poly": -0.0044, "thin_film": -0.002, None: -0.004}


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PceModel(_Entry):
    """Power of the clean panel in W: a·G^b + c·(T_module + T_air)/RH."""

    a: float = Field(gt=0)
    b: float = Field(gt=0)
    c: float


class Upkeep(_Entry):
    """The calendar that `maintenance_due` keeps. 0 turns a round off."""

    inspection_months: int = Field(2, ge=0, le=120, description="Months between visual inspections.")
    thermography_months: int = Field(3, ge=0, le=120, description="Months between thermographies.")


class Device(_Entry):
    id: Id = Field(description="Its name in topics and URLs.")
    kind: DeviceKind = Field(description=f"One of {listed(get_args(DeviceKind))}.")
    name: str | None = Field(None, description="What people call it.")
    aliases: tuple[str, ...] = Field((), description="What exports call it.")
    parent: Id | None = Field(None, description="The inverter or combiner box that it feeds.")
    peak_w: float | None = Field(None, gt=0, description="Nameplate power of its modules [W].")
    strings: int | None = Field(None, ge=1, description="How many strings feed it.")
    modules_per_string: int | None = Field(None, ge=1, description="Modules in series in each string.")
    tilt: float | None = Field(None, ge=0, le=90, description="Degrees from horizontal, if not the site's.")
    azimuth: float | None = Field(None, ge=0, le=360, description="Degrees east of north, if not the site's.")
    area_m2: float | None = Field(None, gt=0, description="Area of its modules [m²], for efficiencies.")
    technology: Technology | None = Field(None, description="Its modules: mono, poly or thin_film.")
    zone: Id | None = Field(None, description="The part of the site that it is washed with.")
    latitude: float | None = Field(None, ge=-90, le=90, description="Where a station stands, for the map.")
    longitude: float | None = Field(None, ge=-180, le=180, description="Where a station stands, for the map.")
    probe_columns: int | None = Field(
        None, ge=1, description="Columns of its grid of `temp_module_<n>`, which are numbered row by row."
    )
    gamma_pmp: float | None = Field(
        None, ge=-0.01, le=0, description="Change of power per °C, as a fraction, such as -0.004."
    )
    pce_model: PceModel | None = Field(None, description="Learned from its data when left out.")
    isc_stc: float | None = Field(None, gt=0, description="A station module's short-circuit current [A].")
    alpha_isc: float | None = Field(
        None, ge=0, le=0.005, description="Change of that current per °C, as a fraction, such as 0.0004."
    )
    calibration: float | None = Field(
        None, gt=0.5, lt=2, description="A station's test / reference while both modules are clean."
    )
    key: SecretStr | None = Field(
        None, min_length=1, description="Picks this device over HTTP. Write it as ${VARIABLE}."
    )
    thingspeak: dict[str, str] = Field({}, description="What `field1` to `field8` hold.")
    thingspeak_channel: int | None = Field(None, ge=0, description="The channel number that its sketch uses.")

    @field_validator("thingspeak")
    @classmethod
    def _in_lower_case(cls, slots: dict[str, str]) -> dict[str, str]:
        return {slot.lower(): field.lower() for slot, field in slots.items()}

    @property
    def gamma(self) -> float:
        """Change of power per °C: its own, else what is usual for its technology."""
        return _GAMMA[self.technology] if self.gamma_pmp is None else self.gamma_pmp

    @property
    def is_producer(self) -> bool:
        return self.kind in PRODUCER_KINDS

    @property
    def takes_strings(self) -> bool:
        return self.kind in PARENT_KINDS

    @property
    def label(self) -> str:
        return self.name or self.id


class Site(_Entry):
    id: Id = Field(description="Its name in topics and URLs.")
    name: str | None = Field(None, description="What people call it.")
    latitude: float = Field(ge=-90, le=90, description="Degrees north; south is negative.")
    longitude: float = Field(ge=-180, le=180, description="Degrees east; west is negative.")
    timezone: Annotated[str, AfterValidator(timezone_name)] = Field(
        description="An IANA name, such as Europe/Madrid."
    )
    tilt: float | None = Field(None, ge=0, le=90, description="Degrees from horizontal.")
    azimuth: float | None = Field(None, ge=0, le=360, description="Degrees east of north: 180 faces south.")
    albedo: float = Field(0.2, ge=0, le=1, description="Share of the light that the ground reflects.")
    devices: tuple[Device, ...] = ()
    gateways: tuple[Gateway, ...] = ()
    thresholds: Thresholds = Thresholds()
    economics: Economics = Economics()
    upkeep: Upkeep | None = Field(None, description="Left out, a round is kept once it has been logged.")

    @property
    def tz(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def label(self) -> str:
        return self.name or self.id

    def label_of(self, device_id: str) -> str:
        listed = self.device(device_id)
        return listed.label if listed else device_id

    def device(self, device_id: str) -> Device | None:
        return _find(self, self.devices, device_id)


class Plant(_Entry):
    """A Heliowatch plant file."""

    version: Literal[1] = Field(1, description="The version of this file's format.")
    sites: tuple[Site, ...] = ()

    def site(self, site_id: str) -> Site | None:
        return _find(self, self.sites, site_id)


_Listed = TypeVar("_Listed", Device, Site)


def _find(owner: _Entry, entries: tuple[_Listed, ...], wanted: str) -> _Listed | None:
    """By an index that the owner keeps: every message looks its device up, and a site may have thousands."""
    indexed, by_id = owner.__dict__.get("_index", (None, None))
    if indexed is not entries:  # `model_copy` carries the index over to other entries.
        by_id = {entry.id: entry for entry in reversed(entries)}
        owner.__dict__["_index"] = entries, by_id
    found: _Listed | None = by_id.get(wanted)
    return found
