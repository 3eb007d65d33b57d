"""The temperature maps of the modules that carry a grid of probes."""

from heliowatch_api.figures.course import steps
from heliowatch_api.figures.figure import Figure
from heliowatch_api.figures.modules import temperatures
from heliowatch_api.site_view import Days, SiteView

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
