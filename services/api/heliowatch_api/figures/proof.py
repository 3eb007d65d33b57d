"""The plots that prove a finding, the most telling first."""

from datetime import datetime, time, timedelta
from typing import Any

from heliowatch.model import fields
from heliowatch.model.fields import field_label
from heliowatch.model.finding import Finding
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch_api.figures import comparison
from heliowatch_api.figures import days as by_day
from heliowatch_api.figures.comparison import Comparison
from heliowatch_api.figures.course import course
from heliowatch_api.figures.figure import Figure, Marks, area, band, drawn, line, mark, over_time
from heliowatch_api.figures.probes import temperature_map
from heliowatch_api.figures.shade import shade_map
from heliowatch_api.figures.soiling import cost_by_date
from heliowatch_api.site_view import DAY, Days, SiteView

_BEFORE = timedelta(days=14)  # Shows what was usual.
_LONGEST = timedelta(days=400)
# A loss of a few per cent is lost in the curve of a day, and plain in a row of days.
_SUBTLE = ("drop", "weak", "decline", "build_up", "whole_strings")
_ROW_OF_DAYS = timedelta(days=3)


def proof(view: SiteView, finding: Finding) -> list[Figure]:
    cause = finding.evidence.get("cause")
    if finding.kind == "maintenance_due":
        return []
    if cause in ("shadow", "sensor_shadow") or finding.kind == "shading":
        day = view.day_of(finding.last_seen)
        shaded = _hours(view, finding, Days(day, day), _shaded_hours(view, finding))
        return drawn(shade_map(view, [finding]), shaded)
    if finding.kind == "cleaning_due":
        return _plan(view, finding)
    if cause in ("station", "sensor_drift") or finding.kind == "low_performance_ratio":
        return drawn(_days(view, finding))
    start, end = view.day_of(finding.start), view.day_of(finding.end or view.now)
    days = Days(start - DAY, max(start, min(start + DAY, end)))
    hours = _hours(view, finding, days, _period(view, finding))
    if finding.kind == "hot_spot" and finding.device:
        return drawn(hours, temperature_map(view, finding.device, days))
    if finding.kind in ("silent", "sensor_fault") or _is_voltage(finding):
        return drawn(hours)
    daily = _days(view, finding)
    return drawn(daily, hours) if cause in _SUBTLE and end - start >= _ROW_OF_DAYS else drawn(hours, daily)


def _plan(view: SiteView, finding: Finding) -> list[Figure]:
    """The plan is today's, and says nothing of a wash that was due earlier."""
    plan = view.current(CleaningPlan) if finding.status == "open" else None
    return drawn(cost_by_date(plan, view.site.economics.currency) if plan else None, _days(view, finding))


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
    if finding.kind == "hot_spot":
        name = f"Probe {finding.evidence.get('probe')}"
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
    peers = bool(finding.device) and finding.evidence.get("compared_with", "peers") == "peers"
    peers = peers and finding.evidence.get("cause") != "dust"
    return comparison.of_device(view, device, days, voltage=_is_voltage(finding), peers=peers)


def _one_of_the_site(view: SiteView, finding: Finding) -> str | None:
    named = finding.evidence.get("devices")
    names = [str(name) for name in named] if isinstance(named, list) else list(view.latest)
    inverters = [name for name in names if name in view.devices and view.devices[name].kind == "inverter"]
    return next(iter(inverters or names), None)


def _days(view: SiteView, finding: Finding) -> Figure | None:
    last = min(view.day_of(finding.end or view.now) + _ROW_OF_DAYS * 2, view.last_day)
    days = Days(max(view.day_of(finding.start) - _BEFORE, last - _LONGEST), last)
    cause = finding.evidence.get("cause")
    # A sensor that drifts shows in the ratio of the whole site.
    rows = view.daily(days, None if cause == "sensor_drift" else finding.device, finding.string)
    if not rows:
        return None
    days = Days(rows[0].date, last)
    # A day's mark stands at its midnight, so the band is moved by half a day to lie around the marks.
    start, end = (view.local(at) - DAY / 2 for at in (finding.start, finding.end or view.now))
    shapes = [band(start, end), mark(start)]
    if cause == "station" or finding.kind == "cleaning_due":
        return by_day.soiling_ratio(rows, days, shapes)
    with_peers = finding.evidence.get("compared_with", "peers") == "peers"
    return (
        (by_day.r_ratio(rows, days, shapes) if with_peers else None)
        or by_day.performance_ratio(rows, days, shapes)
        or by_day.energy(rows, days, shapes)
    )
