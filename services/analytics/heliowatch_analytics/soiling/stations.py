"""A station's series: by power where the dirt is uneven, calibrated, bridged, its reference checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.soiling_estimate import DRY, Estimate, usable
from heliowatch.pv.soiling_record import Record
from heliowatch.pv.soiling_station import UNEVEN_GAP, is_uneven
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling.records import SOURCES, STALE_DAYS, Fit, Records, Series, borne_out

PAIR_ERROR = {False: 0.007, True: 0.002}
"""The standard error of a pair's match, by whether it is calibrated."""
DIRTY_REFERENCE = 0.98
DIRTY_DAYS = 5
"""A reference is called dirty once it is surely under that ratio on this many days."""
NEVER_WASHED = 0.95
"""One that is mostly under this has no clean months to be set against."""
SAME_SEASON_DAYS = 90
"""Its clean output is looked for over this many days before, in which the season moves it little."""
UNEVEN_DAYS = 2
"""Current and power must part on this many days, as a bird or a shadow can spoil one."""
SURE_CHANGE = 0.02
"""A station that has surely fallen by this much for two days is soiled, and one that has risen by it has been
cleaned, though the estimator may find the course too unlike dust's to say so."""
_SIGMAS = 1.96
_CLEAN_QUANTILE = 0.75
"""Of a reference's output in those days. It is a clean day's even if the reference was dirty for half."""


def fit(device: Device, history: History, records: Records) -> Fit:
    ratio, slopes = history.column("soiling_ratio", device.id), history.column("calibration", device.id)
    power, calibrated = history.column("soiling_ratio_power", device.id), slopes[~np.isnan(slopes)]
    uneven = _uneven_days(ratio, power)
    if len(calibrated):
        ratio = np.where(np.isnan(slopes), ratio / calibrated[0], ratio)
    # A band of dirt along the frame takes power that the short-circuit current does not miss.
    ratio = np.where(uneven, power, ratio)
    doubt = np.full(len(ratio), PAIR_ERROR[len(calibrated) > 0])
    error = np.nan_to_num(history.column("soiling_uncertainty", device.id))
    notes = []

    reference = Fit.of(device.id, records.against_irradiance(device))
    if reference.found and (left := _neglect(reference.found)).min() < 1:
        ratio[reference.first :] *= left
        margin = np.where(left < 1, reference.found.high - reference.found.low, 0) / 4
        doubt[reference.first :] = np.hypot(doubt[reference.first :], margin)
        first, last = (history.days[reference.first + day] for day in np.flatnonzero(left < 1)[[0, -1]])
        notes.append(
            f"The reference module was dirty itself between {first} and {last}, by up to "
            f"{100 * (1 - left.min()):.0f} %. That is allowed for here; wash it more often."
        )
    if not len(calibrated) and not np.isnan(history.column("sky_index", device.id)).all():
        notes.append("The pair is not calibrated: wash both modules on a sunny morning, and log it.")
    if uneven[-1]:
        apart = f"over {100 * UNEVEN_GAP:.0f} % apart"
        notes.append(f"The ratios by current and by power are {apart}: the dirt is uneven, and power counts.")
    source = np.where(uneven, SOURCES.index("station_power"), _usual_source(device, history))
    return replace(_measured(device.id, ratio, error, doubt, source, history, records), notes=tuple(notes))


def _uneven_days(current: Floats, power: Floats) -> Flags:
    """From the day that the two begin to part, so that the series makes no leap. A gap goes by its eve."""
    both = np.flatnonzero(~np.isnan(current + power))
    if not len(both):
        return np.zeros(len(current), dtype=bool)
    gap, apart = (current - power)[both], is_uneven(current[both], power[both])
    uneven = borne_out(gap > 0, apart, UNEVEN_DAYS) | borne_out(gap < 0, apart, UNEVEN_DAYS)
    latest = np.searchsorted(both, np.arange(len(current)), side="right") - 1
    return (latest >= 0) & uneven[latest] & (np.isnan(current) | ~np.isnan(power))


def _usual_source(station: Device, history: History) -> int:
    sent = history.topology.reported.get(station.id, ())
    if "isc_test" in sent or "pmp_test" in sent:
        return SOURCES.index("station_current" if "isc_test" in sent else "station_power")
    return SOURCES.index("station")


