"""Curves laid over each other, as a plotly figure."""

from collections.abc import Sequence
from html import escape
from typing import Any

from heliowatch.curves.reports import Curve

_SOILED = ("#c2570c", "#7c3aed", "#be185d", "#4d7c0f", "#a16207", "#475569")
_CLEAN = "#2563eb"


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
