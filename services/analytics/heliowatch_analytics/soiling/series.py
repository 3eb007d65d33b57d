"""The one soiling series of each station, unit and site, which everything else reads.

A station measures its own. A unit has that of the stations that serve it, and else the estimate from its own
production. The site has the mean of its units'.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import median, weighted_mean
from heliowatch.pv.soiling_estimate import dry_rate
from heliowatch.pv.soiling_record import Record
from heliowatch_analytics import account
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling import stations as station_fits
from heliowatch_analytics.soiling.records import PRODUCTION, Fit, Records, Series, borne_out

WASHED_APART_DAYS = 90
"""After a wash of a unit or of its station but not of both, about this long passes before rain and new dust
have made them alike again."""
SAME_ROUND_DAYS = 3
"""A crew takes up to this long over one round, and may log each part on its day."""
WORTH_WASHING = 0.98
"""A wash above this ratio changes less than a station and a unit differ anyway."""
FEWEST_PEERS = 3
"""Of two units that differ, nothing tells which is the odd one."""
APART_DAYS = 5
"""A unit has a series of its own where it is surely unlike its peers on this many days. An interval misses
one day in twenty."""


@dataclass(frozen=True)
class Soiled:
    """A station, a unit or the site.

    fit: the one behind its latest days, which knows the cleanings, the build-up and the effect of rain.
    own: the fit of its own readings. by_stations: they speak for it on the last day.
    rate: the ratio lost on a dry day.
    lost_kwh: on each day. NaN where it made nothing known, as a station never does.
    """

    series: Series
    fit: Fit
    own: Fit
    by_stations: bool
    rate: float
    lost_kwh: Floats


class _Chosen(NamedTuple):
    series: Series
    fit: Fit
    by_stations: bool


def assess(history: History) -> dict[str | None, Soiled]:
    """By device, and the site's under None. The history must have a day."""
    records, none = Records(history), np.full(len(history.days), np.nan)
    stations = {device.id: station_fits.fit(device, history, records) for device in history.stations}
    against_irradiance = {
        d.id: records.against_irradiance(d, history.events_on(d, "wash")) for d in history.producers
    }
    own = {fit.device or "": fit for fit in Fit.of_units(against_irradiance)}
    served: dict[tuple[str, ...], list[Device]] = {}
    for unit in history.producers:
        served.setdefault(tuple(s.id for s in history.topology.stations_of(unit)), []).append(unit)
    units: dict[str, _Chosen] = {}
    for names, members in served.items():
        serving = [stations[name] for name in names if stations[name].series.known.any()]
        units |= _choose(members, own, serving, history, records)

    tops = history.tops or history.topology.roots(history.producers)
    sizes = [history.size(unit) for unit in tops]
    usual = Series.mean([units[unit.id].series for unit in tops], sizes) if tops else None
    found: dict[str | None, Soiled] = {
        name: Soiled(fit.series, fit, fit, True, _rate(fit, fit.series), none)
        for name, fit in stations.items()
    }
    exposed = account.exposed_kwh(history)
    for unit in sorted(history.producers, key=lambda unit: len(history.topology.ancestors(unit))):
        chosen = units[unit.id]
        series = chosen.series
        if parent := next((up for up in history.topology.ancestors(unit) if up.id in units), None):
            series = _lowered(series, _all_over(parent, found[parent.id].series, units[parent.id], history))
        series, lost = _with_measured(series, unit, exposed[unit.id], usual, history)
        rate = _rate(chosen.fit, series)
        found[unit.id] = Soiled(series, chosen.fit, own[unit.id], chosen.by_stations, rate, lost)
    median_unit = records.of_site([against_irradiance[unit.id] for unit in tops]) if tops else None
    of_tops, of_stations = [found[unit.id] for unit in tops], [found[name] for name in stations]
    found[None] = _of_site(of_tops, sizes, of_stations, median_unit, history, records)
    return found


def _choose(
    units: Sequence[Device], own: Mapping[str, Fit], stations: list[Fit], history: History, records: Records
) -> dict[str, _Chosen]:
    """For units that the same stations serve."""
    if not stations:
        return {unit.id: _Chosen(own[unit.id].series, own[unit.id], False) for unit in units}
    together, measured = station_fits.together(stations, history, records), station_fits.mean(stations)
    peers = {
        unit.id: fit
        for unit in units
        if (fit := own[unit.id]).found
        and fit.record.basis == "irradiance"
        and not history.topology.is_instrumented(unit)
    }
    typical = median(np.array([fit.series.ratio for fit in peers.values()]), axis=0) if peers else None
    if typical is not None and (typical < 1).any():
        measured = _among(measured, stations, typical)
    at_any_rate, chosen = Series.mean([station.series for station in stations]), {}
    for unit in units:
        fit, series = own[unit.id], measured
        if typical is not None and unit.id in peers and len(peers) >= FEWEST_PEERS:
            series = _set_apart(series, fit.series, typical)
        alone = ~series.known | _washed_apart(unit, stations, measured, history)
        # A module with its own irradiance sensor is a better witness of itself than any station.
        alone = (alone | history.topology.is_instrumented(unit)) & fit.series.known
        series = series.replaced(alone, fit.series)
        series = series.replaced(~series.known, at_any_rate)
        is_own = fit.found and series.source[-1] == PRODUCTION
        chosen[unit.id] = _Chosen(series, fit if is_own else together, not alone[-1])
    return chosen


