"""Power that no array gave: a spike, a wrong sign, or what a battery took or added."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, filled, steps_to, stretches
from heliowatch.pv.energy import LONGEST_INTERVAL_S, spikes
from heliowatch_analytics.detectors.readings.spells import Faults, Spell, reading_after
from heliowatch_analytics.detectors.readings.stuck import SET_POINT_W
from heliowatch_analytics.episodes import Subject
from heliowatch_analytics.inputs.day import DAY_S, LOW_SUN
from heliowatch_analytics.inputs.feed import COUNTERS, NIGHT_SHARE, NIGHT_SUN, Feed
from heliowatch_analytics.inputs.output import Peak, headroom, size_w
from heliowatch_analytics.inputs.series import values_at
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

_FIELDS = ("p_ac", "p_dc", "energy")
STANDBY = 0.03
"""A stopped inverter draws less than this share of its capacity."""
FEWEST_READINGS = 3
"""One or two may be a restart, or two sides that were not read at the same moment."""
FADED = 0.3
"""At dawn and dusk, output is under this share of its best. What a device draws does not follow the sun."""
NIGHT_DRAW = 0.3
"""What a device draws at night is at least this share of what it draws by day, with its fans running."""
FULL_LOAD = 0.3
"""From this share of its best power up, an inverter's efficiency is level."""
MOSTLY = 0.7
"""Two sides agree if this share of their readings do. The others were read apart, under moving cloud."""
OF_OUTPUT = 0.3
"""With no size known, a draw is under this share of the output that the same day shows."""
MIRRORED = 0.15
"""Where the sign turns, the size stays the same to within this share."""
CONVERTED = (0.85, 1.02)
"""The share of its DC power that an inverter delivers, with its meters' errors."""
USUAL_EFFICIENCY = 0.96
"""Stands in until the inverter has shown its own."""
WORKING = 0.1
"""DC power above this share of the capacity is no offset, and must be going somewhere."""
IDLE = 0.02
"""An inverter's own use parts its two sides by up to this share of its capacity."""
DIVERTED = 0.5
CHARGING_S = 1800.0
"""With less than this share of the DC power delivered for so long, the rest goes into a battery."""
ENOUGH_S = 2700.0
"""Slow feeds need not wait for `FEWEST_READINGS` once they cover this long."""
HYBRID_DAYS = 3
"""A meter that drops out looks like charging. On so many days, it is a battery."""
HYBRID_KEPT_S = 14 * DAY_S
"""A battery in use shows on any bright day. After this long without a sign, it must show itself anew."""


@stored("Hybrid", "efficiency days last")
@dataclass
class Hybrid:
    """Of an inverter that has shown signs of a battery, on so many `days`, of which one began at `last`.

    efficiency: its AC over its DC power while the battery rests.
    """

    efficiency: float = USUAL_EFFICIENCY
    days: int = 0
    last: float = -np.inf


def without_spikes(faults: Faults, peaks: Table[Peak], feed: Feed) -> Feed:
    size, (factor, sure) = size_w(peaks, feed.device), headroom(peaks, feed.device)
    spells = []
    for name in _FIELDS:
        if name not in feed.fields:
            continue
        watts = _watts(feed, name)
        found = spikes(np.abs(filled(watts)), size, factor)
        if not found.any():
            continue
        sound = ~found & ~np.isnan(watts)
        if not sure and (not sound.any() or feed.times[found][-1] > feed.times[sound][-1]):
            continue  # Only its return tells a spike from the start of a better day.
        for first, stop in stretches(found):
            at, until = float(feed.times[first]), reading_after(feed.times, stop)
            evidence = {"field": name, "value": float(feed.fields[name][first])}
            spells.append(Spell("power_spike", at, at, until, evidence, sure=False))
        feed = feed.replacing({name: _bridged(feed, name, found, sound)})
    faults.record(Subject("spike", feed.device.id), spells)
    return feed


def _watts(feed: Feed, name: str) -> Floats:
    if name != "energy":
        return feed.fields[name]
    # A length that is not stated may be a day's, where the readings are that far apart.
    usual = feed.interval if len(feed.times) > 1 and feed.interval <= LONGEST_INTERVAL_S else DAY_S
    stated = feed.fields.get("interval_s")
    return 3600 * feed.fields[name] / (usual if stated is None else filled(stated, usual))


