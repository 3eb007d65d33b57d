"""The plots that prove a finding, the most telling first."""

from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from heliowatch.model import fields
from heliowatch.model.fields import field_label
from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily
from heliowatch.model.kinds import KINDS, Plot
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch_api.figures import comparison
from heliowatch_api.figures import days as by_day
from heliowatch_api.figures.comparison import Comparison
from heliowatch_api.figures.course import course
from heliowatch_api.figures.figure import Figure, Marks, area, band, drawn, line, mark, over_time
from heliowatch_api.figures.modules import temperature_map
from heliowatch_api.figures.shade import shade_map
from heliowatch_api.figures.soiling import cost_by_date
from heliowatch_api.site_view import DAY, Days, SiteView

_BEFORE = timedelta(days=14)  # Shows what was usual.
_LONGEST = timedelta(days=400)
_ROW_OF_DAYS = timedelta(days=3)  # Fewer show nothing that the curve of a day does not.


def plots_of(finding: Finding) -> tuple[Plot, ...]:
    return (finding.cause or next(iter(KINDS[finding.kind].causes.values()))).plots


def proof(view: SiteView, finding: Finding) -> list[Figure]:
    start, end = view.day_of(finding.start), view.day_of(finding.end or view.now)
    around, last = Days(start - DAY, max(start, min(start + DAY, end))), view.day_of(finding.last_seen)
    draw: dict[Plot, Callable[[], Figure | None]] = {
        "hours": lambda: _hours(view, finding, around, _period(view, finding)),
        "days": lambda: _days(view, finding, finding.device, partial(_against_reference, view, finding)),
        "site_days": lambda: _days(view, finding, None, partial(_against_reference, view, finding)),
        "soiling_ratio": lambda: _days(view, finding, finding.device, by_day.soiling_ratio),
        "shade_map": lambda: shade_map(view, [finding]),
        "shaded_day": lambda: _hours(view, finding, Days(last, last), _shaded_hours(view, finding)),
        "temperature_map": lambda: temperature_map(view, finding.device, around) if finding.device else None,
        "cleaning_plan": lambda: _plan(view, finding),
    }
    plots = plots_of(finding)
    if end - start < _ROW_OF_DAYS:
        plots = tuple(sorted(plots, key=lambda plot: plot == "days"))
    return drawn(*(draw[plot]() for plot in plots))


def _plan(view: SiteView, finding: Finding) -> Figure | None:
    """The plan is today's, and says nothing of a wash that was due earlier."""
    plan = view.current(CleaningPlan) if finding.status == "open" else None
    return cost_by_date(plan, view.site.economics.currency) if plan else None


def _is_voltage(finding: Finding) -> bool:
    return finding.evidence.get("quantity") == "voltage"


def _period(view: SiteView, finding: Finding) -> list[Marks]:
    start = view.local(finding.start)
    return [band(start, view.local(finding.end or view.now)), mark(start)]


def _shaded_hours(view: SiteView, finding: Finding) -> list[Marks]:
    def at(clock: str) -> datetime:
        return datetime.combine(view.day_of(finding.last_seen), time.fromisoformat(clock))

    hours: Any = finding.evidence.get("hours", [])
    return [band(at(start), at(end)) for start, end in hours]


def _hours(view: SiteView, finding: Finding, days: Days, shapes: list[Marks]) -> Figure | None:
    device = finding.device or _one_of_the_site(view, finding)
    if device is None:
        return None
    pair = _compare(view, finding, device, days).readable()
    name = f"String {finding.string}" if finding.string else view.label(device)
    if trace := KINDS[finding.kind].trace:
        name = trace(finding.evidence)
    return over_time(
        pair.quantity + (" on a shaded day" if days.count == 1 else " around the start"),
        pair.unit,
        [area(pair.against, pair.reference or {}), line(name, pair.own)],
        note="" if finding.device else f"Of {name}, for one.",
        span=view.span(days),
        shapes=shapes,
    )


def _compare(view: SiteView, finding: Finding, device: str, days: Days) -> Comparison:
    field = str(finding.evidence.get("field"))
    if known := fields.spec(field):
        return Comparison(field_label(field), known.unit, course(view, device, days).field(field))
    if isinstance(probe := finding.evidence.get("probe"), int):
        return comparison.of_probe(view, device, probe, days)
    if finding.string:
        return comparison.of_string(view, device, finding.string, days, voltage=_is_voltage(finding))
    # When the whole site stops, so do the peers.
    with_peers = finding.device and finding.evidence.get("compared_with", "peers") == "peers"
    peers = comparison.peers_of(view, device, finding) if with_peers else []
    return comparison.of_device(view, device, days, voltage=_is_voltage(finding), peers=peers)


def _one_of_the_site(view: SiteView, finding: Finding) -> str | None:
    named = finding.evidence.get("devices")
    names = [str(name) for name in named] if isinstance(named, list) else list(view.latest)
    producers = [name for name in names if name in view.devices and view.devices[name].is_producer]
    inverters = [name for name in producers if view.devices[name].kind == "inverter"]
    return next(iter(inverters or producers or names), None)


def _days(
    view: SiteView,
    finding: Finding,
    device: str | None,
    draw: Callable[[Sequence[Daily], Days, Sequence[Marks]], Figure | None],
) -> Figure | None:
    last = min(view.day_of(finding.end or view.now) + _ROW_OF_DAYS * 2, view.last_day)
    days = Days(max(view.day_of(finding.start) - _BEFORE, last - _LONGEST), last)
    rows = view.daily(days, device, finding.string)
    if not rows:
        return None
    days = Days(rows[0].date, last)
    # A day's mark stands at its midnight, so the band is moved by half a day to lie around the marks.
    start, end = (view.local(at) - DAY / 2 for at in (finding.start, finding.end or view.now))
    return draw(rows, days, [band(start, end), mark(start)])


def _against_reference(
    view: SiteView, finding: Finding, rows: Sequence[Daily], days: Days, shapes: Sequence[Marks]
) -> Figure | None:
    with_peers = finding.evidence.get("compared_with", "peers") == "peers"
    return (
        (_against_peers(view, finding, rows, days, shapes) if with_peers else None)
        or by_day.performance_ratio(rows, days, shapes)
        or by_day.energy(rows, days, shapes)
    )


def _against_peers(
    view: SiteView, finding: Finding, rows: Sequence[Daily], days: Days, shapes: Sequence[Marks]
) -> Figure | None:
    """A string's R-ratio is among the detector's peers, but a device's is across the site."""
    device = rows[0].device
    if device is None or rows[0].string is not None:
        return by_day.r_ratio(view, rows, days, shapes)
    peers = comparison.peers_of(view, device, finding)
    return by_day.against_peers(comparison.share_of_peers(view, device, peers, days), days, shapes)