def _neglect(reference: Estimate) -> Floats:
    """The reference's own ratio in the spells when it was surely dirty, and 1 outside them."""
    ratio = reference.ratio
    if median(ratio) > NEVER_WASHED:
        # Its own output in the months before is a surer measure of clean than the estimate's.
        output = ratio * reference.clean
        before = sliding_window_view(np.pad(output, (SAME_SEASON_DAYS, 0), mode="edge"), SAME_SEASON_DAYS + 1)
        ratio = output / quantile(before, _CLEAN_QUANTILE)
    dirty = borne_out(ratio < 1, np.maximum(reference.high, ratio) < DIRTY_REFERENCE, DIRTY_DAYS)
    return np.where(dirty, ratio, 1.0)


def mean(stations: Sequence[Fit]) -> Series:
    """Of each for as long as it worked. Not known where none did."""
    working = []
    for station in stations:
        series = station.series
        unseen = int(np.argmax(series.observed[::-1]))
        dead = np.arange(len(series.ratio))[::-1] < unseen * (unseen >= STALE_DAYS)
        working.append(series.scaled(np.where(dead, np.nan, 1.0)))
    return Series.mean(working)


def together(stations: Sequence[Fit], history: History, records: Records) -> Fit:
    """Several stations as one."""
    if len(stations) == 1:
        return stations[0]
    series = mean(stations)
    ratio = np.where(series.observed, series.ratio, np.nan)
    doubt = filled((series.ratio - series.low) / _SIGMAS, PAIR_ERROR[False])
    return _measured(None, ratio, np.zeros(len(ratio)), doubt, series.source, history, records)


def _measured(
    name: str | None,
    ratio: Floats,
    error: Floats,
    doubt: Floats,
    source: NDArray[np.intp],
    history: History,
    records: Records,
) -> Fit:
    """What was measured stands. The estimator finds the cleanings and the rate, and fills the gaps."""
    record = records.make("station", ratio, error, history.events_on(history.topology.device(name), "wash"))
    fitted, observed = Fit.of(name, record), usable(record)
    if fitted.found and (missed := _missed_cleanings(record, observed, fitted)).any():
        fitted = Fit.of(name, replace(record, washed=record.washed | missed))
    shown, own = np.where(observed, record.index, np.nan), record.error.copy()
    if found := fitted.found:
        since, days = slice(fitted.first, None), np.arange(len(found.used))
        observed[since] = found.used
        shown[since] = found.ratio * np.interp(
            days, days[found.used], (ratio[since] / found.ratio)[found.used]
        )
        own[since] = np.where(found.used, own[since], found.draws.depth.std(axis=1))
    shown, margin = np.minimum(shown, 1), _SIGMAS * np.hypot(own, doubt)
    series = Series(shown, np.maximum(shown - margin, 0), np.minimum(shown + margin, 1), observed, source)
    series = series.levelled_off()
    if found:
        fall = (np.fmax.accumulate(series.low) - series.high)[observed]
        soiled = found.soiled or bool((fall > SURE_CHANGE).sum() > 1)
        found = replace(found, soiled=soiled, ratio=series.ratio[fitted.first :])
    return replace(fitted, found=found, measured=series)


def _missed_cleanings(record: Record, observed: Flags, fitted: Fit) -> Flags:
    """The dry days with a sure rise that the estimator, on a short record, took for the weather."""
    assert fitted.found
    days, missed = np.flatnonzero(observed), np.zeros(len(observed), dtype=bool)
    fours = sliding_window_view(record.index[days], 4)
    rise = fours[:, 2:].min(axis=1) - fours[:, :2].max(axis=1)
    for n in np.flatnonzero(rise > SURE_CHANGE + 2 * _SIGMAS * record.error[days[2:-1]]).tolist():
        since = np.arange(days[n + 1] + 1, days[n + 2] + 1)
        known = (fitted.found.kept[np.maximum(since - fitted.first, 0)] < DRY) | (record.rain_mm[since] > 0)
        missed[days[n + 2]] = not known.any()
    return missed