def _bridged(feed: Feed, name: str, false: Flags, sound: Flags) -> Floats:
    """The field with its false values taken from the readings either side, where those are near."""
    values = np.where(false, np.nan, feed.fields[name])
    for first, stop in stretches(false):
        if first and stop < len(values) and sound[first - 1] and sound[stop]:
            ends = [first - 1, stop]
            if np.ptp(feed.times[ends]) <= LONGEST_INTERVAL_S + feed.interval:
                values[first:stop] = np.interp(feed.times[first:stop], feed.times[ends], values[ends])
    return values


def with_right_sign(faults: Faults, feed: Feed, size: float) -> Feed:
    """size: the most that the device is known to give [W]."""
    subject = Subject("sign", feed.device.id)
    spells: list[Spell] = []
    for name in _FIELDS:
        if name not in feed.fields or not np.fmin.reduce(feed.fields[name]) < 0:
            continue
        values = feed.fields[name]
        wrong = _reversed(feed, name, size, known=subject in faults.episodes.open)
        if wrong.any():
            times = feed.times[wrong]
            detected = float(times[:FEWEST_READINGS][-1])
            if not spells:
                spells.append(
                    Spell("wrong_sign", float(times[0]), detected, float(times[-1]), {"field": name})
                )
            throughout = np.fmax.reduce(values) < -NIGHT_SHARE * values[wrong].min()
            feed = feed.replacing({name: np.where(wrong | throughout, -values, values)})
    faults.record(subject, spells, quiet_days=1)
    return feed


def _reversed(feed: Feed, name: str, size: float, *, known: bool) -> Flags:
    """The readings that are output with a minus. known: the device has sent such of late."""
    watts, elevation = _watts(feed, name), feed.timeline.elevation
    wrong = np.zeros(len(watts), dtype=bool)
    rows = np.flatnonzero(~np.isnan(watts) & (elevation > 0))
    drawn = -watts[rows]
    standby = max(
        STANDBY * size, -float(np.fmin.reduce(watts[elevation < NIGHT_SUN], initial=0)) / NIGHT_DRAW
    )
    if not (drawn > (0 if known else standby)).any():
        return wrong
    dc = feed.dc_power if name == "p_ac" else None
    for first, stop in stretches(drawn > 0):
        part, at = drawn[first:stop], rows[first:stop]
        if dc and (fed := np.abs(values_at(dc, feed.times[at]))).max() > 0:
            share = divide(part, fed)[fed > FULL_LOAD * fed.max()]
            is_output = len(part) >= FEWEST_READINGS and _is_converted(share).mean() > MOSTLY
        elif known:
            is_output = part.max() > standby or part.min() < FADED * part.max()
        else:
            low = elevation[at] < LOW_SUN
            fades = low.any() and part[low].min() < FADED * part.max() and not low[part.argmax()]
            # A draw that switches on is at its full size from one reading to the next.
            gradual = ((part > FADED * part.max()) & (part < (1 - FADED) * part.max())).any()
            edges = [(first, first - 1)] * (first > 0) + [(stop - 1, stop)] * (stop < len(drawn))
            mirrored = edges and all(abs(drawn[a] + drawn[b]) < MIRRORED * drawn[a] for a, b in edges)
            follows = (fades and gradual) or (mirrored and np.ptp(part) > 0)
            is_output = len(part) >= FEWEST_READINGS and part.max() > standby and follows
            is_output = is_output and (size > 0 or part.max() > -OF_OUTPUT * drawn.min())
        wrong[at] = bool(is_output)
    return wrong


def _is_converted(share: Floats) -> Flags:
    return (share >= CONVERTED[0]) & (share <= CONVERTED[1])


def without_stale_dc(hybrids: Table[Hybrid], feed: Feed, size: float) -> Feed:
    """An inverter that trips may go on sending its last DC values. They would hide the stop."""
    if "p_ac" not in feed.fields or (dc := feed.dc_power) is None:
        return feed
    working = dc.values > NIGHT_SHARE * max(size, float(dc.values.max()))
    repeated = working & (steps_to(dc.values, np.nan) == 0)
    if not repeated.any():
        return feed
    stopped = np.abs(values_at(feed.series("p_ac"), dc.times)) <= STANDBY * dc.values
    if _is_hybrid(hybrids, feed):
        repeated &= dc.values % SET_POINT_W != 0  # It may be charging at its limit.
    stale = np.zeros(len(dc.times), dtype=bool)
    for first, stop in stretches(repeated & stopped):
        stale[first - 1 : stop] |= stop - first + 1 >= FEWEST_READINGS
    if not stale.any():
        return feed
    names = [name for name in feed.produced if name not in ("p_ac", "energy", *COUNTERS)]
    return feed.without(names, np.isin(feed.times, dc.times[stale & stopped]))


