"""The daily job's first step: how dirty the site, each station and each unit are and have been."""

from datetime import timedelta

import numpy as np

from heliowatch.model.events import Event
from heliowatch.pv.soiling_record import Record
from heliowatch.reports.soiling import Interval, SiteSoiling, Soiling, WashGain
from heliowatch.reports.stored import NOT_RUN
from heliowatch_analytics.hindsight import soiling_stations
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.results import Hindsight
from heliowatch_analytics.hindsight.soiling_records import STALE_DAYS, Records
from heliowatch_analytics.hindsight.soiling_report import Subject, describe, unjudged

UNIT_DAYS_SHOWN = 120_000
"""Shared among a site's units, so that the document stays small. The daily rows have every ratio."""
WASHED_ALONE = timedelta(days=90)
"""For this long, a station that was washed without the field is cleaner than the field."""
SAME_ROUND = timedelta(days=3)


def assess(history: History, found: Hindsight) -> None:
    if not history.days:
        found.outlooks.append(SiteSoiling.unknown(history.site.id, NOT_RUN))
        return
    records = Records(history)
    stations = [soiling_stations.station(device, history, records) for device in history.stations]
    own = {d.id: records.against_light(d, history.events_on(d, "wash")) for d in history.producers}
    described = {}
    for unit in Subject.each_fitted(own):
        described[unit.device] = describe(unit, history, records, UNIT_DAYS_SHOWN // len(own))
        found.soiling_ratios[unit.device] = unit.along_history()
    units = {name: described[name] for name in own}

    site = _site(stations, [own[device.id] for device in history.tops or history.producers], history, records)
    found.soiling_ratios[None] = site.along_history()
    overall = describe(site, history, records)
    found.outlooks.append(
        SiteSoiling(
            site=history.site.id,
            as_of=history.last_day,
            not_enough_data=overall.message,
            overall=overall.model_copy(update={"washes": _every_wash(overall, units, history)}),
            stations=[soiling_stations.with_power(describe(s, history, records), history) for s in stations],
            units=list(units.values()),
        )
    )


def _site(stations: list[Subject], units: list[Record], history: History, records: Records) -> Subject:
    """By the stations while they speak for the field, else by the units, else by whatever there is."""
    measured = [station for station in stations if station.found]
    fit = [station for station in measured if not _washed_alone(station, history)]
    if any(station.days_unseen < STALE_DAYS for station in fit):
        return soiling_stations.together(fit, history, records)
    estimated = Subject.fitted(None, records.of_site(units)) if units else None
    if estimated and (estimated.found or not stations):
        return estimated
    if measured:
        return soiling_stations.together(measured, history, records)
    if stations:
        best = max(stations, key=lambda station: int(np.isfinite(station.record.index).sum()))
        return Subject(None, best.first, best.record, None)
    return Subject.fitted(None, Record.of("irradiance", np.full(len(history.days), np.nan)))


def _washed_alone(station: Subject, history: History) -> bool:
    """Whether its latest wash took real dirt off, and nothing else was washed about then."""
    washes = history.events_on(history.devices[station.device or ""], "wash")
    if not (washes and washes[-1].device and station.found):
        return False
    wash, day = washes[-1], history.day_of(washes[-1].at)
    others = [e for e in history.events if e.kind == "wash" and _washes_modules(e, history)]
    before = station.along_history()[: max(history.position(day), 0)][-1:]
    return (
        history.last_day - day < WASHED_ALONE
        and bool((before < 0.98).any())
        and not any(abs(other.at - wash.at) < SAME_ROUND for other in others)
    )


def _washes_modules(wash: Event, history: History) -> bool:
    device = history.devices.get(wash.device or "")
    return device is None or device.kind not in ("soiling_station", "weather")


def _every_wash(overall: Soiling, units: dict[str, Soiling], history: History) -> list[WashGain]:
    """A wash of a part of the site gained what its units gained."""
    whole = {gain.event: gain for gain in overall.washes}
    parts: dict[str, dict[str, WashGain]] = {}
    for name, unit in units.items():
        for gain in unit.washes:
            parts.setdefault(gain.event, {})[name] = gain
    gains = []
    for wash in history.events:
        if wash.kind != "wash" or not _washes_modules(wash, history):
            continue
        own = parts.get(wash.id, {})
        tops = [
            gain
            for name, gain in own.items()
            if gain.recovered
            and not any(parent.id in own for parent in history.topology.ancestors(history.devices[name]))
        ]
        if (gain := whole.get(wash.id, unjudged(wash, history))).recovered is None and tops:
            gain = tops[0].model_copy(
                update={
                    "recovered": _added([one.recovered for one in tops], 1 / len(tops)),
                    "gained_kwh": _added([one.gained_kwh for one in tops], 1),
                    "days": max(one.days for one in tops),
                }
            )
        gains.append(gain)
    return gains


def _added(intervals: list[Interval | None], factor: float) -> Interval | None:
    """Units share their sensor and their weather, so their errors add up too."""
    known = [(one.value, one.low, one.high) for one in intervals if one]
    if not known:
        return None
    value, low, high = (factor * np.sum(known, axis=0)).round(4).tolist()
    return Interval(value=value, low=low, high=high)
