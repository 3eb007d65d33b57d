"""`sensor_fault` that shows in a device's own readings: stuck, sunlit at night, or in the wrong unit.

Stuck values are hidden from everything that follows.
"""

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, stretch_starts
from heliowatch.pv.sun import HORIZONTAL
from heliowatch_analytics.detectors.runs import Rule, Run, Signs, follow
from heliowatch_analytics.episode import Subject
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.observed.feed import PRODUCERS, Feed
from heliowatch_analytics.observed.output import Peak
from heliowatch_analytics.observed.series import Series
from heliowatch_analytics.today import Today

NIGHT_SUN = -6.0
NIGHT_W_M2 = 50.0
NIGHT_SHARE = 0.05
"""No meter's offset reaches this share of a unit's capacity."""
FEWEST_READINGS = 4
STUCK_LIGHT_S = 3600.0
STUCK_TEMPERATURE_S = 6 * 3600.0
"""Of daylight. A thermometer that rounds to whole degrees can stand still for hours under cloud."""
DARK_S = 4 * 3600.0
KILO = (0.0001, 0.0014)
"""What a value in kW or kW/m² is of the same in W under a clear sky, from cloud to full sun."""


def watch(today: Today) -> None:
    for feed in today.feeds.values():
        elevation = today.day.elevation(feed.times)
        for name in ("poa_global", "ghi"):
            if name in feed.fields:
                _irradiance(today, feed, name, elevation)
        for name in ("temp_air", "temp_module"):
            if name in feed.fields:
                _stuck(
                    today, feed, name, (elevation > 10) & ~np.isnan(feed.fields[name]), STUCK_TEMPERATURE_S
                )
        if feed.device.kind in PRODUCERS and (
            names := [name for name in ("p_dc", "p_ac") if name in feed.fields]
        ):
            _power(today, feed, names, elevation)


def _irradiance(today: Today, feed: Feed, name: str, elevation: Floats) -> None:
    values = feed.fields[name]
    _stuck(today, feed, name, values > 20, STUCK_LIGHT_S)
    _in_kilo(today, feed, [name], 1000.0, elevation)
    values = feed.fields[name]
    # Even a thunderstorm lets more through, so this is a cut cable or a covered dome.
    dark = (values <= 1) & (elevation > 20)
    signs = Signs(feed.times, feed.interval, dark, values > 5)
    rule = Rule("stuck", lambda run, _: run.seconds >= STUCK_LIGHT_S and run.count >= 2, sure_s=DARK_S)
    for episode in follow(today, Subject("dark", feed.device.id, None, name), signs, rule):
        episode.evidence = {"field": name, "value": 0.0}
    feed.hide(name, dark)
    _at_night(today, feed, name, feed.series(name), NIGHT_W_M2)


def _power(today: Today, feed: Feed, names: list[str], elevation: Floats) -> None:
    highest = today.memory.of(Peak, feed.device.id, True).highest
    capacity = feed.device.peak_w or max(highest, float(np.fmax.reduce(feed.fields[names[0]])))
    # Clipping is flat too, so a value is only stuck once the sun is too low to give it. A battery can.
    values = feed.fields[names[0]]
    sky = np.interp(feed.times, today.day.slots, today.day.clear_sky(HORIZONTAL).total)
    if ((values > NIGHT_SHARE * capacity) & (sky <= 0)).any() or today.cases.about("stuck", feed.device.id):
        _stuck(today, feed, names[0], values > NIGHT_SHARE * capacity, STUCK_LIGHT_S, proof=sky <= 0)
    if feed.device.peak_w and highest < 0.01 * feed.device.peak_w:
        _in_kilo(today, feed, names, feed.device.peak_w, elevation)
    _at_night(today, feed, "output", feed.series(names[0]), NIGHT_SHARE * capacity)


def _stuck(
    today: Today, feed: Feed, name: str, telling: Flags, lasting_s: float, proof: Flags | None = None
) -> None:
    """telling: the readings at which a sound sensor would be moving. proof: those that may settle it."""
    known = ~np.isnan(feed.fields[name])
    times, values, telling = feed.times[known], feed.fields[name][known], telling[known]
    subject = Subject("stuck", feed.device.id, None, name)
    before = today.cases.open[subject].evidence["value"] if subject in today.cases.open else np.nan
    same = np.diff(values, prepend=before) == 0
    if not same.any() and np.isnan(before):
        return
    proves = np.ones(len(times), dtype=bool) if proof is None else proof[known]

    def settled(run: Run, index: int) -> bool:
        return run.count >= FEWEST_READINGS and run.seconds >= lasting_s and bool(proves[index])

    interval = feed.interval if len(times) < 2 else min(float(np.median(np.diff(times))), 3600.0)
    signs = Signs(times, interval, same & telling, ~same)
    for episode in follow(today, subject, signs, Rule("stuck", settled, sure_s=2 * lasting_s, mended_s=0)):
        if "value" not in episode.evidence:
            at = min(int(np.searchsorted(times, episode.detected)), len(times) - 1)
            episode.evidence = {"field": name, "value": float(values[at])}
            episode.start = min(episode.start, float(times[stretch_starts(~same)[at]]))
        if proof is None or episode.end is None or proves[times >= episode.start].any():
            feed.hide(name, (feed.times > episode.start) & (feed.times < (episode.end or np.inf)))


def _in_kilo(today: Today, feed: Feed, names: list[str], full_sun: float, elevation: Floats) -> None:
    values = feed.fields[names[-1]]
    share = divide(values, full_sun)
    small = (elevation > 15) & (share > KILO[0]) & (share < KILO[1])
    # A stopped meter's offset is that small too, but does not follow the sun.
    moving = np.abs(np.diff(values, prepend=np.nan)) > 0
    never_more = np.fmax.accumulate(np.nan_to_num(share)) < KILO[1]
    signs = Signs(feed.times, feed.interval, small & moving & never_more, share > 0.01)
    rule = Rule("wrong_unit", lambda run, _: run.count >= FEWEST_READINGS and run.seconds >= STUCK_LIGHT_S)
    episodes = follow(today, Subject("wrong_unit", feed.device.id, None, names[-1]), signs, rule)
    for episode in episodes:
        episode.evidence = {"field": names[-1], "highest": float(np.nan_to_num(np.fmax.reduce(values)))}
    if episodes or signs.bad.any():
        for name in names:
            feed.hide(name, never_more)


def _at_night(today: Today, feed: Feed, name: str, series: Series | None, least: float) -> None:
    if series is None or not least > 0:
        return
    night = today.day.elevation(series.times) < NIGHT_SUN
    sunlit = night & (series.values > least)
    signs = Signs(series.times, series.interval, sunlit, night & ~sunlit)
    rule = Rule("night_output", lambda run, _: run.count >= 2 and run.seconds >= 1800, mended_s=1.1 * DAY_S)
    for episode in follow(today, Subject("night_output", feed.device.id, None, name), signs, rule):
        if sunlit.any():
            episode.evidence = {"field": name, "highest": float(series.values[sunlit].max())}
