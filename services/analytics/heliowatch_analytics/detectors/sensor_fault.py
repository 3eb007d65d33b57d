"""`sensor_fault` that shows in a device's own readings: stuck, dark, or in the wrong unit.

Such values are hidden from everything that follows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from heliowatch.model.topology import IRRADIANCE_FIELDS
from heliowatch.pv.arrays import Flags, Floats, divide, filled, steps_to, stretch_starts
from heliowatch.pv.energy import sampling_interval
from heliowatch_analytics.episodes import Episode, Episodes, Rule, Run, Signs, Subject, follow
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.output import Peak, capacity_w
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
"""A value that has hardly ever changed may be a constant that somebody set. It is reported after this
long, and is taken as it is."""
DARK_S = 4 * 3600.0
"""A person is told of a dark sensor after this long: frost or snow has melted by then."""
KILO = (0.0001, 0.0014)
"""What a value in kW or kW/m² is of full sun in W, from under cloud to a clear noon."""
DAYLIGHT_W_M2 = 20
"""Above this, irradiance is never constant."""
WARMING_SUN = 10
"""[degrees] Above this elevation, the sun changes any temperature."""
IN_WATTS = 0.01
"""A value above this share of full sun or of the nameplate is not in kilo-units."""
DARK_W_M2 = 1
DARK_SUN = 20
"""The darkest storm leaves more irradiance than this with the sun that high [degrees]."""
LIT_W_M2 = 5
"""A sensor that reads more than this is connected again."""
KILO_SUN = 15
"""[degrees] Above this elevation, a value in W is far above `KILO` in any weather."""


@stored("Liveliness", "changes")
@dataclass
class Liveliness:
    changes: int = 0


def screen(
    inputs: DayInputs, episodes: Episodes, liveliness: Table[Liveliness], peaks: Table[Peak]
) -> DayInputs:
    """The same inputs without the values that are known to be false."""
    checked = replace(
        inputs,
        feeds={name: _screen_feed(episodes, liveliness, peaks, feed) for name, feed in inputs.feeds.items()},
    )
    _watch_clocks(checked, episodes, peaks)
    feeds = dict(checked.feeds)
    for device, feed in checked.feeds.items():
        for name in IRRADIANCE_FIELDS:
            if name in feed.fields and not has_wrong_clock(episodes, device):
                feeds[device] = _dark(episodes, feeds[device], name)
    return replace(inputs, feeds=feeds)


def _screen_feed(episodes: Episodes, liveliness: Table[Liveliness], peaks: Table[Peak], feed: Feed) -> Feed:
    elevation = feed.timeline.elevation
    for name in IRRADIANCE_FIELDS:
        if name in feed.fields:
            feed = _stuck(
                episodes, liveliness, feed, name, feed.fields[name] > DAYLIGHT_W_M2, STUCK_IRRADIANCE_S
            )
            feed = _in_kilo(episodes, feed, [name], 1000.0, elevation)
    for name in ("temp_air", "temp_module"):
        if name in feed.fields:
            feed = _stuck(episodes, liveliness, feed, name, elevation > WARMING_SUN, STUCK_TEMPERATURE_S)
    return _power(episodes, liveliness, peaks, feed, elevation) if feed.device.is_producer else feed


def _power(
    episodes: Episodes, liveliness: Table[Liveliness], peaks: Table[Peak], feed: Feed, elevation: Floats
) -> Feed:
    names: list[str] = [name for name in ("p_dc", "p_ac") if name in feed.fields]
    if not names:
        return feed
    # Clipping is flat too, so power is only stuck once the sun has gone and it is still there.
    telling = feed.fields[names[0]] > NIGHT_SHARE * capacity_w(peaks, feed, names[0])
    feed = _stuck(
        episodes, liveliness, feed, names[0], telling, LASTING_S, proof=elevation < 0, also=names[1:]
    )
    if feed.device.peak_w and peaks.of(feed.device.id, True).highest < IN_WATTS * feed.device.peak_w:
        return _in_kilo(episodes, feed, names, feed.device.peak_w, elevation)
    return feed


def _stuck(
    episodes: Episodes,
    liveliness: Table[Liveliness],
    feed: Feed,
    name: str,
    telling: Flags,
    lasting_s: float,
    proof: Flags | None = None,
    also: list[str] | None = None,
) -> Feed:
    """telling: the readings at which a healthy sensor would be moving. proof: those that may settle it."""
    known = ~np.isnan(feed.fields[name])
    times, values = feed.times[known], feed.fields[name][known]
    subject, past = (
        Subject("stuck", feed.device.id, None, name),
        liveliness.of(feed.device.id, name),
    )
    before = episodes.open[subject].evidence["value"] if subject in episodes.open else np.nan
    same = steps_to(values, before) == 0
    moved = ~same
    moved[:1] = False
    changed_before = past.changes
    if (changes := int(np.count_nonzero(moved))) > 2:
        past.changes = min(past.changes + changes, LIVELY_CHANGES)
    if subject not in episodes.open and not (same & telling[known]).any():
        return feed
    lively = changed_before + np.cumsum(moved) >= LIVELY_CHANGES
    proves = np.ones(len(times), dtype=bool) if proof is None else proof[known]

    def settled(run: Run, index: int) -> bool:
        needed = lasting_s if lively[index] else NEVER_LIVELY_S
        return run.count >= FEWEST_READINGS and run.seconds >= needed and bool(proves[index])

    signs = Signs(
        times,
        sampling_interval(times, feed.interval),
        same & telling[known],
        moved | ~same & ~np.isnan(before),
    )
    for episode in follow(episodes, subject, signs, Rule("stuck", settled, sure_s=2 * lasting_s, mended_s=0)):
        if "value" not in episode.evidence:
            at = min(int(np.searchsorted(times, episode.detected)), len(times) - 1)
            episode.evidence = {"field": name, "value": float(values[at]), "_hidden": bool(lively[at])}
            episode.start = min(episode.start, float(times[stretch_starts(~same)[at]]))
        if episode.evidence["_hidden"]:
            feed = feed.without((name, *(also or ())), _during(episode, feed))
    return feed


def _during(episode: Episode, feed: Feed) -> Flags:
    return (feed.times >= episode.start) & (feed.times < (episode.end or np.inf))


def _dark(episodes: Episodes, feed: Feed, name: str) -> Feed:
    """Even a thunderstorm lets more through, so this is a cut cable or a covered dome."""
    values = feed.fields[name]
    dark = (values <= DARK_W_M2) & (feed.timeline.elevation > DARK_SUN)
    rule = Rule("stuck", lambda run, _: run.seconds >= LASTING_S and run.count >= 2, sure_s=DARK_S)
    subject = Subject("dark", feed.device.id, None, name)
    for episode in follow(episodes, subject, Signs(feed.times, feed.interval, dark, values > LIT_W_M2), rule):
        episode.evidence = {"field": name, "value": 0.0}
        feed = feed.without([name], _during(episode, feed))
    return feed


def _in_kilo(episodes: Episodes, feed: Feed, names: list[str], full_sun: float, elevation: Floats) -> Feed:
    values = feed.fields[names[-1]]
    share = divide(values, full_sun)
    small = (elevation > KILO_SUN) & (share > KILO[0]) & (share < KILO[1])
    # A stopped meter's offset is that small too, but does not follow the sun.
    moving = np.abs(steps_to(values, np.nan)) > 0
    never_more = np.fmax.accumulate(filled(share)) < KILO[1]
    signs = Signs(feed.times, feed.interval, small & moving & never_more, share > IN_WATTS)
    rule = Rule("wrong_unit", lambda run, _: run.count >= FEWEST_READINGS and run.seconds >= LASTING_S)
    found = follow(episodes, Subject("wrong_unit", feed.device.id, None, names[-1]), signs, rule)
    for episode in found:
        episode.evidence = {"field": names[-1], "highest": float(np.nan_to_num(np.fmax.reduce(values)))}
    return feed.without(names, never_more) if found or signs.bad.any() else feed


NIGHT_SUN = -6.0
"""[degrees] The end of civil twilight, after which no module gives power."""
NIGHT_W_M2 = 50.0
"""No sensor's offset reaches this."""
NIGHT_SHARE = 0.05
"""No meter's offset reaches this share of a unit's capacity."""
MOST = 0.75
"""With this share of the devices out of step, it is the site's time zone that is wrong."""

