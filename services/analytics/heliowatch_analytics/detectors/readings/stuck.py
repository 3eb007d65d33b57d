"""Values that are repeated while the sun moves on: a stuck sensor, or a logger that sends stale ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heliowatch.model.topology import IRRADIANCE_FIELDS
from heliowatch.pv.arrays import Flags, Floats, steps_to, stretches
from heliowatch.pv.snow import in_snow_season
from heliowatch_analytics.detectors.readings.spells import Faults, Spell, during, reading_after
from heliowatch_analytics.episodes import Subject
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.inputs.feed import COUNTERS, NIGHT_SHARE, Feed
from heliowatch_analytics.inputs.output import CLIPPED
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

FEWEST_READINGS = 4
"""Fewer equal readings happen by chance."""
LASTING_S = 3600.0
"""A value is false once it has stayed so for this long, since a cloud's effect is over sooner."""
STUCK_IRRADIANCE_S = 2 * 3600.0
"""Irradiance from a weather service or a satellite is repeated for up to an hour."""
STUCK_TEMPERATURE_S = 6 * 3600.0
"""Of daylight. A thermometer that rounds to whole degrees can stand still for hours under cloud."""
LIVELY_CHANGES = 8
"""A value that has changed so often comes from a working sensor."""
NEVER_LIVELY_S = 18 * 3600.0
"""A value that has hardly ever changed may be somebody's first trial. It is false after this long."""
DAYLIGHT_W_M2 = 20
"""Above this, irradiance is never constant."""
WARMING_SUN = 10
"""[degrees] Above this elevation, the sun changes any temperature."""
FLOOR_C = 0.0
"""Loggers and weather services that know no sign give this for any frost."""
COOLING_C = 6.0
"""Air cools by less than this between two readings. A broken probe falls at once."""
LONGEST_FROST_S = 45 * DAY_S
"""A thermometer that stays at its floor for longer is broken after all."""
COUNTED = (0.85, 1.15)
"""A counter bears out a steady power if it rises by this share of it."""
SET_POINT_W = 10
"""A limit that somebody has set is a multiple of this, as are the values of a coarse meter."""
SURE_S = 4 * 3600.0
"""A logger that hangs for less and goes on by itself has left nothing to be done."""


@stored("Liveliness", "changes value since seconds count step lowest")
@dataclass
class Liveliness:
    """changes: how often the field has changed. lowest: its least value. The rest is its last `_Repeat`."""

    changes: int = 0
    value: float = np.nan
    since: float = 0.0
    seconds: float = 0.0
    count: int = 0
    step: float = np.nan
    lowest: float = np.inf


class _Repeat(NamedTuple):
    """Equal readings in a row, which may have begun on an earlier day.

    first, stop: today's indices. seconds: for how long a healthy sensor would have been moving.
    step: the change that led to them. settled: when they had lasted long enough. lively: it moved before.
    """

    first: int
    stop: int
    value: float
    since: float
    seconds: float
    step: float
    settled: float
    lively: bool


def screen_sensors(faults: Faults, liveliness: Table[Liveliness], feed: Feed) -> Feed:
    for name in (*IRRADIANCE_FIELDS, "temp_air", "temp_module"):
        if name not in feed.fields or (series := feed.series(name)) is None:
            continue
        past = liveliness.of(feed.device.id, name)
        if name in IRRADIANCE_FIELDS:
            lasting_s = STUCK_IRRADIANCE_S
            found = _repeats(past, series, series.values > DAYLIGHT_W_M2, lasting_s)
        else:
            lasting_s = STUCK_TEMPERATURE_S
            found = _repeats(past, series, series.timeline.elevation > WARMING_SUN, lasting_s)
            past.lowest = min(past.lowest, float(series.values.min()))
            found = [repeat for repeat in found if not _is_frost(faults, past, repeat)]
        spells = [_spell(name, series, repeat, lasting_s) for repeat in found]
        faults.record(Subject("stuck", feed.device.id, None, name), spells, quiet_days=1)
        for repeat in found:
            feed = feed.without([name], _readings(feed, series, repeat))
    return feed


def screen_power(faults: Faults, liveliness: Table[Liveliness], feed: Feed, size_w: float) -> Feed:
    """size_w: the most that the device is known to give."""
    name = next((name for name in ("p_dc", "p_ac") if name in feed.fields), None)
    if name is None or (series := feed.series(name)) is None:
        return feed
    telling = series.values > NIGHT_SHARE * max(size_w, float(series.values.max()))
    spells = []
    for repeat in _repeats(liveliness.of(feed.device.id, name), series, telling, LASTING_S):
        rows = _readings(feed, series, repeat)
        if (known := _known_stale(feed, series, repeat, rows)) is not None:
            spells.append(_spell(name, series, repeat._replace(settled=known), LASTING_S))
            if not repeat.lively and not feed.fields.keys() & COUNTERS:
                continue  # A constant that somebody set is reported, and taken as it is.
            stale = [field for field in feed.produced if _stood(feed, field, rows)]
            feed = feed.without(stale, rows)
    faults.record(Subject("stuck", feed.device.id, None, name), spells)
    return feed


