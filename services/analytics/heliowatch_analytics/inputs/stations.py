"""A soiling station's ratios for the day, by current and by power."""

from dataclasses import dataclass, field

import numpy as np

from heliowatch.model.events import Event
from heliowatch.pv import soiling_station
from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.clean_model import TYPICAL_GAMMA
from heliowatch.pv.soiling_station import DailyRatio
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

STAYS_CLEAN_S = 2.5 * DAY_S
"""How long after a wash a pair may wait for the sun, and still be calibrated."""
UNLIKE_PAIR = 0.04
"""Modules of one type differ by less. A wash of the site that leaves more has passed the station by."""
WASHED_RISE = 0.005
"""And so has one after which the ratio is no higher than this."""


@stored("Pairing", "slopes washes last", relearned=True)
@dataclass
class Pairing:
    """By "isc" and "pmp": the slope that a wash showed, that wash's id, and the ratio read before it."""

    slopes: dict[str, float] = field(default_factory=dict)
    washes: dict[str, str] = field(default_factory=dict)
    last: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    """daily: by current, else by power, else as the station worked it out itself.

    by_power: where there is one by current too. dead: the channel that stood still all day, and at what.
    columns: for the station's daily row. washed: what the reference module saw in each slot, on any scale.
    """

    daily: DailyRatio | None
    by_power: DailyRatio | None
    dead: tuple[str, float] | None
    columns: dict[str, float]
    washed: Floats | None


@dataclass(frozen=True)
class _Pair:
    """The effective irradiance of the two modules [W/m²], from their currents ("isc") or powers ("pmp").

    washed: the reference's, but on a scale of its own where a nameplate is lacking.
    """

    stem: str
    test: Floats
    reference: Floats
    washed: Floats


def measure_stations(inputs: DayInputs, pairings: Table[Pairing], weather: Weather) -> dict[str, Measurement]:
    stations = (feed for feed in inputs.feeds.values() if feed.device.kind == "soiling_station")
    return {feed.device.id: _measure(inputs, pairings, weather, feed) for feed in stations}


def _measure(inputs: DayInputs, pairings: Table[Pairing], weather: Weather, feed: Feed) -> Measurement:
    pairs = [pair for stem in ("isc", "pmp") if (pair := _pair(inputs, weather, feed, stem))]
    dead = {pair.stem: channel for pair in pairs if (channel := _dead_channel(inputs.day, feed, pair))}
    pairs = [pair for pair in pairs if pair.stem not in dead]
    columns: dict[str, float] = {"soiling_ratio": np.nan}
    daily, by_power, washed = None, None, None
    if pairs:
        slopes = [_calibration(inputs, pairings, feed, pair) for pair in pairs]
        ratios = [
            _daily(inputs, pairings, feed, pair, slope or 1.0)
            for pair, slope in zip(pairs, slopes, strict=True)
        ]
        daily, by_power = ratios[0], ratios[1] if len(ratios) > 1 else None
        washed = Series(feed.timeline, pairs[0].washed).in_slots()
        columns["calibration"] = slopes[0] or np.nan
    elif "soiling_ratio" in feed.fields:
        daily = _reported(inputs, weather, feed)
    if daily:
        columns |= {"soiling_ratio": daily.ratio, "soiling_uncertainty": daily.uncertainty}
    if by_power:
        columns["soiling_ratio_power"] = by_power.ratio
    return Measurement(daily, by_power, next(iter(dead.values()), None), columns, washed)


def _pair(inputs: DayInputs, weather: Weather, feed: Feed, stem: str) -> _Pair | None:
    device, columns = feed.device, feed.fields
    if f"{stem}_test" not in columns or f"{stem}_ref" not in columns:
        return None
    gamma = TYPICAL_GAMMA if device.gamma_pmp is None else device.gamma_pmp
    at_stc, coefficient = (
        (device.isc_stc, device.alpha_isc or 0.0) if stem == "isc" else (device.peak_w, gamma)
    )
    missing = np.full(len(feed.times), np.nan)
    temps = soiling_station.paired_temperatures(
        columns.get("temp_test", missing), columns.get("temp_ref", missing)
    )
    test, reference = (
        soiling_station.effective_irradiance(columns[f"{stem}_{side}"], temp, at_stc or 1.0, coefficient)
        for side, temp in zip(("test", "ref"), temps, strict=True)
    )
    scale = 1.0 if at_stc else divide(_poa(inputs, weather, feed, reference), reference)
    return _Pair(stem, test * scale, reference * scale, reference)


