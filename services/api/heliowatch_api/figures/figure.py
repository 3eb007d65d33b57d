"""A figure, and the marks that all figures are made of.

A colour is the name of one in the style sheet, which the browser looks up: so a figure suits light and dark.
"""

import html
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from itertools import pairwise
from statistics import median
from typing import Any

from pydantic import BaseModel, Field

Marks = dict[str, Any]
Points = Mapping[Any, float]
"""Values by local time or by date, in order."""

SUBJECT, PEERS, MODEL, ALARM = "--subject", "--peers", "--model", "--critical"
SERIES = (SUBJECT, MODEL, "--green", "--violet", "--pink", "--teal", "--brown", PEERS)
LOSS_SCALE = [[0, "--heat-1"], [0.4, "--heat-2"], [1, "--heat-3"]]

_GAP_STEPS = 2.5  # One missed reading is bridged, and more break the line.
_FEW_POINTS = 45
_TICKS = [  # By the milliseconds from one tick to the next.
    {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%a %-d %b"},
    {"dtickrange": [86_400_000, 14 * 86_400_000], "value": "%-d %b\n%Y"},
    {"dtickrange": ["M1", None], "value": "%b\n%Y"},
]


class Figure(BaseModel):
    title: str
    note: str = Field(default="", description="How to read it.")
    data: list[Marks] = Field(description="Traces for plotly.js. Times are site time, without an offset.")
    layout: Marks = Field(description="For plotly.js. A colour such as `--subject` is a CSS variable.")


def text(words: str) -> str:
    """Plotly reads tags and links in a label, and users' names must stay text."""
    return html.escape(words, quote=False)


def stamp(when: date) -> str:
    return f"{when:%Y-%m-%d %H:%M}" if isinstance(when, datetime) else when.isoformat()


def short(value: float | None) -> float | None:
    """More digits than these would only make the page larger."""
    return None if value is None else float(f"{value:.5g}") if abs(value) < 1e4 else round(value)


def line(name: str, points: Points, colour: str = SUBJECT, **style: Any) -> Marks:
    """Broken where points are missing, because a gap is neither a zero nor a slope."""
    times = list(points)
    steps = [after - before for before, after in pairwise(times)]
    longest = median(steps) * _GAP_STEPS if steps else None
    x: list[str] = []
    y: list[float | None] = []
    for index, when in enumerate(times):
        if index and steps[index - 1] > longest:
            x.append(x[-1])
            y.append(None)
        x.append(stamp(when))
        y.append(short(points[when]))
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(times) <= _FEW_POINTS and "dash" not in style else "lines",
        "name": text(name),
        "x": x,
        "y": y,
        "line": {"color": colour, "width": 2, **style},
        "marker": {"size": 5},
    }


def area(name: str, points: Points) -> Marks:
    """What the subject is held against: a quiet shape behind it."""
    return line(name, points, PEERS, width=1) | {
        "mode": "lines",
        "fill": "tozeroy",
        "fillcolor": "--peers-fill",
    }


def bars(name: str, points: Points, colour: str = SUBJECT) -> Marks:
    return {
        "type": "bar",
        "name": text(name),
        "x": [stamp(key) if isinstance(key, date) else text(key) for key in points],
        "y": [short(value) for value in points.values()],
        "marker": {"color": colour},
    }


def band(start: date, end: date, colour: str = "--band") -> Marks:
    """A stretch of time, behind the lines."""
    across = {"x0": stamp(start), "x1": stamp(end), "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "rect", "layer": "below", "fillcolor": colour, "line": {"width": 0}, **across}


def level(value: float, colour: str = PEERS) -> Marks:
    across = {"xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value}
    return {"type": "line", "line": {"color": colour, "width": 1, "dash": "dash"}, **across}


def mark(when: date, colour: str = ALARM) -> Marks:
    across = {"x0": stamp(when), "x1": stamp(when), "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": {"color": colour, "width": 1.5, "dash": "dot"}, **across}


def axis(unit: str, **more: Any) -> Marks:
    return {"title": {"text": text(unit)}, "hoverformat": ",.4~r", **more}


def date_ticks(first: date, last: date) -> Marks:
    """Left alone, an axis of a few days would show hours."""
    return {"tickformatstops": _TICKS} | ({"dtick": 86_400_000} if (last - first).days < 7 else {})


def over_time(
    title: str,
    unit: str,
    traces: Iterable[Marks],
    *,
    note: str = "",
    span: tuple[date, date] | None = None,
    shapes: Sequence[Marks] = (),
    from_zero: bool = True,
) -> Figure | None:
    """None if there is nothing to draw."""
    data = [trace for trace in traces if trace["x"]]
    if not data:
        return None
    by_day = len(data[0]["x"][0]) == len("2024-06-01")
    x: Marks = {"type": "date", "hoverformat": "%a %-d %b %Y" + ("" if by_day else " %H:%M")}
    if span:
        x["range"] = [stamp(edge) for edge in span]
    edges = [date.fromisoformat(data[0]["x"][end][:10]) for end in (0, -1)]
    x |= date_ticks(*(span or edges)) if by_day else {"tickformatstops": _TICKS}
    y = axis(unit, rangemode="tozero" if from_zero else "normal")
    layout = {"xaxis": x, "yaxis": y, "shapes": list(shapes), "hovermode": "x unified"}
    return Figure(title=title, note=note, data=data, layout=layout | {"showlegend": len(data) > 1})


def drawn(*figures: Figure | None) -> list[Figure]:
    return [figure for figure in figures if figure]


def prefixed(unit: str, *series: Points) -> tuple[str, float]:
    """A unit in which the largest value is short, and what to divide by to get it."""
    largest = max((abs(value) for points in series for value in points.values()), default=0)
    if unit in ("W", "Wh"):
        for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
            if largest >= 2 * size:
                return prefix + unit, size
    return unit, 1


def divided(points: Points, divisor: float) -> Points:
    return {when: value / divisor for when, value in points.items()}
