"""The soiling report: the series of the site, its stations and its units, and what they say."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal

import numpy as np

from heliowatch.model.events import Event
from heliowatch.pv import soiling_estimate
from heliowatch.pv.arrays import Floats, filled
from heliowatch.pv.robust import total
from heliowatch.pv.soiling_estimate import DAYS_NEEDED, RAINY_MM, Estimate, Spell, usable
from heliowatch.pv.soiling_record import Basis, Record
from heliowatch.pv.soiling_station import period_ratio
from heliowatch.reports import NOT_RUN
from heliowatch.reports.soiling import (
    BuildUp,
    Cleaning,
    Interval,
    RainCleaning,
    Ratios,
    SiteSoiling,
    Soiling,
    WashGain,
)
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling.records import STALE_DAYS, Fit, Series
from heliowatch_analytics.soiling.series import Soiled

UNIT_DAYS_SHOWN = 120_000
"""Shared among a site's units, so that the document stays small. The daily rows have every ratio."""
AGEING_DAYS = 730
"""With less than two years, a season cannot be told from degradation."""
USELESS_RAIN = 0.05
"""Rain that takes less than this share of the dirt on a usual rainy day does not clean."""

_GOOD_DAYS: dict[Basis, str] = {
    "station": "days on which the station measured around noon",
    "irradiance": "days with power and irradiance through some sunny hours",
    "clear_sky": "days with power readings, at least hourly, through some cloudless hours",
}


def report(history: History, soiled: Mapping[str | None, Soiled]) -> SiteSoiling:
    if not soiled:
        return SiteSoiling.unknown(history.site.id, NOT_RUN)
    shown = UNIT_DAYS_SHOWN // max(len(history.producers), 1)
    units = {unit.id: describe(unit.id, soiled[unit.id], history, shown) for unit in history.producers}
    overall = describe(None, soiled[None], history)
    return SiteSoiling(
        site=history.site.id,
        as_of=history.last_day,
        not_enough_data=overall.message,
        overall=overall.model_copy(update={"washes": _every_wash(overall, units, history)}),
        stations=[
            _with_power(describe(one.id, soiled[one.id], history), history) for one in history.stations
        ],
        units=list(units.values()),
    )


def describe(name: str | None, soiled: Soiled, history: History, days_shown: int | None = None) -> Soiling:
    """days_shown: how many of the latest days to list, with their cleanings; all when left out."""
    fit, series, days = soiled.fit, soiled.series, history.days
    record, found = fit.record, fit.found
    used, needed = int(usable(record).sum()), DAYS_NEEDED[record.basis]
    answer = Soiling(
        device=name, source=record.basis, status="not_enough_data", days_used=used, days_needed=needed
    )
    if found is None:
        message = f"Not enough data: it needs {needed} {_GOOD_DAYS[record.basis]}, and has {used}."
        return answer.model_copy(update={"message": message})

    unbroken = int(np.flatnonzero(~series.known).max(initial=-1)) + 1
    shown = max(unbroken, 0 if days_shown is None else len(days) - days_shown)
    mean = period_ratio(series.ratio, history.daylight)
    washes = [e for e in history.events if e.kind == "wash"]
    logged = history.events_on(history.devices[name], "wash") if name else washes
    washed = [history.shows_on(wash) - fit.first for wash in logged]
    spells = soiling_estimate.cleanings(found, found.ratio)
    unseen, own = int(np.argmax(series.observed[::-1])), soiled.own
    is_old = own.record.basis != "station" and len(days) - own.first - own.days_unseen >= AGEING_DAYS
    return answer.model_copy(
        update={
            "status": "ok",
            # With fewer decimals, a page that rounds it again would differ from the finding.
            "ratio": _interval(series.ratio[-1], series.low[-1], series.high[-1], decimals=6),
            "last_observed": days[-1 - unseen],
            "mean_ratio": round(float(np.nanmean(series.ratio)) if np.isnan(mean) else mean, 4),
            "lost_kwh": None if np.isnan(lost := total(soiled.lost_kwh)) else round(lost, 1),
            "rate_per_day": round(soiled.rate, 6),
            "build_up": _build_up(found, soiled.rate),
            "rain": _rain(found, record),
            "cleanings": [
                _cleaning(spell, record, days[fit.first :], washed)
                for spell in spells
                if spell.day + fit.first >= shown
            ],
            "washes": list(_gains(name, own if own.found else fit, history)),
            "ageing_per_year": _spread(own.found.draws.ageing) if own.found and is_old else None,
            "notes": [*fit.notes, *_notes(fit, series, spells, days)],
            "daily": _ratios(series, days, shown),
        }
    )


def _with_power(answer: Soiling, history: History) -> Soiling:
    power = history.column("soiling_ratio_power", answer.device)
    if not len(known := power[~np.isnan(power)]):
        return answer
    uneven = answer.daily is not None and answer.daily.source[-1] == "station_power"
    return answer.model_copy(update={"ratio_by_power": round(float(known[-1]), 4), "uneven": uneven})