def without_battery(hybrids: Table[Hybrid], feed: Feed, size: float) -> Feed:
    """A hybrid inverter's AC power as it would be with the battery at rest, from its DC side.

    A stopped inverter takes nothing from its array, so a stop still shows. Until a battery is certain, its
    signs hold for their own day alone.
    """
    if "p_ac" not in feed.fields or feed.dc_power is None:
        return feed
    ac, dc = feed.fields["p_ac"], values_at(feed.dc_power, feed.times)
    best = max(size, float(np.fmax.reduce(dc, initial=0)))
    share = divide(ac, np.where(dc > WORKING * best, dc, np.nan))
    is_known, is_shown = _is_hybrid(hybrids, feed), _shows_battery(feed, dc, share, best)
    if not is_known and not is_shown:
        return feed
    hybrid, resting = hybrids.of(feed.device.id), _is_converted(share)
    if is_shown:
        # No meter that has dropped out feeds at night, or draws in full sun.
        drawing = (share < 0) & (ac < -STANDBY * best)
        is_certain = _lasts(feed, drawing | _discharging(feed, dc, best), CHARGING_S)
        hybrid.days = HYBRID_DAYS if is_certain else min(hybrid.days + 1, HYBRID_DAYS)
        hybrid.last = feed.timeline.day.start
    if np.count_nonzero(resting) >= FEWEST_READINGS:
        hybrid.efficiency = float(np.median(share[resting]))
    converted = hybrid.efficiency * dc
    moved = ~resting & (np.abs(ac - converted) > IDLE * best)
    if not moved.any():
        return feed
    # Its counters may count either side of the battery.
    return feed.replacing({"p_ac": np.where(moved, converted, ac)}, dropped=(*COUNTERS, "energy"))


def _is_hybrid(hybrids: Table[Hybrid], feed: Feed) -> bool:
    """By earlier days. Signs that are too old are forgotten."""
    hybrid = hybrids.states.get((feed.device.id,))
    if hybrid and feed.timeline.day.start - hybrid.last > HYBRID_KEPT_S:
        hybrids.forget(feed.device.id)
        return False
    return hybrid is not None and hybrid.days >= HYBRID_DAYS


def _discharging(feed: Feed, dc: Floats, best_w: float) -> Flags:
    ac = feed.fields["p_ac"]
    return (ac > NIGHT_SHARE * best_w) & (dc < DIVERTED * ac) & (feed.timeline.elevation < NIGHT_SUN)


def _shows_battery(feed: Feed, dc: Floats, share: Floats, best_w: float) -> bool:
    """share: of its DC power that it delivers, where that is more than an offset."""
    ac, elevation = feed.fields["p_ac"], feed.timeline.elevation
    if np.fmin.reduce(share, initial=1) >= DIVERTED and not (ac[elevation < NIGHT_SUN] > 0).any():
        return False
    discharging, resting = _discharging(feed, dc, best_w), _is_converted(share)
    if not resting.any():
        # A share that is always low is a wrong unit on one side, and one reading an inverter's start.
        charging = (share <= 0) & (elevation > LOW_SUN)
        return _lasts(feed, discharging, CHARGING_S) or _lasts(feed, charging, 2 * feed.interval)
    # In the least light, any inverter uses up what it gets.
    share = np.where(dc >= min(dc[resting].min(), FULL_LOAD * best_w), share, np.nan)
    return _lasts(feed, (share < DIVERTED) | discharging, CHARGING_S) or _lasts(feed, share <= STANDBY, 0)


def _lasts(feed: Feed, flags: Flags, seconds: float) -> bool:
    longest = max((stop - first for first, stop in stretches(flags)), default=0) * feed.interval
    return longest >= max(seconds, min(FEWEST_READINGS * feed.interval, ENOUGH_S))
