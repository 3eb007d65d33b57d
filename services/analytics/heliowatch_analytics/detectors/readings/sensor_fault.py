"""`sensor_fault` that shows in a device's own readings, and the order in which they are checked.

False values are mended, or hidden from everything that follows.
"""

from dataclasses import replace

import numpy as np

from heliowatch.model.topology import IRRADIANCE_FIELDS
from heliowatch.pv.arrays import divide, filled, steps_to
from heliowatch_analytics.detectors.readings import clock, false_power, stuck, wrong_time
from heliowatch_analytics.detectors.readings.dark_sensor import DarkSensors, may_be_snowy, night_offset
from heliowatch_analytics.detectors.readings.spells import Faults
from heliowatch_analytics.episodes import Episodes, Rule, Signs, Subject, follow
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import NIGHT_SHARE, NIGHT_SUN, Feed
from heliowatch_analytics.inputs.output import Peak, size_w
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.memory import Memory, Table

KILO = (0.0001, 0.0014)
"""What a value in kW or kW/m² is of full sun in W, from under cloud to a clear noon."""
IN_WATTS = 0.01
"""A value above this share of full sun or of the nameplate is not in kilo-units."""
KILO_SUN = 15
"""[degrees] Above this elevation, a value in W is far above `KILO` in any weather."""
NIGHT_W_M2 = 50.0
"""No sound sensor's offset reaches this."""
NIGHT_OUTPUT_S = 1800
WHOLE_NIGHT_S = 1.1 * DAY_S
"""Headlights and lightning are over sooner; and only a whole dark night shows that a clock is right again."""
_NIGHT_RULE = Rule(
    "night_output", lambda run, _: run.count >= 2 and run.seconds >= NIGHT_OUTPUT_S, mended_s=WHOLE_NIGHT_S
)


def screen(faults: Faults, memory: Memory) -> DayInputs:
    """The day's inputs at their true times, without the values that are known to be false."""
    inputs, episodes, peaks = faults.inputs, faults.episodes, memory.table(Peak)
    feeds, bursts = {}, {}
    for name, sent in inputs.feeds.items():
        feed, bursts[name] = wrong_time.spread_bursts(sent)
        feeds[name] = _screen_values(faults, memory, feed)
    lights = {name: light for name, feed in feeds.items() if (light := _light(peaks, feed))}
    timed = clock.put_right(faults, replace(inputs, feeds=feeds), memory.table(clock.Clock), lights)
    for name, feed in timed.items():
        light = lights.get(name) if feed is feeds[name] else _light(peaks, feed)
        # Power that is worked out from a counter leaps where that does, which is told as the counter's.
        is_fit = _light_field(feed) and not has_wrong_clock(episodes, name)
        feeds[name] = wrong_time.without_strays(faults, feed, light if is_fit else None, bursts[name])
        if light := (light if feeds[name] is feed else _light(peaks, feeds[name])):
            lights[name] = light
        else:
            lights.pop(name, None)
    _watch_nights(faults, feeds, lights)
    dark = DarkSensors(faults, replace(inputs, feeds=dict(feeds)), peaks)
    for name, feed in feeds.items():
        for field in IRRADIANCE_FIELDS:
            if field in feed.fields and not has_wrong_clock(episodes, name):
                feeds[name] = dark.screen(feeds[name], field)
    return replace(inputs, feeds=feeds)


def has_wrong_clock(episodes: Episodes, device: str) -> bool:
    """Whether its readings are still at wrong times, so that nothing can be told from comparing it.

    Not so once they have been shifted by a known offset.
    """
    return _is_adrift(episodes, clock.SITE) or _is_adrift(episodes, Subject("wrong_clock", device))


def unsound_sensors(inputs: DayInputs, episodes: Episodes) -> set[tuple[str, str]]:
    """The device and field of each irradiance sensor whose values look right, but are known not to be."""
    return {
        (name, field)
        for name, feed in inputs.feeds.items()
        for field in IRRADIANCE_FIELDS
        if field in feed.fields
        and (
            Subject("sensor_drift", name, None, field) in episodes.open
            or (not feed.device.is_producer and _is_adrift(episodes, Subject("wrong_clock", name)))
        )
    }


def _is_adrift(episodes: Episodes, subject: Subject) -> bool:
    return subject in episodes.open and not episodes.open[subject].evidence.get("_shifted")