_SITE = Subject("wrong_clock", None)
NIGHT_OUTPUT_S = 1800
WHOLE_NIGHT_S = 1.1 * DAY_S
"""Headlights and lightning are over sooner; and only a whole dark night shows that a clock is right again."""
_RULE = Rule(
    "night_output", lambda run, _: run.count >= 2 and run.seconds >= NIGHT_OUTPUT_S, mended_s=WHOLE_NIGHT_S
)


class _Night(NamedTuple):
    device: str
    field: str
    signs: Signs


def has_wrong_clock(episodes: Episodes, device: str) -> bool:
    """Its night then falls in our day, and nothing can be told from comparing it."""
    return _SITE in episodes.open or Subject("wrong_clock", device) in episodes.open


def _watch_clocks(inputs: DayInputs, episodes: Episodes, peaks: Table[Peak]) -> None:
    nights = [night for feed in inputs.feeds.values() if (night := _night(peaks, feed))]
    sunlit = [night for night in nights if night.signs.bad.any()]
    if _SITE in episodes.open or len(sunlit) >= max(2, MOST * len(nights)):
        watched = [(_SITE, night) for night in (sunlit or nights)[:1]]
    else:
        watched = [(Subject("wrong_clock", night.device), night) for night in nights]
    for subject, night in watched:
        for episode in follow(episodes, subject, night.signs, _RULE):
            episode.evidence = {"field": night.field}


def _night(peaks: Table[Peak], feed: Feed) -> _Night | None:
    # The DC side where it is known, since a battery gives AC power at night.
    names = ("p_dc", "p_ac") if feed.device.is_producer else ("poa_global", "ghi")
    name = next((name for name in names if name in feed.fields), None)
    if name is None or (series := feed.series(name)) is None:
        return None
    least = NIGHT_SHARE * capacity_w(peaks, feed, name) if name.startswith("p_") else NIGHT_W_M2
    night = series.timeline.elevation < NIGHT_SUN
    sunlit = night & (series.values > least)
    return _Night(feed.device.id, name, Signs(series.times, series.interval, sunlit, night & ~sunlit))
