"""Shadows on the sun's path."""

from collections.abc import Iterable
from math import asin, atan2, cos, degrees, radians, sin
from typing import Any

from heliowatch.model.finding import Finding
from heliowatch_api.figures.figure import LOSS_SCALE, PEERS, Figure, Marks, text
from heliowatch_api.site_view import SiteView

_EARTH_TILT = 23.44
_SEASONS = (
    ("June", _EARTH_TILT, "solid"),
    ("Equinox", 0.0, "dot"),
    ("December", -_EARTH_TILT, "dash"),
)
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def sun_map(finding: Finding) -> list[tuple[float, float, float]]:
    """Azimuth, elevation and loss [%] wherever the sun stood while the shadow fell."""
    cells: Any = finding.evidence.get("sun_map", [])
    return [(azimuth, elevation, loss) for azimuth, elevation, loss in cells]


def day_arc(latitude: float, declination: float) -> list[tuple[float, float]]:
    """Azimuth and elevation along a circle of the sky. With no clock in it, this is geometry alone."""
    place, season = radians(latitude), radians(declination)
    arc = []
    for hour_angle in map(radians, range(-178, 179, 2)):
        up = sin(place) * sin(season) + cos(place) * cos(season) * cos(hour_angle)
        north = cos(place) * sin(season) - sin(place) * cos(season) * cos(hour_angle)
        if up >= 0:
            arc.append(
                (degrees(atan2(-cos(season) * sin(hour_angle), north)) % 360, degrees(asin(min(up, 1))))
            )
    return arc


def shade_map(view: SiteView, findings: Iterable[Finding]) -> Figure | None:
    """Where shadows overlap, the deepest is shown."""
    cells = {
        (azimuth, elevation): (loss, name)
        for loss, azimuth, elevation, name in sorted(
            (loss, azimuth, elevation, view.label(finding.device, finding.string))
            for finding in findings
            for azimuth, elevation, loss in sun_map(finding)
        )
    }
    if not cells:
        return None
    left = 0 if view.site.latitude >= 0 else -180  # Facing the equator, so that noon is in the middle.

    def across(azimuth: float) -> float:
        return round((azimuth - left) % 360 + left, 1)

    data: list[Marks] = []
    for name, declination, dash in _SEASONS:
        x: list[float | None] = []
        y: list[float | None] = []
        for azimuth, elevation in day_arc(view.site.latitude, declination):
            # In the tropics the sun also passes behind the viewer, and leaves the plot at one side.
            if x and abs(across(azimuth) - (x[-1] or 0)) > 180:
                x.append(None)
                y.append(None)
            x.append(across(azimuth))
            y.append(round(elevation, 1))
        style = {"color": PEERS, "width": 1.2, "dash": dash}
        data.append({"mode": "lines", "name": name, "x": x, "y": y, "line": style, "hoverinfo": "skip"})
    losses = [loss for loss, _ in cells.values()]
    scale = {"colorscale": LOSS_SCALE, "cmin": 0, "cmax": max(*losses, 20)}
    bar = {"ticksuffix": " %", "thickness": 8, "outlinewidth": 0}
    data.append(
        {
            "mode": "markers",
            "showlegend": False,
            "x": [across(azimuth) for azimuth, _ in cells],
            "y": [elevation for _, elevation in cells],
            "text": [text(name) for _, name in cells.values()],
            "customdata": [azimuth % 360 for azimuth, _ in cells],
            "marker": {"symbol": "square", "size": 10, "color": losses, "colorbar": bar, **scale},
            "hovertemplate": "%{text}: %{marker.color} %<br>Sun at %{customdata}°, %{y}° up<extra></extra>",
        }
    )
    ticks = range(left, left + 361, 45)
    compass = {"tickvals": list(ticks), "ticktext": [_COMPASS[tick // 45 % 8] for tick in ticks]}
    return Figure(
        title="Shade on the sun's path",
        note="Where the sun stood while output was lost.",
        data=data,
        layout={
            "xaxis": {"range": [left, left + 360], "showgrid": True, **compass},
            "yaxis": {
                "title": {"text": "Height of the sun"},
                "range": [0, 90],
                "ticksuffix": "°",
                "dtick": 30,
            },
            "showlegend": True,
        },
    )
