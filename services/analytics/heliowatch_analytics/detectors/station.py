"""`soiling` as a station measures it, and `sensor_fault` when it cannot."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch.pv.soiling_station import is_uneven, soiling_rate
from heliowatch.pv.soiling_summary import LEAST_RISE
from heliowatch_analytics.episode import Subject
from heliowatch_analytics.indices.stations import Measurement
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.stored_names import stored
from heliowatch_analytics.today import Today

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


def known_loss(today: Today) -> float:
    """The latest loss that the site's stations measured, as a share."""
    stations = [name for name, device in today.devices.items() if device.kind == "soiling_station"]
    spells = [today.memory.of(Spell, name).days for name in stations]
    return max((1 - days[-1].ratio for days in spells if days), default=0.0)


def watch(today: Today, name: str, measured: Measurement, kwh: float) -> None:
    """kwh: today's energy of the part of the site that the station speaks for."""
    _watch_channels(today, name, measured)
    daily, by_power = measured.daily, measured.by_power
    uneven = bool(daily and by_power and is_uneven(daily.ratio, by_power.ratio))
    if uneven and by_power:
        # A band of dirt along the frame takes power that the short-circuit current does not miss.
        daily = by_power
    spell, subject = today.memory.of(Spell, name), Subject("station", name)
    episode, limit = today.cases.open.get(subject), today.limits.soiling_pct / 100
    if daily is None:
        if episode and kwh:
            episode.charge(kwh * (1 / spell.days[-1].ratio - 1))
        return
    day = StationDay(today.day.noon, max(daily.ratio, 0.01), kwh)
    loss = 1 - daily.ratio
    if loss < CLEAN_SHARE * limit:
        today.cases.close(subject, today.day.start)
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
        episode = today.cases.begin(subject, "station", spell.days[0].noon, today.day.evening)
        charged = spell.days
    if any(past.kwh for past in charged):
        episode.charge(sum(past.kwh * max(1 / past.ratio - 1, 0) for past in charged))
    recent = spell.days[-30:]
    rate, _ = soiling_rate(np.array([d.noon / DAY_S for d in recent]), np.array([d.ratio for d in recent]))
    episode.last_seen, episode.depth = today.day.evening, loss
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


def _watch_channels(today: Today, name: str, measured: Measurement) -> None:
    subject = Subject("station_channel", name)
    if measured.dead:
        episode = today.cases.open.get(subject) or today.cases.begin(
            subject, "stuck", today.day.noon, today.day.evening
        )
        # Snow can blind one module for a day, so a person is told on the second.
        episode.sure, episode.last_seen = episode.start < today.day.start, today.day.evening
        episode.evidence = {"field": measured.dead[0], "value": measured.dead[1]}
    elif measured.daily:
        today.cases.close(subject, today.day.start)
