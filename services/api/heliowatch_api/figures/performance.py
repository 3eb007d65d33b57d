"""The performance report: the losses by cause, and the ratios through time."""

from collections.abc import Sequence
from typing import TypeVar

from heliowatch.model.losses import LOSSES
from heliowatch.reports.performance import PerformanceReport, Period, Yields
from heliowatch.text.phrases import title
from heliowatch_api.figures.figure import (
    MODEL,
    SERIES,
    Figure,
    Points,
    axis,
    bars,
    drawn,
    line,
    over_time,
    prefixed,
)

Month = TypeVar("Month", bound=Yields)

_BY_DAY_UP_TO = 100


def performance_figures(report: PerformanceReport) -> list[Figure]:
    if report.total is None:
        return []
    periods, step = (report.days, "day") if len(report.days) <= _BY_DAY_UP_TO else (report.months, "month")
    periods = _on_their_first_day(periods) if step == "month" else periods
    ratios = [
        line("Plain", _percent(periods, "performance_ratio")),
        line("Corrected for the weather", _percent(periods, "weather_corrected_ratio"), MODEL),
    ]
    technologies = [
        line(title(one.technology), _percent(_on_their_first_day(one.months), "performance_ratio"), colour)
        for one, colour in zip(report.technologies, SERIES, strict=False)
    ]
    side_by_side = len(technologies) > 1 and len(report.months) > 2
    return drawn(
        _causes(report.total),
        _losses(periods, step),
        over_time(f"Performance ratio by {step}", "%", ratios, from_zero=False),
        over_time("Performance ratio by technology", "%", technologies, from_zero=False)
        if side_by_side
        else None,
    )


def _on_their_first_day(months: Sequence[Month]) -> list[Month]:
    """The first month begins with the first reading, and bars are as wide as the smallest step."""
    return [one.model_copy(update={"start": one.start.replace(day=1)}) for one in months]


def _percent(periods: Sequence[Yields], name: str) -> Points:
    return {one.start: 100 * value for one in periods if (value := getattr(one, name)) is not None}


def _causes(total: Period) -> Figure | None:
    lost = sorted(((kwh, cause) for cause, kwh in total.lost_kwh.items() if round(kwh, 3)), reverse=True)
    if not lost:
        return None
    unit, size = prefixed("Wh", {cause: 1000 * kwh for kwh, cause in lost})
    causes = {
        "type": "bar",
        "orientation": "h",
        "y": [LOSSES[cause].label for _, cause in lost],
        "x": [round(1000 * kwh / size, 3) for kwh, _ in lost],
        "hovertemplate": f"%{{y}}: %{{x:,.4~r}} {unit}<extra></extra>",
        "marker": {"color": [LOSSES[cause].colour for _, cause in lost]},
    }
    layout = {"xaxis": axis(unit, showgrid=True), "yaxis": {"autorange": "reversed", "showgrid": False}}
    note = "Below zero is a gain." if lost[-1][0] < 0 else ""
    return Figure(title="Losses by cause", note=note, data=[causes], layout=layout)


def _losses(periods: Sequence[Period], step: str) -> Figure | None:
    unit, size = prefixed("Wh", {one.start: 1000 * one.missing_kwh for one in periods})
    traces = [
        bars(
            declared.label,
            {one.start: 1000 * one.lost_kwh.get(cause, 0) / size for one in periods},
            declared.colour,
        )
        for cause, declared in LOSSES.items()
        if any(round(one.lost_kwh.get(cause, 0), 3) for one in periods)
    ]
    figure = over_time(f"Losses by {step}", unit, traces)
    if figure:
        figure.layout |= {"barmode": "relative", "height": 320}
    return figure
