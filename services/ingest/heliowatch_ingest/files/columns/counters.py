"""Whether a column counts up for ever, counts up each day, or holds what each interval brought."""

from typing import Literal

import numpy as np

from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.columns.sample import Sample

Kind = Literal["interval", "day", "total"]
_FIELDS: dict[Kind, str] = {"interval": "energy", "day": "energy_today", "total": "energy_total"}
# What each interval brings falls about as often as it rises; a counter falls only by a glitch.
_MOST_FALLS_OF_A_COUNTER = 0.1
# Fewer changes than this can all be rises by chance.
_FEWEST_CHANGES = 5
_PAST_NOON_H = 16


def behaviour(column: Column, sample: Sample) -> Kind | None:
    """What the values show, if there are enough of them."""
    # A counter that is not read often shows 0.
    kept = sample.of(column) > 0
    values, devices, days = sample.of(column)[kept], sample.devices[kept], sample.days[kept]
    steps, same_device = np.diff(values), devices[1:] == devices[:-1]
    overnight = same_device & (days[1:] != days[:-1])
    within = steps[same_device if sample.step.is_coarse else same_device & ~overnight]
    falls, changes = (within < 0).sum(), (within != 0).sum()
    if falls > max(_MOST_FALLS_OF_A_COUNTER * changes, changes >= _FEWEST_CHANGES):
        return "interval"
    if changes < _FEWEST_CHANGES:
        return None
    if sample.step.is_coarse:
        # Monthly totals rise from January to June.
        return (
            "total"
            if changes > 8 or (not falls and values[0] > 0.9 * values.max() and sample.step.calendar == "day")
            else None
        )
    if overnight.any():
        # A day's counter may still show yesterday's sum after midnight, and fall later.
        restarts = (same_device & (values[1:] < 0.5 * values[:-1])).sum()
        return "day" if restarts >= overnight.sum() / 2 else "total"
    if values[devices == devices[0]].min() > 0.9 * values[devices == devices[0]].max() and not falls:
        return "total" if "day" not in column.said else "day"
    hours = sample.hours[kept]
    return (
        ("total" if "total" in column.said else "day")
        if hours.min() < 12 and hours.max() >= _PAST_NOON_H
        else None
    )


def settle_energy(column: Column, sample: Sample, account: Account) -> None:
    step = sample.step
    period = next((each for each in ("day", "month", "year") if each in column.said), "")
    shown = behaviour(column, sample)
    kind: Kind | None
    if period and period == step.calendar:
        kind = "interval"
    elif period in ("month", "year") and shown != "interval":
        return column.leave_out(f"a counter of the {period}")
    elif period == "day" and not step.is_coarse and shown != "interval":
        kind = "day"
    elif shown or "interval" in column.said:
        kind = shown or "interval"
    elif "total" in column.said and not (
        step.is_coarse and "production" in column.said and _leaps(column, sample)
    ):
        kind = "total"
    elif step.is_coarse or not sample.peak(column) or not _only_rises(column, sample):
        kind = "interval"
    else:
        column.field = "?"
        return account.ask(
            f"{quoted(column.label)} has too few values to tell a counter from the energy of each interval. "
            "Give its field in a mapping file: energy, energy_today or energy_total."
        )
    column.field = _FIELDS[kind]
    if (
        column.unit is None
        and not column.said & {"energy", "symbol energy", "interval"}
        and kind == "interval"
        and not step.is_coarse
    ):
        column.field = "?"
        account.ask(
            f"{quoted(column.label)} may be power or energy. Give its field and unit in a mapping file."
        )
    return None


def _leaps(column: Column, sample: Sample) -> bool:
    """Neighbouring values differ by more than a lifetime's counter would."""
    before, after = _neighbours(column, sample)
    return bool((np.abs(after - before) > 0.05 * after).any())


def _only_rises(column: Column, sample: Sample) -> bool:
    before, after = _neighbours(column, sample)
    return not (after < before).any()


def _neighbours(column: Column, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each value, and the next of its device, whatever rows lie between."""
    given = np.isfinite(sample.of(column))
    values, same_device = sample.of(column)[given], np.diff(sample.devices[given]) == 0
    return values[:-1][same_device], values[1:][same_device]


def is_running_sum(column: Column, sample: Sample) -> bool:
    """Of rain or sunlight: a gauge's sum so far, which would count each drop many times over."""
    if sample.step.is_coarse:
        return (
            bool(column.said & {"month", "year"} - {sample.step.calendar})
            or behaviour(column, sample) == "total"
        )
    return bool(column.said & {"day", "month", "year"}) or behaviour(column, sample) in ("day", "total")
