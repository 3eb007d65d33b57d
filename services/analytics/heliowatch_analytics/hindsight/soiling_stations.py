"""A station in hindsight: calibrated from its first day, its gaps bridged, its reference checked."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Floats, stretches
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.soiling_estimate import Estimate
from heliowatch.pv.soiling_station import UNEVEN_GAP, is_uneven
from heliowatch.reports.soiling import Soiling
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.soiling_records import STALE_DAYS, Records
from heliowatch_analytics.hindsight.soiling_report import Subject

PAIR_ERROR = {False: 0.007, True: 0.002}
"""The standard error of a pair's match, by whether it is calibrated."""
DIRTY_REFERENCE = 0.98
DIRTY_DAYS = 5
"""A reference is called dirty once it is surely under that ratio on this many days."""
NEVER_WASHED = 0.95
"""One that is mostly under this has no clean months to be set against."""
SAME_SEASON_DAYS = 90
UNEVEN_DAYS = 3


def station(device: Device, history: History, records: Records) -> Subject:
    ratio, slopes = history.column("soiling_ratio", device.id), history.column("calibration", device.id)
    calibrated = slopes[~np.isnan(slopes)]
    if len(calibrated):
        ratio = np.where(np.isnan(slopes), ratio / calibrated[0], ratio)
    doubt = np.full(len(ratio), PAIR_ERROR[len(calibrated) > 0])
    error = np.nan_to_num(history.column("soiling_uncertainty", device.id))
    notes = []

    reference = Subject.fitted(device.id, records.against_light(device))
    if reference.found and (left := _neglect(reference.found)).min() < 1:
        ratio[reference.first :] *= left
        margin = np.where(left < 1, reference.found.high - reference.found.low, 0) / 4
        doubt[reference.first :] = np.hypot(doubt[reference.first :], margin)
        first, last = (history.days[reference.first + day] for day in np.flatnonzero(left < 1)[[0, -1]])
        notes.append(
            f"The reference module was dirty itself between {first} and {last}, by up to "
            f"{100 * (1 - left.min()):.0f} %. That is allowed for here; wash it more often."
        )
    subject = _measured(device.id, ratio, error, doubt, history, records)
    subject.notes += notes
    if not len(calibrated) and not np.isnan(history.column("sky_index", device.id)).all():
        subject.notes.append("The pair is not calibrated: wash both modules on a sunny morning, and log it.")
    return subject


def _neglect(reference: Estimate) -> Floats:
    """The reference's own ratio in the spells when it was surely dirty, and 1 outside them."""
    ratio = reference.ratio
    if median(ratio) > NEVER_WASHED:
        # Its own output in the months before is a surer measure of clean than the estimate's.
        output = ratio * reference.clean
        before = sliding_window_view(np.pad(output, (SAME_SEASON_DAYS, 0), mode="edge"), SAME_SEASON_DAYS + 1)
        ratio = output / quantile(before, 0.75)
    left = np.ones(len(ratio))
    for first, end in stretches(ratio < 1):
        if (np.maximum(reference.high, ratio)[first:end] < DIRTY_REFERENCE).sum() >= DIRTY_DAYS:
            left[first:end] = ratio[first:end]
    return left


def together(stations: list[Subject], history: History, records: Records) -> Subject:
    """The site as the mean of its stations, each for as long as it worked."""
    if len(stations) == 1:
        return replace(stations[0], device=None)
    ratios, doubts = np.full((2, len(stations), len(history.days)), np.nan)
    seen = np.zeros(len(history.days), dtype=bool)
    for row, one in enumerate(stations):
        assert one.found
        span = len(one.found.used) - (one.days_unseen if one.days_unseen >= STALE_DAYS else 0)
        ratios[row, one.first : one.first + span] = one.found.ratio[:span]
        doubts[row, one.first : one.first + span] = (one.found.ratio - one.found.low)[:span] / 1.96
        seen[one.first :] |= one.found.used
    count = np.where(seen, (~np.isnan(ratios)).sum(axis=0), np.nan)
    doubt = np.nan_to_num(np.sqrt(np.nansum(doubts**2, axis=0)) / count, nan=PAIR_ERROR[False])
    return _measured(None, np.nansum(ratios, axis=0) / count, np.zeros(len(seen)), doubt, history, records)


def with_power(answer: Soiling, history: History) -> Soiling:
    """Adds the ratio by power, and whether it has lately disagreed with that by current."""
    current, power = (
        history.column(name, answer.device) for name in ("soiling_ratio", "soiling_ratio_power")
    )
    days = np.flatnonzero(~np.isnan(current + power))[-UNEVEN_DAYS:]
    if not len(days):
        return answer
    uneven = is_uneven(float(median(current[days])), float(median(power[days])))
    note = f"The ratios by current and by power are over {100 * UNEVEN_GAP:.0f} % apart: the dirt is uneven."
    return answer.model_copy(
        update={
            "ratio_by_power": round(float(power[days[-1]]), 4),
            "uneven": uneven,
            "notes": [*answer.notes, note] if uneven else answer.notes,
        }
    )


def _measured(
    name: str | None, ratio: Floats, error: Floats, doubt: Floats, history: History, records: Records
) -> Subject:
    """What was measured stands. The estimator finds the cleanings and the rate, and fills the gaps."""
    washes = history.events_on(history.devices.get(name or ""), "wash")
    subject = Subject.fitted(name, records.make("station", ratio, error, washes))
    if found := subject.found:
        record, days = subject.record, np.arange(len(found.used))
        shown = found.ratio * np.interp(days, days[found.used], (record.index / found.ratio)[found.used])
        own = np.where(found.used, record.error, found.draws.depth.std(axis=1))
        margin = 1.96 * np.hypot(own, doubt[subject.first :])
        shown = np.minimum(shown, 1)
        subject.found = replace(
            found, ratio=shown, low=np.maximum(shown - margin, 0), high=np.minimum(shown + margin, 1)
        )
    return subject