def _among(mean: Series, stations: Sequence[Fit], typical: Floats) -> Series:
    """Where the stations differ, production says where between them the units lie."""
    if len(stations) == 1:
        return mean
    ratios = np.array([station_fits.mean([station]).ratio for station in stations])
    between = np.clip(typical, np.fmin.reduce(ratios), np.fmax.reduce(ratios))
    return mean.scaled(filled(between / mean.ratio, 1.0))


def _set_apart(measured: Series, own: Series, typical: Floats) -> Series:
    """By as much as the unit surely differs from its peers. A dirty irradiance sensor misleads all alike."""
    apart = borne_out(own.ratio < typical, own.high < typical, APART_DAYS)
    apart |= borne_out(own.ratio > typical, own.low > typical, APART_DAYS)
    return measured.replaced(apart, own.scaled(measured.ratio / typical))


def _washed_apart(unit: Device, stations: Sequence[Fit], measured: Series, history: History) -> Flags:
    """The days on which one of the two is cleaner than the other, by the log of washes."""

    def days(devices: Sequence[Device]) -> set[int]:
        washes = (wash for device in devices for wash in history.events_on(device, "wash"))
        return {history.position(history.day_of(wash.at)) for wash in washes}

    sides = days([unit]), days([history.devices[station.device or ""] for station in stations])
    apart = np.zeros(len(history.days), dtype=bool)
    for washed, others in (sides, sides[::-1]):
        for day in washed:
            was_dirty = 0 < day <= len(apart) and measured.ratio[day - 1] < WORTH_WASHING
            if was_dirty and not any(abs(other - day) < SAME_ROUND_DAYS for other in others):
                apart[day : min([day + WASHED_APART_DAYS, *(d for d in others if d > day)])] = True
    return apart


def _with_measured(
    series: Series, unit: Device, exposed: Floats, site: Series | None, history: History
) -> tuple[Series, Floats]:
    """The series, and the kWh lost: at least what a detector measured against its peers or its own sensor."""
    ratio = np.where(series.known, series.ratio, site.ratio) if site else series.ratio
    estimated = filled(exposed / ratio - exposed)
    lost = np.fmax(estimated, account.charges(history, "measured_soiling_kwh", unit))
    series = _lowered(series, np.where(lost > estimated, divide(exposed, exposed + lost), np.nan))
    return series, np.where(np.isnan(exposed) & (lost == 0), np.nan, lost)


def _all_over(parent: Device, series: Series, before: _Chosen, history: History) -> Floats:
    """Its ratio on the days when soiling was measured on it, and on no single part of it. Else NaN."""
    children = history.topology.children(parent)
    on_parts = np.any(
        [account.charges(history, "measured_soiling_kwh", child) > 0 for child in children], axis=0
    )
    return np.where((series.ratio < before.series.ratio) & ~on_parts, series.ratio, np.nan)


def _lowered(series: Series, ratio: Floats) -> Series:
    """To a ratio from production, where that is lower."""
    lower = (ratio > 0) & (ratio < series.ratio)
    scaled = series.scaled(np.where(lower, ratio / series.ratio, 1.0))
    return replace(scaled, source=np.where(lower, PRODUCTION, series.source))


def _rate(fit: Fit, series: Series) -> float:
    """Between the cleanings that the fit has found. NaN with too few days."""
    if fit.found is None:
        return np.nan
    ratio = series.ratio[fit.first :]
    is_soiled = fit.found.soiled or bool((ratio < fit.found.low).any())
    return dry_rate(replace(fit.found, ratio=ratio, soiled=is_soiled))


def _of_site(
    units: list[Soiled],
    sizes: list[float],
    stations: list[Soiled],
    median_unit: Record | None,
    history: History,
    records: Records,
) -> Soiled:
    days, weights = len(history.days), np.array(sizes)
    measuring = [station for station in stations if station.fit.found]
    by_stations = bool(measuring) and 2 * weights @ [unit.by_stations for unit in units] >= weights.sum()
    fit = None if by_stations else Fit.of(None, median_unit or Record.of("irradiance", np.full(days, np.nan)))
    if fit is None or (stations and not fit.found):
        most_days = max(stations, key=lambda station: int(station.series.observed.sum()))
        fit = station_fits.together([station.fit for station in measuring or [most_days]], history, records)
    series = Series.mean([unit.series for unit in units], sizes) if units else Series.unknown(days)
    series = series.replaced(~series.known, fit.series)
    if np.isnan(rate := weighted_mean(np.array([unit.rate for unit in units]), weights)):
        rate = float(np.mean([station.rate for station in measuring] or [_rate(fit, series)]))
    lost = np.array([np.full(days, np.nan), *(unit.lost_kwh for unit in units)])
    lost_kwh = np.where(np.isnan(lost).all(axis=0), np.nan, np.nansum(lost, axis=0))
    return Soiled(series, fit, fit, by_stations, rate, lost_kwh)
