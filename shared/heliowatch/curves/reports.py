"""What is shown of a curve and of a grid of probes: their figures, and curves as a plotly figure."""

from collections.abc import Sequence
from html import escape
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field

from heliowatch.model.reading import TimeSource

_SOILED = ("#c2570c", "#7c3aed", "#be185d", "#4d7c0f", "#a16207", "#475569")
_CLEAN = "#2563eb"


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


def overlay(curves: Sequence[tuple[str, Curve]], clean: Curve | None) -> dict[str, Any]:
    """Each named curve over the clean one: current above, power below, the maximum power points marked."""
    drawn = [("Clean", clean, _CLEAN, "dash")] if clean else []
    drawn += [(name, curve, _SOILED[n % len(_SOILED)], "solid") for n, (name, curve) in enumerate(curves)]
    data: list[dict[str, Any]] = []
    for group, (name, curve, colour, dash) in enumerate(drawn):
        shared = {"name": f"{escape(name)}: {curve.p_mp:,.1f} W", "legendgroup": str(group)}
        power = [volts * amps for volts, amps in zip(curve.v, curve.i, strict=True)]
        for axis, values, peak, unit in (("y", curve.i, curve.i_mp, "A"), ("y2", power, curve.p_mp, "W")):
            own = shared | {"yaxis": axis, "hovertemplate": f"%{{x:.4g}} V, %{{y:.4g}} {unit}"}
            line = {"mode": "lines", "line": {"color": colour, "dash": dash}, "showlegend": axis == "y"}
            mark = {"mode": "markers", "marker": {"color": colour, "size": 9}, "showlegend": False}
            data += [own | line | {"x": curve.v, "y": values}, own | mark | {"x": [curve.v_mp], "y": [peak]}]
    layout = {
        "xaxis": {"title": {"text": "Voltage (V)"}, "rangemode": "tozero", "anchor": "y2"},
        "yaxis": {"title": {"text": "Current (A)"}, "rangemode": "tozero", "domain": [0.42, 1]},
        "yaxis2": {"title": {"text": "Power (W)"}, "rangemode": "tozero", "domain": [0, 0.36]},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
    }
    return {"data": data, "layout": layout}
