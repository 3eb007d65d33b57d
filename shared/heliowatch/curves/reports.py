"""What is made of a curve and of a grid of probes."""

from pydantic import AwareDatetime, BaseModel, Field

from heliowatch.model.reading import TimeSource


class Curve(BaseModel):
    i_sc: float = Field(description="Short-circuit current [A].", examples=[9.27])
    v_oc: float = Field(description="Open-circuit voltage [V].", examples=[45.76])
    p_mp: float = Field(description="Maximum power [W].", examples=[334.0])
    v_mp: float = Field(description="Its voltage [V].", examples=[38.0])
    i_mp: float = Field(description="Its current [A].", examples=[8.79])
    fill_factor: float = Field(description="p_mp / (i_sc · v_oc), 0 to 1.", examples=[0.787])
    steps: int = Field(description="1 when smooth. More means shade or uneven dirt.", examples=[1])
    r_series: float | None = Field(description="-dV/dI at open circuit [Ω]; null if lost in noise.")
    r_shunt: float | None = Field(description="-dV/dI at short circuit [Ω]; null if lost in noise.")
    temp_module: float | None = Field(description="°C, if it was given.")
    v: list[float] = Field(description="Volts, rising.")
    i: list[float] = Field(description="Amperes.")


class CurveSoiling(BaseModel):
    """Ratios are 1 for a clean module."""

    by_current: float = Field(examples=[0.966])
    by_power: float = Field(examples=[0.991])
    irradiance: float | None = Field(description="What the clean module saw [W/m²]; needs `isc_stc`.")
    uneven: bool = Field(description="The two ratios are far apart, or the dirt has added a step.")


class CurveReport(BaseModel):
    device: str
    ts: AwareDatetime
    time_source: TimeSource
    curve: Curve
    clean: Curve | None = Field(description="The washed module beside it.")
    soiling: CurveSoiling | None = Field(description="Null without a clean curve.")


class TemperatureMap(BaseModel):
    """In °C. A probe that gave no value is null."""

    device: str
    ts: AwareDatetime
    cells: list[list[float | None]] = Field(
        description="Rows from the top. Without `probe_columns` in the plant file, one row.",
        examples=[[[44.0, 45.69], [48.81, 48.25], [51.75, 48.69]]],
    )
    row_means: list[float | None]
    column_means: list[float | None]
    mean: float = Field(examples=[47.865])
    excess: list[list[float | None]] = Field(description="How far each stands above its neighbours.")
