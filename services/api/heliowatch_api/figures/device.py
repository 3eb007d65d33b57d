"""One device over some days: its power against the model, and each variable that it sends."""

from collections import defaultdict

from heliowatch.model.fields import NUMBERED_FIELDS, field_label, spec
from heliowatch.model.plant import Thresholds
from heliowatch_api.figures.course import LONGEST_DAYS, Course, course
from heliowatch_api.figures.figure import (
    MODEL,
    PEERS,
    SERIES,
    Figure,
    Points,
    divided,
    drawn,
    level,
    line,
    over_time,
    prefixed,
)
from heliowatch_api.site_view import Days, SiteView
from heliowatch_api.wording import field_order

_MOST_LINES = 64
_MOST_FIGURES = 24  # A device may invent any number of fields. Downloads have them all.
_BY_UNIT = {"W": "Power", "W/m²": "Irradiance", "°C": "Temperature", "A": "Current", "V": "Voltage"}
_PLURALS = {known.plural for known in NUMBERED_FIELDS.values()}


def against_model(view: SiteView, device: str, days: Days) -> list[Figure]:
    samples = course(view, device, days, "samples")
    real, modelled, ideal = map(samples.field, ("power_w", "power_model_w", "power_theoretical_w"))
    unit, size = prefixed("W", real, ideal)
    powers = [
        line("Theoretical", divided(ideal, size), PEERS, dash="dot", width=1.2),
        line("Modelled", divided(modelled, size), MODEL),
        line("Real", divided(real, size)),
    ]
    efficiencies = [
        line("Modelled", samples.field("efficiency_model"), MODEL),
        line("Real", samples.field("efficiency")),
    ]
    span = view.span(days)
    return drawn(
        over_time("Real against modelled power", unit, powers, note=_how(days), span=span),
        _pce(samples, view.site.thresholds, view, days),
        over_time("Efficiency", "%", efficiencies, note=_how(days), span=span, from_zero=False),
    )


def _pce(samples: Course, limits: Thresholds, view: SiteView, days: Days) -> Figure | None:
    return over_time(
        "Loss against the clean model (PCE)",
        "%",
        [
            line("Each reading", samples.field("pce"), PEERS, width=1),
            line("Rolling", samples.field("pce_rolling")),
        ],
        note=f"Between the dashed lines it is clean. {_how(days)}",
        span=view.span(days),
        shapes=[level(limits.pce_pyranometer_shaded), level(limits.pce_partial_shade)],
    )


def variables(view: SiteView, device: str, days: Days) -> list[Figure]:
    readings = course(view, device, days)
    groups: dict[tuple[str, str], dict[str, Points]] = defaultdict(dict)
    for field in sorted(readings.fields - {"interval_s"}, key=field_order):
        unit = known.unit if (known := spec(field)) else ""
        if known and known.plural:
            groups[known.plural, unit][field.rpartition("_")[2]] = readings.field(field)
        else:
            groups[_BY_UNIT.get(unit, field_label(field)), unit][field_label(field)] = readings.field(field)
    figures = []
    for (title, base), series in list(groups.items())[:_MOST_FIGURES]:
        unit, size = prefixed(base, *series.values())
        lines = [
            line(
                name, divided(points, size), SERIES[index % len(SERIES)], width=2 if len(series) < 4 else 1.2
            )
            for index, (name, points) in enumerate(list(series.items())[:_MOST_LINES])
        ]
        name = next(iter(series)) if len(series) == 1 and title not in _PLURALS else title
        zero = base in ("W", "W/m²", "A", "mm")
        figures += drawn(over_time(name, unit, lines, note=_how(days), span=view.span(days), from_zero=zero))
    return figures


def _how(days: Days) -> str:
    return "The first reading after each noon." if days.count > LONGEST_DAYS else ""