def _notes(fit: Fit, series: Series, spells: list[Spell], days: list[date]) -> Iterator[str]:
    if (unseen := int(np.argmax(series.observed[::-1]))) >= STALE_DAYS:
        yield f"The last usable day was {days[-1 - unseen]}; the ratio since is a forecast."
    if fit.found and fit.record.basis != "station":
        if np.nanmin(series.ratio) == 1:
            yield "No build-up of dirt can be told from the noise."
        elif fit.found.soiled and not spells and not fit.record.washed.any():
            first = days[fit.first]
            yield f"No cleaning has been seen yet, so dirt that lay there before {first} may be missing."


def _ratios(series: Series, days: list[date], shown: int) -> Ratios | None:
    if shown >= len(days):
        return None
    ratio, low, high = (
        values[shown:].round(4).tolist() for values in (series.ratio, series.low, series.high)
    )
    return Ratios(
        start=days[shown],
        ratio=ratio,
        low=low,
        high=high,
        observed=series.observed[shown:].tolist(),
        source=[series.source_on(day) for day in range(shown, len(days))],
    )


def _build_up(found: Estimate, dry_rate: float) -> BuildUp | None:
    """A straight one has the series' own rate, as the estimator's leans towards 0 while the record is short.

    A bent one has the rate on clean glass that was fitted with its bend, which cannot be under the average.
    """
    if not (found.soiled and dry_rate > 0):
        return None
    clean = max(float(found.draws.rate.mean()), dry_rate) if found.dust.bend else dry_rate
    doubt = 1.96 * found.draws.rate.std()
    rate = _interval(clean, max(clean - doubt, 0), clean + doubt, decimals=6)
    if found.dust.bend == 0:
        return BuildUp(shape="linear", rate_per_day=rate, scale=None)
    return BuildUp(shape="logarithmic", rate_per_day=rate, scale=round(1 / found.dust.bend, 4))


def _rain(found: Estimate, record: Record) -> RainCleaning | None:
    effect = soiling_estimate.rain_effect(found, record)
    if effect is None:
        return None
    share, count = effect
    halves = round(found.dust.rain_mm * float(np.log(2)), 1) if share >= USELESS_RAIN else None
    return RainCleaning(share_removed=round(share, 3), mm_to_halve=halves, rainy_days=count)


def _cleaning(spell: Spell, record: Record, days: list[date], washed: list[int]) -> Cleaning:
    rain = record.rain_mm[spell.days]
    fallen = None if np.isnan(rain).all() else round(float(np.nansum(rain)), 1)
    cause: Literal["rain", "wash", "unknown"] = "unknown"
    if any(spell.days.start <= day < spell.days.stop for day in washed):
        cause = "wash"
    elif fallen and fallen >= RAINY_MM / 2:
        cause = "rain"
    elif not np.isnan(rain).any():
        cause = "wash"
    return Cleaning(
        date=days[spell.day],
        cause=cause,
        ratio_before=round(spell.before, 4),
        ratio_after=round(spell.after, 4),
        share_removed=round((spell.after - spell.before) / (1 - spell.before), 3),
        rain_mm=fallen,
    )


def _gains(name: str | None, fit: Fit, history: History) -> Iterator[WashGain]:
    """Of the washes that covered all of it. A second one on the same day gained nothing that can be told."""
    assert fit.found
    # Dirt costs nothing while an inverter is at its limit anyway.
    kwh = (history.column("energy_kwh", name) - filled(history.column("at_limit_kwh", name)))[fit.first :]
    washes = history.events_on(history.topology.device(name), "wash")
    washed = [history.shows_on(wash) - fit.first for wash in washes]
    for n, (wash, day) in enumerate(zip(washes, washed, strict=True)):
        if day < 0:
            continue
        until = min([later for later in washed if later > day] + [len(kwh)])
        gain = soiling_estimate.wash_gain(fit.found, day, until, kwh) if washed.index(day) == n else None
        if gain is None:
            yield _unjudged(wash, history)
        else:
            yield WashGain(
                event=wash.id,
                date=history.day_of(wash.at),
                recovered=_interval(*gain[0]),
                gained_kwh=None if np.isnan(kwh).all() else _interval(*gain[1], decimals=1),
                days=until - day,
            )


def _unjudged(wash: Event, history: History) -> WashGain:
    return WashGain(event=wash.id, date=history.day_of(wash.at), recovered=None, gained_kwh=None, days=0)


def _washes_modules(wash: Event, history: History) -> bool:
    device = history.topology.device(wash.device)
    return device is None or device.is_producer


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
        roots = history.topology.roots(history.devices[name] for name in own)
        tops = [own[root.id] for root in roots if own[root.id].recovered]
        if (gain := whole.get(wash.id, _unjudged(wash, history))).recovered is None and tops:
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


def _spread(draws: Floats) -> Interval:
    mean, doubt = draws.mean(), 1.96 * draws.std()
    return _interval(mean, mean - doubt, mean + doubt, decimals=6)


def _interval(value: float, low: float, high: float, *, decimals: int = 4) -> Interval:
    value, low, high = (round(float(figure), decimals) + 0.0 for figure in (value, low, high))
    return Interval(value=value, low=low, high=high)
