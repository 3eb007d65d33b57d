"""`sensor_fault` of a clock, a time zone or a position: sunlight in the night."""

from typing import NamedTuple

from heliowatch_analytics.detectors.runs import Rule, Signs, follow
from heliowatch_analytics.episode import Subject
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.observed.feed import Feed
from heliowatch_analytics.observed.output import capacity_w
from heliowatch_analytics.today import Today

NIGHT_SUN = -6.0
NIGHT_W_M2 = 50.0
NIGHT_SHARE = 0.05
"""No meter's offset reaches this share of a unit's capacity."""
MOST = 0.75
"""With this share of the devices out of step, it is the site's time zone that is wrong."""

_SITE = Subject("wrong_clock", None)
_RULE = Rule("night_output", lambda run, _: run.count >= 2 and run.seconds >= 1800, mended_s=1.1 * DAY_S)


class _Night(NamedTuple):
    device: str
    field: str
    signs: Signs


def is_wrong(today: Today, device: str) -> bool:
    """Its night then falls in our day, and nothing can be told from comparing it."""
    return _SITE in today.cases.open or Subject("wrong_clock", device) in today.cases.open


def watch(today: Today) -> None:
    nights = [night for feed in today.feeds.values() if (night := _night(today, feed))]
    sunlit = [night for night in nights if night.signs.bad.any()]
    if _SITE in today.cases.open or len(sunlit) >= max(2, MOST * len(nights)):
        watched = [(_SITE, night) for night in (sunlit or nights)[:1]]
    else:
        watched = [(Subject("wrong_clock", night.device), night) for night in nights]
    for subject, night in watched:
        for episode in follow(today, subject, night.signs, _RULE):
            episode.evidence = {"field": night.field}


def _night(today: Today, feed: Feed) -> _Night | None:
    # The DC side where it is known, since a battery gives AC power at night.
    names = ("p_dc", "p_ac") if feed.device.is_producer else ("poa_global", "ghi")
    name = next((name for name in names if name in feed.fields), None)
    if name is None or (series := feed.series(name)) is None:
        return None
    least = NIGHT_SHARE * capacity_w(today, feed, name) if name.startswith("p_") else NIGHT_W_M2
    night = series.timeline.elevation < NIGHT_SUN
    sunlit = night & (series.values > least)
    return _Night(feed.device.id, name, Signs(series.times, series.interval, sunlit, night & ~sunlit))