def _repeats(past: Liveliness, series: Series, telling: Flags, lasting_s: float) -> list[_Repeat]:
    """Those that have lasted. telling: the readings at which a healthy sensor would be moving."""
    times, values = series.times, series.values
    steps = steps_to(values, past.value)
    same = steps == 0
    counted = same & telling
    changed_before = past.changes
    if (changes := len(times) - 1 - int(np.count_nonzero(same[1:]))) > 2:
        past.changes = min(past.changes + changes, LIVELY_CHANGES)
    found, last = [], (float(times[-1]), 0.0, 0, float(steps[-1]))
    for first, stop in stretches(same):
        if first == 0:
            since, seconds, count, step = past.since, past.seconds, past.count, past.step
        elif stop == len(times) or (stop - first) * series.interval >= lasting_s:
            since, seconds, count, step = float(times[first - 1]), 0.0, 0, float(steps[first - 1])
        else:
            continue
        lively = changed_before + np.count_nonzero(~same[1:first]) >= LIVELY_CHANGES
        so_far = np.cumsum(counted[first:stop])
        lasted = seconds + 3600 * np.cumsum((counted * series.hours)[first:stop])
        settled = (count + so_far >= FEWEST_READINGS) & (lasted >= (lasting_s if lively else NEVER_LIVELY_S))
        if settled[-1]:
            at = float(times[first + settled.argmax()])
            found.append(
                _Repeat(
                    max(first - 1, 0),
                    stop,
                    float(values[first]),
                    since,
                    float(lasted[-1]),
                    step,
                    at,
                    bool(lively),
                )
            )
        if stop == len(times):
            last = (since, float(lasted[-1]), count + int(so_far[-1]), step)
    past.value, (past.since, past.seconds, past.count, past.step) = float(values[-1]), last
    return found


def _spell(name: str, series: Series, repeat: _Repeat, lasting_s: float) -> Spell:
    evidence = {"field": name, "value": repeat.value}
    until = reading_after(series.times, repeat.stop)
    return Spell(
        "stuck", repeat.since, repeat.settled, until, evidence, repeat.seconds >= max(2 * lasting_s, SURE_S)
    )


def _readings(feed: Feed, series: Series, repeat: _Repeat) -> Flags:
    return during(feed, series.times[repeat.first], series.times[repeat.stop - 1])


def _is_frost(faults: Faults, past: Liveliness, repeat: _Repeat) -> bool:
    """Whether the thermometer rests at the least that it can show."""
    inputs = faults.inputs
    floored = repeat.value == past.lowest <= FLOOR_C and repeat.value.is_integer()
    wintry = repeat.value == FLOOR_C and in_snow_season(inputs.site.latitude, inputs.day.sun.day_of_year)
    return (
        floored and (abs(repeat.step) <= COOLING_C or wintry) and inputs.now - repeat.since < LONGEST_FROST_S
    )


def _known_stale(feed: Feed, power: Series, repeat: _Repeat, rows: Flags) -> float | None:
    """From when on, if at all. An inverter at its limit is as steady, so it takes a second witness."""
    today = slice(repeat.first, repeat.stop)
    times = power.times[today]
    counted = _counted_share(feed, rows, repeat.value)
    if COUNTED[0] <= counted <= COUNTED[1]:
        return None
    exceeded = power.values > repeat.value / CLIPPED
    if counted == 0 or (counted > 0 and exceeded.any()):
        return repeat.settled
    if (dark := power.timeline.elevation[today] < 0).any():
        return max(repeat.settled, float(times[dark.argmax()]))
    if repeat.since < power.timeline.day.start:
        return repeat.settled
    if exceeded.any() and repeat.value % SET_POINT_W and not _others_moved(feed, rows):
        return max(repeat.settled, float(power.times[exceeded.argmax()]))
    return None


def _counted_share(feed: Feed, rows: Flags, watts: float) -> float:
    """What a counter that works otherwise rose by, of what that power would have made. NaN with none."""
    for name in COUNTERS:
        if name in feed.fields and (known := rows & ~np.isnan(feed.fields[name])).sum() > 1:
            times, counts = feed.times[known], feed.fields[name][known]
            wh, steps = watts * (times[-1] - times[0]) / 3600, np.diff(_known(feed.fields[name]))
            if ((steps > 0) & (steps < wh / 2)).any():
                return float((counts[-1] - counts[0]) / wh)
    return np.nan


def _others_moved(feed: Feed, rows: Flags) -> bool:
    return not all(_stood(feed, name, rows) for name in feed.produced if name not in COUNTERS)


def _stood(feed: Feed, name: str, rows: Flags) -> bool:
    values = _known(feed.fields[name][rows])
    return bool((values == values[:1]).all())


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
