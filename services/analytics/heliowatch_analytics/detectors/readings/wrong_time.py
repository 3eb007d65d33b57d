"""Single records with a wrong time: buffered ones that were stamped as they arrived."""

import numpy as np

from heliowatch.model.topology import IRRADIANCE_FIELDS
from heliowatch.pv.arrays import Flags, Floats, stretches
from heliowatch.pv.energy import LIKE_INTERVALS, sampling_interval
from heliowatch_analytics.detectors.readings.spells import Faults, Spell, during, reading_after
from heliowatch_analytics.episodes import Subject
from heliowatch_analytics.inputs.feed import NIGHT_SUN, Feed
from heliowatch_analytics.inputs.series import Series

BURST_STEP_S = 10.0
"""A logger that empties its buffer sends its records no further apart than this."""
BURST_RECORDS = 4
"""Fewer records in a moment are a retry."""
MOST_BURSTS = 0.2
"""A device that sends more than this share of its turns so has several messages to a turn."""
FITS_GAP = 0.25
"""A burst holds the records that a gap lacks if their numbers agree to within this share."""
LONGEST_STRAY_S = 3 * 3600.0
"""More light than this in a night is a wrong clock."""
MOST_STRAYS = 8
"""Light that comes and goes more often in a night is a meter's noise."""


def spread_bursts(feed: Feed) -> tuple[Feed, list[Spell]]:
    """Records that come in a burst after a gap are put back into it."""
    times = feed.times
    close = times[1:] - times[:-1] <= BURST_STEP_S
    if not close.any() or len(turns := times[np.append(~close, True)]) < 1 / MOST_BURSTS:
        return feed, []
    step = sampling_interval(turns, feed.interval)
    bursts = [(first, stop + 1) for first, stop in stretches(close) if stop + 1 - first >= BURST_RECORDS]
    if not 0 < len(bursts) <= MOST_BURSTS * len(turns) or any(
        times[stop - 1] - times[first] > step for first, stop in bursts
    ):
        return feed, []
    times, spells = times.copy(), []
    for first, stop in bursts:
        gap = times[stop - 1] - times[max(first - 1, 0)]
        if gap > LIKE_INTERVALS * step and abs(gap / step / (stop - first) - 1) <= FITS_GAP:
            spells.append(_spell(float(times[first]), float(times[stop - 1])))
            times[first - 1 : stop] = np.linspace(times[first - 1], times[stop - 1], stop - first + 1)
    return feed.at_times(times, step), spells


def without_strays(
    faults: Faults, feed: Feed, light: tuple[Series, float] | None, bursts: list[Spell]
) -> Feed:
    """Daytime records that are stamped at night are left out.

    light: the feed's output or irradiance, and the value above which that is no offset.
    """
    spells = list(bursts)
    if light:
        series, least = light
        for first, stop in _strays(series, series.values > least):
            spells.append(_spell(float(series.times[first]), reading_after(series.times, stop)))
            names = [*feed.produced, *(name for name in IRRADIANCE_FIELDS if name in feed.fields)]
            feed = feed.without(names, during(feed, series.times[first], series.times[stop - 1]))
    faults.record(Subject("wrong_time", feed.device.id), spells)
    return feed


def _strays(series: Series, lit: Flags) -> list[tuple[int, int]]:
    night = series.timeline.elevation < NIGHT_SUN
    # A day's only value may be its total or its mean, which is stamped at midnight.
    if len(lit) == 1 or not (lit & night).any():
        return []
    times = series.times
    found = [
        (first, stop)
        for first, stop in stretches(lit & night)
        if not (_goes_on(series, lit, first, first - 1) or _goes_on(series, lit, stop - 1, stop))
    ]
    seconds = sum(times[stop - 1] - times[first] for first, stop in found)
    return found if seconds <= LONGEST_STRAY_S and len(found) <= MOST_STRAYS else []


def _goes_on(series: Series, lit: Flags, edge: int, beyond: int) -> bool:
    """Whether the light at the edge of the night joins that of the day."""
    times: Floats = series.times
    inside = 0 <= beyond < len(times)
    return bool(
        inside and lit[beyond] and abs(times[beyond] - times[edge]) <= LIKE_INTERVALS * series.interval
    )


def _spell(start: float, until: float) -> Spell:
    return Spell("wrong_time", start, start, until, {}, sure=False)
