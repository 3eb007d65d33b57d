"""The limits that a site may change under `thresholds:` in the plant file."""

from pydantic import BaseModel, ConfigDict, Field


class Thresholds(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    low_light_w_m2: float = Field(50, ge=0, description="Under this irradiance, PCE gives no verdict.")
    pce_pyranometer_shaded: float = Field(-15, lt=0, description="Under this PCE [%], the sensor is shaded.")
    pce_partial_shade: float = Field(20, gt=0, description="Above this PCE [%], the unit is shaded or dusty.")
    pce_total_shade: float = Field(80, gt=0, description="Above this PCE [%], the unit is in total shade.")
    dust_minutes: float = Field(20, gt=0, description="Partial shade that lasts this long is dust.")
    outage_w_m2: float = Field(80, gt=0, description="Light in which every sound inverter is running.")
    silent_minutes: float = Field(30, gt=0, description="No shorter silence in daylight is reported.")
    drop_pct: float = Field(3, gt=0, lt=100, description="No smaller drop against peers is reported.")
    weak_pct: float = Field(4, gt=0, lt=100, description="No smaller standing gap to peers is reported.")
    shade_pct: float = Field(15, gt=0, lt=100, description="No shallower shadow is reported.")
    soiling_pct: float = Field(3, gt=0, lt=100, description="Loss at which a station reports soiling.")
    station_w_m2: float = Field(200, gt=0, description="A station's samples count above this irradiance.")
    # Probes on sound modules differ by up to 3 °C within a row.
    hot_spot_c: float = Field(10, gt=0, description="A probe this far [°C] above its neighbours is hot.")
    performance_ratio: float = Field(
        0.75,
        gt=0,
        lt=1,
        description="A site is low under this ratio, once heat and known faults are allowed for.",
    )
