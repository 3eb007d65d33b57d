"""Soiling: how it has grown, what the plan does about it, and where it lies."""

from dataclasses import dataclass
from datetime import date
from statistics import fmean

from heliowatch.reports.cleaning import CleaningPlan, Investment, SoilingMap, Zones
from heliowatch.reports.soiling import SiteSoiling, Soiling
from heliowatch_api.figures.figure import (
    LOSS_SCALE,
    PEERS,
    Figure,
    Marks,
    Points,
    axis,
    bars,
    drawn,
    level,
    line,
    over_time,
    text,
)
from heliowatch_api.site_view import SiteView

_NEAR_WASHES = 4
_MAP_SPREAD_PCT = 3  # The colours span at least this, so that an even site looks even.
_CLEANINGS = (("rain", "Rain", "--teal"), ("wash", "Wash", "--green"), ("unknown", "Cleaned", "--violet"))


@dataclass(frozen=True, slots=True)
class SoilingView:
    """A result is None until the daily job has run."""

    report: SiteSoiling | None
    plan: CleaningPlan | None
    zones: Zones | None
    investment: Investment | None
    history: Figure | None
    plan_figures: list[Figure]
    zone_map: Figure | None


def soiling_view(view: SiteView) -> SoilingView:
    soiling, plan, zones = view.current(SiteSoiling), view.current(CleaningPlan), view.current(Zones)
    return SoilingView(
        soiling,
        plan,
        zones,
        view.current(Investment),
        history(soiling.overall) if soiling else None,
        plan_figures(plan, view.site.economics.currency) if plan else [],
        zone_map(zones.map) if zones and zones.map else None,
    )


def history(soiling: Soiling) -> Figure | None:
    daily = soiling.daily
    if daily is None:
        return None
    low, high, ratio = (
        {day: 100 * value for day, value in zip(daily.dates, values, strict=True)}
        for values in (daily.low, daily.high, daily.ratio)
    )
    edge = {"mode": "lines", "hoverinfo": "skip"}
    traces = [
        line("", low, PEERS, width=0) | edge | {"showlegend": False},
        line("Likely range", high, PEERS, width=0) | edge | {"fill": "tonexty", "fillcolor": "--peers-fill"},
        line("Soiling ratio", ratio),
    ]
    for cause, name, colour in _CLEANINGS:
        days = {one.date: 100 * one.ratio_after for one in soiling.cleanings if one.cause == cause}
        traces.append(_dots(name, days, colour))
    title = "Soiling ratio"
    return over_time(title, "%", traces, note="100 % is clean.", shapes=[level(100)], from_zero=False)


def plan_figures(plan: CleaningPlan, currency: str) -> list[Figure]:
    if plan.days is None:
        return []
    dates = plan.days.dates
    following, never = (
        dict(zip(dates, loss, strict=True)) for loss in (plan.days.loss_pct, plan.days.unwashed_loss_pct)
    )
    washes = {day: following[day] for day in (plan.best.dates if plan.best else []) if day in following}
    ahead = [
        line("Never washed", never, PEERS, dash="dash"),
        line("With the plan", following),
        _dots("Wash", washes, "--green"),
    ]
    return drawn(
        cost_by_date(plan, currency),
        over_time("Soiling loss in the year ahead", "%", ahead),
        _by_count(plan, currency),
    )


def cost_by_date(plan: CleaningPlan, currency: str) -> Figure | None:
    """Only the first weeks differ in a way that matters, and later costs would dwarf them."""
    if plan.days is None:
        return None
    costs = {day: cost for day, cost in zip(plan.days.dates, plan.days.cost, strict=True) if cost is not None}
    if not costs:
        return None
    least, best = min(costs.values()), plan.next_wash or date.max
    horizon = max(2 * (best - plan.days.start).days, 45)
    extra = {day: cost - least for day, cost in costs.items() if (day - plan.days.start).days <= horizon}
    chosen = {day: cost for day, cost in extra.items() if day == best}
    return over_time(
        "What another date would cost",
        currency or "Money",
        [line("Extra cost", extra), _dots("Best date", chosen, "--green")],
        note="On balance over a year: a later wash loses energy now, but puts off the washes after it.",
    )


def _by_count(plan: CleaningPlan, currency: str) -> Figure | None:
    best = plan.best
    if best is None or best.cost is None:
        return None
    near = (one for one in plan.by_count if abs(one.washes - best.washes) <= _NEAR_WASHES)
    extra = {str(one.washes): one.cost - best.cost for one in near if one.cost is not None}
    return Figure(
        title="What another number of washes would cost",
        note="Over a year.",
        data=[bars("Extra cost", extra, PEERS), _dots("Best", {str(best.washes): 0}, "--green")],
        layout={
            "xaxis": axis("Washes", type="category"),
            "yaxis": axis(currency or "Money"),
            "showlegend": False,
        },
    )


def zone_map(area: SoilingMap) -> Figure:
    losses = [station.loss_pct for station in area.stations]
    loss = {
        "type": "heatmap",
        "x": area.longitudes,
        "y": area.latitudes,
        "z": area.loss_pct,
        "zmin": min(losses),
        "zmax": max(*losses, min(losses) + _MAP_SPREAD_PCT),
        "zsmooth": "best",
        "colorscale": LOSS_SCALE,
        "colorbar": {"ticksuffix": " %", "thickness": 8, "outlinewidth": 0},
        "hovertemplate": "%{z:.1f} % lost at %{y:.5f}°, %{x:.5f}°<extra></extra>",
    }
    style = {"bgcolor": "--card", "borderpad": 3, "font": {"color": "--text"}, "arrowcolor": "--text"}
    stations = [
        {"x": one.longitude, "y": one.latitude, "text": text(f"{one.name}: {one.loss_pct:.1f} %"), **style}
        | {
            "arrowhead": 6,
            "arrowwidth": 1.5,
            "ax": 0,
            "ay": 26 if one.latitude > fmean(area.latitudes) else -26,
        }
        for one in area.stations
    ]
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False}, "annotations": stations}
    note = "Estimated between the stations. North is up."
    return Figure(title="Soiling map", note=note, data=[loss], layout=layout)


def _dots(name: str, points: Points, colour: str) -> Marks:
    marker = {"color": colour, "size": 10, "line": {"color": "--card", "width": 1.5}}
    return bars(name, points) | {"type": "scatter", "mode": "markers", "marker": marker, "cliponaxis": False}
