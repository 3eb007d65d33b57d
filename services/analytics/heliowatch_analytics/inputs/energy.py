"""A device's energy in a day, from the best of what it sends, and how much of the daylight that covers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from heliowatch.pv import HORIZONTAL
from heliowatch.pv.arrays import Floats
from heliowatch.pv.energy import LONGEST_INTERVAL_S, counter_progress
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

DAYLIGHT_W_M2 = 30.0
"""Under a clear sky this dim, an inverter may be asleep without anything being missed."""
LIKE_COVERAGE = 0.02
"""Sources within this share of the daylight of each other cover the day alike."""
LONGEST_DAY_S = 1.1 * DAY_S
"""A day's total may span 25 hours, when summer time ends. A longer interval is no day's."""
EVENING_SLACK_S = 1800
"""A count this long before the evening misses next to nothing of that day."""


@dataclass(frozen=True)
class Energy:
    kwh: float
    coverage: float


@stored("LastCount", "time count")
@dataclass
class LastCount:
    time: float = -np.inf
    count: float = np.nan


def day_energies(
    inputs: DayInputs, last_counts: Table[LastCount], outputs: Mapping[str, Output]
) -> dict[str, Energy]:
    """Of each producer whose energy is known."""
    energies = {}
    for name, feed in inputs.feeds.items():
        output = outputs.get(name)
        power = output.series if output and output.is_power else None
        if feed.device.is_producer and (energy := _day_energy(inputs, last_counts, feed, power)):
            energies[name] = energy
    return energies


def site_kwh(inputs: DayInputs, energies: Mapping[str, Energy]) -> float:
    topology = inputs.topology
    return sum(energies[root.id].kwh for root in topology.roots(topology.devices[name] for name in energies))


def _day_energy(
    inputs: DayInputs, last_counts: Table[LastCount], feed: Feed, power: Series | None
) -> Energy | None:
    """Meters first, unless another source accounts for clearly more of the day."""
    counters = (_from_counter(inputs, last_counts, feed, name) for name in ("energy_today", "energy_total"))
    found = [source for source in (_from_intervals(inputs, feed), *counters) if source]
    # Power that was itself worked out from a meter would only fill that meter's gaps with guesses.
    if power and (not found or feed.series("p_ac") or feed.dc_power):
        found.append(from_power(inputs, power))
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


def _from_counter(inputs: DayInputs, last_counts: Table[LastCount], feed: Feed, name: str) -> Energy | None:
    counter = feed.series(name) if name in feed.fields else None
    if counter is None:
        return None
    times, counts, day = counter.times, counter.values, inputs.day
    last = last_counts.of(feed.device.id, name)
    if name == "energy_total":
        times, counts = times[counts > 0], counts[counts > 0]
        if len(times) == 0:
            return None
        # Yesterday's last count is this morning's, if yesterday's light was over by then.
        if last.time >= day.evening - DAY_S - EVENING_SLACK_S:
            times, counts = np.append(day.start, times), np.append(last.count, counts)
    elif _is_todays(inputs.day, times[0], counts, last):
        times, counts = np.append(day.start, times), np.append(0.0, counts)
    progress = counter_progress(times, counts, feed.most_w)
    final = np.flatnonzero(~np.isnan(progress))[-1]
    last.time, last.count = float(times[final]), float(counts[final])
    if len(times) < 2:
        return None
    return Energy(
        float(progress[final]) / 1000,
        _coverage(inputs, times[:1], times[final : final + 1] + counter.interval / 2),
    )


def _is_todays(day: Day, first: float, counts: Floats, last: LastCount) -> bool:
    """A daily counter shows yesterday's total until the inverter wakes."""
    sun_has_risen = (day.sun.elevation[day.slots <= first] > 0).any()
    reset_next = len(counts) > 1 and counts[1:4].min() < counts[0] / 2 and counts[-1] < counts[0]
    return bool(sun_has_risen and counts[0] != last.count and not reset_next)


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
