"""A device's energy in a day, from the best of what it sends, and how much of the daylight that covers."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from heliowatch.pv import HORIZONTAL
from heliowatch.pv.arrays import Floats
from heliowatch.pv.energy import LONGEST_INTERVAL_S
from heliowatch_analytics.inputs.counters import Counted, LastCount
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.inputs.totals import dated_count, has_series
from heliowatch_analytics.memory import Table

DAYLIGHT_W_M2 = 30.0
"""Under a clear sky this dim, an inverter may be asleep without anything being missed."""
LIKE_COVERAGE = 0.02
"""Sources within this share of the daylight of each other cover the day alike."""
LONGEST_DAY_S = 1.1 * DAY_S
"""A day's total may span 25 hours, when summer time ends. A longer interval is no day's."""


@dataclass(frozen=True)
class Energy:
    """bridged_kwh: what its counter rose by since its last count, `bridged_days` before, and no day's energy
    holds. NaN unless there was such a gap.
    """

    kwh: float
    coverage: float
    bridged_kwh: float = math.nan
    bridged_days: float = math.nan


def day_energies(
    inputs: DayInputs,
    last_counts: Table[LastCount],
    outputs: Mapping[str, Output],
    counters: Mapping[str, list[Counted]],
    in_doubt: Collection[str],
) -> dict[str, Energy]:
    """Of each producer whose energy is known. in_doubt: those whose counters have slipped of late."""
    energies = {}
    for name, feed in inputs.feeds.items():
        output, own = outputs.get(name), {counted.name: counted for counted in counters.get(name, ())}
        power = output.series if output and output.is_power else None
        if not feed.device.is_producer:
            continue
        energy = _day_energy(inputs, feed, power, own, in_doubt=name in in_doubt)
        if "energy_today" in own and feed.intervals is None and not has_series(output):
            energy = _of_bare_date(inputs.day, feed, last_counts.of(name, "energy_today")) or energy
        if (name, "energy_total") in last_counts.states:
            last = last_counts.of(name, "energy_total")
            energy = _bridged(inputs, last, None if name in in_doubt else own.get("energy_total"), energy)
        if energy:
            energies[name] = energy
    return energies


def _of_bare_date(day: Day, feed: Feed, last: LastCount) -> Energy | None:
    """Not from a counter that has been seen to rise through a day: at midnight that shows yesterday's."""
    wh = dated_count(day, feed)
    return None if wh is None or math.isfinite(last.step) else Energy(wh / 1000, 1.0)


def _bridged(
    inputs: DayInputs, last: LastCount, total: Counted | None, energy: Energy | None
) -> Energy | None:
    """With what the lifetime counter says of a gap that ends today."""
    wh = 1000 * energy.kwh if energy else 0.0
    if total is None:
        last.credited += wh
        return energy
    beyond = max(wh - float(total.progress[-1]), 0.0)
    credited, last.credited = last.credited + beyond, 0.0
    if total.gap is None:
        last.credited = beyond
        return energy
    if energy is None:
        # A lone count makes no day's row, so the gap goes on.
        last.time, last.count, last.credited = total.gap.start, last.count - total.gap.wh, credited
        return None
    days = (inputs.day.date - datetime.fromtimestamp(total.gap.start, inputs.site.tz).date()).days
    kwh = max(total.gap.wh - credited, 0.0) / 1000
    return replace(energy, bridged_kwh=kwh, bridged_days=days)


def site_kwh(inputs: DayInputs, energies: Mapping[str, Energy]) -> float:
    topology = inputs.topology
    return sum(energies[root.id].kwh for root in topology.roots(topology.devices[name] for name in energies))


def _day_energy(
    inputs: DayInputs, feed: Feed, power: Series | None, counters: Mapping[str, Counted], *, in_doubt: bool
) -> Energy | None:
    """Meters first unless they are in doubt, or another source accounts for clearly more of the day."""
    slipped = "energy" in counters and counters["energy"].slips
    found = [source] if not slipped and (source := _from_intervals(inputs, feed)) else []
    found += [
        _from_counter(inputs, counted)
        for counted in counters.values()
        if counted.whole and len(counted.times) > 1 and (counted.name != "energy" or slipped)
    ]
    # Power that was itself worked out from a meter would only fill that meter's gaps with guesses.
    if power and (not found or feed.series("p_ac") or feed.dc_power):
        found.insert(0 if in_doubt else len(found), from_power(inputs, power))
    fullest = max(map(_known_coverage, found), default=0)
    return next((source for source in found if _known_coverage(source) >= fullest - LIKE_COVERAGE), None)


def _known_coverage(source: Energy) -> float:
    return 0.0 if math.isnan(source.coverage) else source.coverage


def from_power(inputs: DayInputs, power: Series) -> Energy:
    """Night-time draw is not production, and a gap adds nothing."""
    starts, ends = power.timeline.spans
    # A last sample that stands alone for more than an hour is counted in full.
    alone = starts[-1] >= power.times[-1] - power.interval / 2
    until = max(inputs.now, ends[-1]) if alone and power.interval > LONGEST_INTERVAL_S else inputs.now
    kwh = float(np.maximum(power.values, 0) @ power.hours) / 1000
    return Energy(kwh, _coverage_until(inputs.day, starts, ends, until))


def _from_intervals(inputs: DayInputs, feed: Feed) -> Energy | None:
    if feed.intervals is None:
        return None
    starts, lengths, energy = (part[feed.intervals[1] <= LONGEST_DAY_S] for part in feed.intervals)
    if len(starts) == 0:
        return None
    return Energy(float(energy.sum()) / 1000, _coverage(inputs, starts, starts + lengths))


def _from_counter(inputs: DayInputs, counted: Counted) -> Energy:
    times = counted.times
    coverage = _coverage(inputs, times[:1], times[-1:] + counted.interval / 2)
    return Energy(float(counted.progress[-1]) / 1000, coverage)


def _coverage(inputs: DayInputs, starts: Floats, ends: Floats) -> float:
    end = float(ends.max())
    return _coverage_until(
        inputs.day, starts, ends, max(inputs.now, end) if end - starts[-1] > 3600 else inputs.now
    )


def _coverage_until(day: Day, starts: Floats, ends: Floats, until: float) -> float:
    daylight = day.clear_sky(HORIZONTAL).total > DAYLIGHT_W_M2
    passed = day.seconds_before(np.minimum(np.concatenate([[until], starts, ends]), until), daylight)
    so_far, covered = float(passed[0]), passed[1 + len(starts) :] - passed[1 : 1 + len(starts)]
    return min(float(covered.sum()) / so_far, 1.0) if so_far else np.nan