def _screen_values(faults: Faults, memory: Memory, feed: Feed) -> Feed:
    liveliness, peaks, device = memory.table(stuck.Liveliness), memory.table(Peak), feed.device
    feed = stuck.screen_sensors(faults, liveliness, feed)
    for name in IRRADIANCE_FIELDS:
        if name in feed.fields:
            feed = _in_kilo(faults, feed, [name], 1000.0)
    if not device.is_producer:
        return feed
    feed = false_power.without_spikes(faults, peaks, feed)
    feed = false_power.with_right_sign(faults, feed, size_w(peaks, device))
    hybrids = memory.table(false_power.Hybrid)
    feed = false_power.without_stale_dc(hybrids, feed, size_w(peaks, device))
    feed = stuck.screen_power(faults, liveliness, feed, size_w(peaks, device))
    feed = false_power.without_battery(hybrids, feed, size_w(peaks, device))
    names: list[str] = [name for name in ("p_dc", "p_ac") if name in feed.fields]
    if names and device.peak_w and peaks.of(device.id, True).highest < IN_WATTS * device.peak_w:
        return _in_kilo(faults, feed, names, device.peak_w)
    return feed


def _in_kilo(faults: Faults, feed: Feed, names: list[str], full_sun: float) -> Feed:
    values, elevation = feed.fields[names[-1]], feed.timeline.elevation
    share = divide(values, full_sun)
    # A stopped meter's offset is that small too, but it is there at night as well.
    offset = np.fmax.reduce(share[elevation < NIGHT_SUN], initial=0)
    small = (elevation > KILO_SUN) & (share > max(KILO[0], 2 * offset)) & (share < KILO[1])
    moving = np.abs(steps_to(values, np.nan)) > 0
    never_more = np.fmax.accumulate(filled(share)) < KILO[1]
    signs = Signs(feed.times, feed.interval, small & moving & never_more, share > IN_WATTS)
    rule = Rule(
        "wrong_unit", lambda run, _: run.count >= stuck.FEWEST_READINGS and run.seconds >= stuck.LASTING_S
    )
    subject = Subject("wrong_unit", feed.device.id, None, names[-1])
    is_new = subject not in faults.episodes.open and signs.bad.any()
    if is_new and names[-1] in IRRADIANCE_FIELDS and may_be_snowy(faults.inputs):
        # Snow on its dome lets as little through, so it is judged as a sensor that shows no daylight.
        return feed
    faults.checked.add(subject)
    found = follow(faults.episodes, subject, signs, rule)
    for episode in found:
        episode.evidence = {"field": names[-1], "highest": float(np.nan_to_num(np.fmax.reduce(values)))}
    return feed.without(names, never_more) if found or signs.bad.any() else feed


def _light_field(feed: Feed) -> str | None:
    # The DC side where it is known, since a battery gives AC power at night.
    names = ("p_dc", "p_ac") if feed.device.is_producer else IRRADIANCE_FIELDS
    return next((name for name in names if name in feed.fields), None)


def _light(peaks: Table[Peak], feed: Feed) -> tuple[Series, float] | None:
    """What follows the sun in a feed, and the value above which that is no offset."""
    name = _light_field(feed)
    if not feed.device.is_producer:
        series = feed.series(name) if name else None
        # One that is dead at a level reads the same by day and night, whatever its clock.
        return (series, float(np.fmax(NIGHT_W_M2, night_offset(series)))) if series else None
    series = feed.series(name) if name else feed.power
    if series is None:
        amps = feed.current and peaks.of(feed.device.id, False).highest
        return (feed.current, NIGHT_SHARE * amps) if feed.current and amps else None
    return series, NIGHT_SHARE * (feed.device.peak_w or max(size_w(peaks, feed.device), series.values.max()))


def _watch_nights(faults: Faults, feeds: dict[str, Feed], lights: dict[str, tuple[Series, float]]) -> None:
    """Light at night that no offset of the clock explains."""
    episodes, nights = faults.episodes, {}
    for name, feed in feeds.items():
        if (field := _light_field(feed)) and (light := lights.get(name)):
            series, least = light
            night = series.timeline.elevation < NIGHT_SUN
            sunlit = night & (series.values > least)
            nights[name] = field, Signs(series.times, series.interval, sunlit, night & ~sunlit)
    lit = [name for name, (_, signs) in nights.items() if signs.bad.any()]
    if clock.SITE in episodes.open or len(lit) >= max(2, clock.MOST * len(nights)):
        watched = {clock.SITE: nights[(lit or list(nights))[0]]} if nights else {}
    else:
        watched = {Subject("wrong_clock", name): night for name, night in nights.items()}
    faults.checked.update(watched)
    for subject, (field, signs) in watched.items():
        if subject not in episodes.open or episodes.open[subject].cause == _NIGHT_RULE.cause:
            for episode in follow(episodes, subject, signs, _NIGHT_RULE):
                episode.evidence = {"field": field}
