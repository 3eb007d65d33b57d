"""`soiling` as an instrumented module or a station shows it, and `sensor_fault` of a station."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import divide, filled
from heliowatch.pv.efficiency import STATES
from heliowatch.pv.soiling_station import is_uneven, soiling_rate
from heliowatch.pv.soiling_summary import LEAST_RISE
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.episodes import Episodes, Rule, Signs, Subject, follow
from heliowatch_analytics.inputs.day import DAY_S, LOW_SUN, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.stations import Measurement
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

LEAST_W_M2 = 200.0
"""In less irradiance, a clean module loses efficiency too."""
CLEAN_AGAIN = 0.75
CLEAN_AGAIN_S = 360.0
"""Dust ends when PCE has stayed this long under that share of its limit, so that noise cannot reopen it."""
SURE_S = 4 * 3600.0
"""By then a shadow would have moved on."""


def watch_modules(
    inputs: DayInputs, episodes: Episodes, units: Mapping[str, Unit], pces: Mapping[str, Pce]
) -> None:
    for name, pce in pces.items():
        if inputs.topology.is_instrumented(pce.device):
            _watch_module(inputs, episodes, units[name], pce)


def _watch_module(inputs: DayInputs, episodes: Episodes, unit: Unit, pce: Pce) -> None:
    times = pce.power.times
    excused = unit.baseline.shape.shaded | (np.isnan(unit.running) & ~np.isnan(unit.output))
    telling = (pce.irradiance >= LEAST_W_M2) & (pce.power.timeline.elevation > LOW_SUN)
    telling &= np.interp(times, inputs.day.slots, excused) == 0
    limit = inputs.thresholds.pce_partial_shade
    # The glass reflects a grazing sun and the sensor's dome does not, which a new clean model has yet to
    # learn.
    sky = inputs.day.clear_sky(inputs.topology.plane(pce.device))
    reflected = np.interp(times, inputs.day.slots, filled(divide(sky.reflected, sky.total)))
    dusty = telling & (pce.change > limit + (100 - limit) * reflected)
    kwh = np.maximum(pce.modelled - pce.power.values, 0) * pce.power.hours / 1000
    signs = Signs(times, pce.power.interval, dusty, telling & (pce.change < CLEAN_AGAIN * limit), kwh)
    rule = Rule(
        "dust",
        lambda _, index: bool(STATES[pce.state_codes[index]] == "dust"),
        SURE_S,
        mended_s=CLEAN_AGAIN_S,
    )
    for episode in follow(episodes, unit.subject("dust"), signs, rule):
        during = dusty & (times >= episode.start) & (times < (episode.end or np.inf))
        if during.any():
            episode.depth = float(np.median(pce.change[during])) / 100
            episode.evidence = {"pce_pct": 100 * episode.depth}


KEPT_DAYS = 180
CLEAN_SHARE = 0.5
"""The finding ends once the loss is under this share of the limit, so that noise cannot reopen it."""


@stored("StationDay", "noon ratio kwh")
class StationDay(NamedTuple):
    noon: float
    ratio: float
    kwh: float


@stored("Spell", "days", relearned=True)
@dataclass
class Spell:
    """The days since the station was last at its cleanest."""

    days: list[StationDay] = field(default_factory=list)


def known_loss(inputs: DayInputs, spells: Table[Spell]) -> float:
    """The latest loss that the site's stations measured, as a share."""
    seen = [spells.of(station.id).days for station in inputs.topology.of_kind("soiling_station")]
    return max((1 - days[-1].ratio for days in seen if days), default=0.0)


def watch_stations(
    inputs: DayInputs,
    episodes: Episodes,
    spells: Table[Spell],
    stations: Mapping[str, Measurement],
    site_kwh: float,
) -> None:
    for name, measured in stations.items() if inputs.is_evening else ():
        _watch_station(inputs, episodes, spells, name, measured, site_kwh / len(stations))


def _watch_station(
    inputs: DayInputs, episodes: Episodes, spells: Table[Spell], name: str, measured: Measurement, kwh: float
) -> None:
    """kwh: today's energy of the part of the site that the station speaks for."""
    _watch_channels(inputs.day, episodes, name, measured)
    daily, by_power = measured.daily, measured.by_power
    uneven = bool(daily and by_power and is_uneven(daily.ratio, by_power.ratio))
    if uneven and by_power:
        # A band of soiling along the frame takes power that the short-circuit current does not miss.
        daily = by_power
    spell, subject = spells.of(name), Subject("station", name)
    episode, limit = episodes.open.get(subject), inputs.thresholds.soiling_pct / 100
    if daily is None:
        if episode and kwh:
            episode.charge(kwh * (1 / spell.days[-1].ratio - 1))
        return
    day = StationDay(inputs.day.noon, max(daily.ratio, 0.01), kwh)
    loss = 1 - daily.ratio
    if loss < CLEAN_SHARE * limit:
        episodes.close(subject, inputs.day.start)
        cleaned = not spell.days or day.ratio >= spell.days[-1].ratio + LEAST_RISE
        if episode or cleaned or day.ratio >= max(earlier.ratio for earlier in spell.days) - 0.002:
            spell.days = []
        spell.days = [*spell.days, day][-KEPT_DAYS:]
        return
    spell.days = [*spell.days, day][-KEPT_DAYS:]
    charged = [day]
    if episode is None:
        # Two days, as a bird or a shadow can spoil one; unless it was plainly dirty from its first.
        again = 1 - spell.days[-2].ratio >= limit if len(spell.days) > 1 else loss >= 3 * limit
        if not again or loss - 2 * daily.uncertainty < limit:
            return
        episode = episodes.begin(subject, "station", spell.days[0].noon, inputs.day.evening)
        charged = spell.days
    if any(past.kwh for past in charged):
        episode.charge(sum(past.kwh * max(1 / past.ratio - 1, 0) for past in charged))
    recent = spell.days[-30:]
    rate, _ = soiling_rate(np.array([d.noon / DAY_S for d in recent]), np.array([d.ratio for d in recent]))
    episode.last_seen, episode.depth = inputs.day.evening, loss
    episode.evidence = {
        "soiling_ratio": daily.ratio,
        "uncertainty": daily.uncertainty,
        "deficit_pct": 100 * loss,
        "deepest_pct": max(100 * loss, episode.evidence.get("deepest_pct", 0.0)),
        "rate_pct_per_day": None if np.isnan(rate) else 100 * rate,
    }
    if measured.daily and by_power:
        episode.evidence |= {
            "ratio_by_current": measured.daily.ratio,
            "ratio_by_power": by_power.ratio,
            "uneven": uneven,
        }


def _watch_channels(day: Day, episodes: Episodes, name: str, measured: Measurement) -> None:
    subject = Subject("station_channel", name)
    if measured.dead:
        episode = episodes.open.get(subject) or episodes.begin(subject, "stuck", day.noon, day.evening)
        # Snow can blind one module for a day, so a person is told on the second.
        episode.sure, episode.last_seen = episode.start < day.start, day.evening
        episode.evidence = {"field": measured.dead[0], "value": measured.dead[1]}
    elif measured.daily:
        episodes.close(subject, day.start)