def _dead_channel(day: Day, feed: Feed, pair: _Pair) -> tuple[str, float] | None:
    """One of the two that read one value, or next to nothing, while the other followed the sun."""
    up = day.elevation(feed.times) > 15
    sides = {name: feed.fields[name][up] for name in (f"{pair.stem}_test", f"{pair.stem}_ref")}
    sides = {name: values[~np.isnan(values)] for name, values in sides.items()}
    if min(len(values) for values in sides.values()) < 4 * soiling_station.FEWEST_SAMPLES:
        return None
    highest = max(float(values.max()) for values in sides.values())
    for name, values in sides.items():
        if highest > 0 and (np.ptp(values) == 0 or values.max() < 0.02 * highest):
            return name, float(np.median(values))
    return None


def _daily(
    inputs: DayInputs, pairings: Table[Pairing], feed: Feed, pair: _Pair, slope: float
) -> DailyRatio | None:
    ratios = soiling_station.soiling_ratio(pair.test, pair.reference, calibration=slope)
    daily = soiling_station.daily_ratio(
        ratios, pair.reference, feed.times - inputs.day.noon, inputs.thresholds.station_w_m2
    )
    if daily and not _recent_wash(inputs, feed):
        pairings.of(feed.device.id).last[pair.stem] = daily.ratio * slope
    return daily


def _calibration(inputs: DayInputs, pairings: Table[Pairing], feed: Feed, pair: _Pair) -> float | None:
    """The configured one, else that of the first sun after the latest wash of both modules."""
    if feed.device.calibration:
        return feed.device.calibration
    pairing = pairings.of(feed.device.id)
    wash = _recent_wash(inputs, feed)
    if wash and pairing.washes.get(pair.stem) != wash.id:
        clean = feed.times > wash.at.timestamp()
        clean &= np.abs(feed.times - inputs.day.noon) <= soiling_station.NOON_WINDOW_S
        slope = soiling_station.calibration(pair.test[clean], pair.reference[clean])
        if wash.device == feed.device.id:
            washed = 0.5 < slope < 2
        else:
            washed = abs(slope - 1) < UNLIKE_PAIR and slope - pairing.last.get(pair.stem, 1.0) > WASHED_RISE
        if washed:
            pairing.slopes[pair.stem], pairing.washes[pair.stem] = slope, wash.id
    return pairing.slopes.get(pair.stem)


def _recent_wash(inputs: DayInputs, feed: Feed) -> Event | None:
    for event in reversed(inputs.events):
        if inputs.day.noon - event.at.timestamp() > STAYS_CLEAN_S:
            break
        if event.kind == "wash" and inputs.topology.is_within(
            feed.device, of_device=event.device, of_zone=event.zone
        ):
            return event
    return None


def _reported(inputs: DayInputs, weather: Weather, feed: Feed) -> DailyRatio | None:
    ratios = feed.fields["soiling_ratio"]
    known = ratios > soiling_station.POSSIBLE[0]
    if 0 < known.sum() == (~np.isnan(ratios)).sum() < 2 * soiling_station.FEWEST_SAMPLES:
        # Such a station has done its own filtering, and sends the result when it likes.
        return DailyRatio(float(ratios[known].mean()), 0.0, int(known.sum())) if inputs.is_evening else None
    return soiling_station.daily_ratio(
        ratios,
        _poa(inputs, weather, feed, None),
        feed.times - inputs.day.noon,
        inputs.thresholds.station_w_m2,
    )


def _poa(inputs: DayInputs, weather: Weather, feed: Feed, reference: Floats | None) -> Floats:
    """Irradiance [W/m²] without a nameplate: the site's, else as if its brightest were a clear sky."""
    poa = weather.irradiance(feed.device)
    if poa and not np.isnan(measured := poa.series.at(feed.times)).all():
        return measured
    clear = np.interp(
        feed.times, inputs.day.slots, inputs.day.clear_sky(inputs.topology.plane(feed.device)).total
    )
    return clear if reference is None else divide(reference * clear.max(), float(np.fmax.reduce(reference)))
