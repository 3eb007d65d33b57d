"""Single modules: an I-V curve over the clean one, and a map of temperatures."""

from heliowatch.curves.reports import CurveReport, TemperatureMap, overlay
from heliowatch_api.figures.course import steps
from heliowatch_api.figures.figure import LOSS_SCALE, Figure, axis
from heliowatch_api.site_view import Days, SiteView

_SPREAD_C = 10  # The colours span at least this, so that an even module looks even.


def iv_curve(report: CurveReport) -> Figure:
    drawing = overlay([("Soiled" if report.clean else "Traced", report.curve)], report.clean)
    for trace in drawing["data"]:
        colour = "--subject" if report.clean and trace["legendgroup"] == "0" else "--model"
        trace["line" if "line" in trace else "marker"]["color"] = colour
    note = "The dots are the points of maximum power."
    return Figure(
        title="I-V curve", note=note, data=drawing["data"], layout=drawing["layout"] | {"height": 380}
    )


def temperatures(grid: TemperatureMap, name: str) -> Figure:
    known = [cell for row in grid.cells for cell in row if cell is not None]
    cells = {
        "type": "heatmap",
        "x": list(range(1, len(grid.cells[0]) + 1)),
        "y": list(range(1, len(grid.cells) + 1)),
        "z": grid.cells,
        "zmin": min(known),
        "zmax": max(*known, min(known) + _SPREAD_C),
        "colorscale": LOSS_SCALE,
        "showscale": False,
        "xgap": 3,
        "ygap": 3,
        "texttemplate": "%{z:.1f} °C",
        "textfont": {"size": 13},
        "hovertemplate": "Row %{y}, column %{x}: %{z:.1f} °C<extra></extra>",
    }
    layout = {
        "xaxis": axis("Column", dtick=1, showline=False, ticks=""),
        "yaxis": axis("Row", dtick=1, autorange="reversed", showgrid=False, ticks=""),
    }
    note = f"At its warmest, {grid.ts.day} {grid.ts:%b %Y %H:%M}. The mean is {grid.mean:.1f} °C."
    return Figure(title=f"Temperatures of {name}", note=note, data=[cells], layout=layout)


_MOST_MAPS = 12


def temperature_map(view: SiteView, device: str, days: Days) -> Figure | None:
    from heliowatch.curves.analysis import warmest_map  # It brings numpy.

    grid = warmest_map(steps(view, device, days), view.site.device(device), view.site.tz)
    return temperatures(grid, view.label(device)) if grid else None


def latest_temperature_maps(view: SiteView) -> list[Figure]:
    """Each from the day of its device's latest reading and the day before, so that a night shows no blank."""
    figures = []
    for device, reading in view.latest.items():
        if sum(name.startswith("temp_module_") for name in reading.fields) > 1:
            figure = temperature_map(view, device, Days.up_to(view.day_of(reading.ts), 2))
            figures += [figure] if figure else []
        if len(figures) == _MOST_MAPS:
            break
    return figures
