"""Figures of the daily results: energy, ratios and the heat map."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from statistics import fmean, median

from heliowatch.model.indices import Daily
from heliowatch_api.figures.figure import (
    Figure,
    Marks,
    Points,
    bars,
    date_ticks,
    divided,
    level,
    line,
    over_time,
    prefixed,
    text,
)
from heliowatch_api.site_view import Days, SiteView

Unit = tuple[str | None, int | None]

_MOST_UNITS = 40
_SEPARATE_DAYS = 62
_ROW_PX, _FRAME_PX = 19, 70
_LONGEST_LABEL = 34
# Sound units lie within 4 % or so of the best, which must stay quiet. At 0.7, a unit is plainly broken.
_R_LOW, _R_HIGH = 0.7, 1
_R_SCALE = [[0, "--heat-3"], [0.45, "--heat-2"], [0.73, "--heat-1"], [0.88, "--heat-0"], [1, "--heat-0"]]


def column(rows: Iterable[Daily], name: str, times: float = 1) -> Points:
    return {row.date: value * times for row in rows if (value := getattr(row, name)) is not None}


def around(days: Days) -> tuple[datetime, datetime]:
    """A day's mark stands at its midnight, and needs room on both sides."""
    half = timedelta(hours=12)
    return datetime.combine(days.first, time()) - half, datetime.combine(days.last, time()) + half


def energy(rows: Sequence[Daily], days: Days, shapes: Sequence[Marks] = ()) -> Figure | None:
    made, expected = column(rows, "energy_kwh", 1000), column(rows, "expected_kwh", 1000)
    unit, size = prefixed("Wh", made, expected)
    traces = [bars("Expected", divided(expected, size), "--expected"), bars("Produced", divided(made, size))]
    figure = over_time("Energy by day", unit, traces, span=around(days), shapes=shapes)
    if figure:
        # Gaps between a year of bars would be all that shows.
        figure.layout |= {"barmode": "overlay", "bargap": 0.2 if days.count <= _SEPARATE_DAYS else 0}
    return figure


def performance_ratio(rows: Sequence[Daily], days: Days, shapes: Sequence[Marks] = ()) -> Figure | None:
    return over_time(
        "Performance ratio by day",
        "%",
        [line("Performance ratio", column(rows, "performance_ratio", 100))],
        note="Against the nameplate, at that irradiance.",
        span=around(days),
        shapes=shapes,
        from_zero=False,
    )


def _is_unrated(view: SiteView, unit: Unit) -> bool:
    """Strings of one device are taken to be alike. Devices may be of any size."""
    device = view.topology.device(unit[0])
    return unit[1] is None and not (device and device.peak_w)


def _against_usual(ratios: Points) -> Points:
    """Days on which it made nothing are not usual, however many they are."""
    return divided(ratios, median([ratio for ratio in ratios.values() if ratio > 0] or [1]))


def r_ratio(view: SiteView, rows: Sequence[Daily], days: Days, shapes: Sequence[Marks] = ()) -> Figure | None:
    ratios, note = column(rows, "r_ratio"), "1 is the best of its peers."
    if rows and _is_unrated(view, (rows[0].device, rows[0].string)):
        ratios = _against_usual(ratios)
        note = "With no peak_w to tell its size, 1 is its own usual ratio to its peers in these days."
    return over_time(
        "Against its peers, by day",
        "R-ratio",
        [line("R-ratio", ratios)],
        note=note,
        span=around(days),
        shapes=[*shapes, level(1)],
        from_zero=False,
    )


def against_peers(shares: Points, days: Days, shapes: Sequence[Marks] = ()) -> Figure | None:
    return over_time(
        "Against its peers, by day",
        "%",
        [line("Specific yield", {day: 100 * share for day, share in shares.items()})],
        note="100 % is the median of its peers, size for size.",
        span=around(days),
        shapes=[*shapes, level(100)],
        from_zero=False,
    )


def soiling_ratio(rows: Sequence[Daily], days: Days, shapes: Sequence[Marks] = ()) -> Figure | None:
    """The series. A station's day that the daily job has yet to see is shown as it was measured."""
    ratios = dict(column(rows, "soiling_ratio", 100))
    ratios |= {row.date: 100 - row.soiling_loss_pct for row in rows if row.soiling_loss_pct is not None}
    return over_time(
        "Soiling ratio",
        "%",
        [line("Soiling ratio", ratios)],
        note="100 % is clean.",
        span=around(days),
        shapes=[*shapes, level(100)],
        from_zero=False,
    )


def heat_map(
    view: SiteView, ratios: Mapping[Unit, Points], dates: Sequence[date], what: str
) -> Figure | None:
    """what: `devices` or `strings`, whichever the ratios are of."""
    if not ratios:
        return None
    unrated = {unit: _against_usual(points) for unit, points in ratios.items() if _is_unrated(view, unit)}
    ratios = {**ratios, **unrated}
    units = sorted(ratios, key=lambda unit: fmean([min(ratio, 1) for ratio in ratios[unit].values()]))
    shown = units[:_MOST_UNITS]
    one_device = what == "strings" and len({device for device, _ in units}) == 1
    labels = [f"String {string}" if one_device else view.label(device, string) for device, string in shown]
    note = "Each against the best of its peers that day. Weakest first; blank is unknown."
    if unrated:
        note += (
            " A device with no peak_w may just be smaller, so it is drawn against its own usual ratio in "
            "these days: a change shows, but a weakness that lasts through them does not."
        )
    if len(units) > len(shown):
        note += f" These are the {len(shown)} weakest of {len(units):,}."
    if len(dates) > 1 and (step := (dates[1] - dates[0]).days) > 1:
        note += f" One day in {step} is shown; choose fewer dates to see each."
    cells = {
        "type": "heatmap",
        "x": [day.isoformat() for day in dates],
        # Two units may have one name, and plotly would merge their rows.
        "y": [text(label) + "\u200b" * labels[:row].count(label) for row, label in enumerate(labels)],
        "z": [[(ratio := ratios[unit].get(day)) and round(ratio, 3) for day in dates] for unit in shown],
        "zmin": _R_LOW,
        "zmax": _R_HIGH,
        "colorscale": _R_SCALE,
        "xgap": 2 if len(dates) <= _SEPARATE_DAYS else 0,
        "ygap": 2,
        "hoverongaps": False,
        "hovertemplate": "%{y}<br>%{x|%a %-d %b %Y}: %{z:.2f}<extra></extra>",
        "colorbar": {
            "thickness": 8,
            "outlinewidth": 0,
            "lenmode": "pixels",
            "len": 110,
            "y": 1,
            "yanchor": "top",
        },
    }
    names = {"tickvals": cells["y"], "ticktext": [text(_clipped(label)) for label in labels]}
    layout = {
        "height": _FRAME_PX + _ROW_PX * max(len(shown), 5),
        "xaxis": {"type": "date", "showline": False, "ticks": "", **date_ticks(dates[0], dates[-1])},
        "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False, "ticks": "", **names},
    }
    return Figure(title=f"R-ratio of the {what}", note=note, data=[cells], layout=layout)


def _clipped(label: str) -> str:
    """Names differ at their ends."""
    return label if len(label) <= _LONGEST_LABEL else f"{label[:10]}…{label[11 - _LONGEST_LABEL :]}"
