"""What a site made in some days, and how its units compare."""

from collections.abc import Sequence
from dataclasses import dataclass

from heliowatch.model.indices import Daily, overall_performance_ratio
from heliowatch_api.figures import days as by_day
from heliowatch_api.figures.figure import Figure, drawn
from heliowatch_api.site_view import Days, SiteView

_EVERY_DAY_UP_TO = 93
_COLUMNS = 62
"""Past a quarter, a page's heat map shows about this many days: a year then costs what two months do."""


@dataclass(frozen=True, slots=True)
class Totals:
    """performance_ratio: weighted by each day's irradiance. Any is None where no day has it."""

    kwh: float | None
    performance_ratio: float | None
    coverage: float | None


def totals(rows: Sequence[Daily]) -> Totals:
    made = [row.energy_kwh for row in rows if row.energy_kwh is not None]
    covered = [row.coverage for row in rows if row.coverage is not None]
    return Totals(
        sum(made) if made else None,
        overall_performance_ratio(rows),
        sum(covered) / len(covered) if covered else None,
    )


@dataclass(frozen=True, slots=True)
class Production:
    days: Days
    totals: Totals
    by_day: list[Figure]
    heat_maps: list[Figure]


def production(view: SiteView, days: Days, device: str | None = None, *, whole: bool = False) -> Production:
    """Of the site and its devices, or of a device and its strings. whole: with every day and string."""
    rows = view.daily(days, device)
    asked, days = days, Days(rows[0].date if rows else days.first, days.last)
    figures = drawn(by_day.energy(rows, days), by_day.performance_ratio(rows, days))
    if device:
        figures += drawn(by_day.r_ratio(view, rows, days), by_day.soiling_ratio(rows, days))
    step = 1 if whole or days.count <= _EVERY_DAY_UP_TO else -(-days.count // _COLUMNS)
    dates = days.every(step)
    site, with_strings = view.site, whole or bool(device)
    ratios = view.history.daily_figure(site.id, device, "r_ratio", dates, site.tz, strings=with_strings)
    devices = {unit: values for unit, values in ratios.items() if unit[1] is None and not device}
    strings = {unit: values for unit, values in ratios.items() if unit[1] is not None}
    maps = drawn(
        by_day.heat_map(view, devices, dates, "devices"), by_day.heat_map(view, strings, dates, "strings")
    )
    return Production(asked, totals(rows), figures, maps)
