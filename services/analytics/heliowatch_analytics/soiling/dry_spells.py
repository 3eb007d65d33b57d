"""`soiling` that only the series from production shows: one finding for each zone and dry spell.

A spell is told once a recovery has ended it, and while it lasts if one has ended an earlier spell.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import KINDS
from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Floats, filled
from heliowatch.pv.soiling_estimate import PLAIN_RISE
from heliowatch_analytics.episodes import Episode, Subject
from heliowatch_analytics.history import History
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.soiling.records import PRODUCTION, STALE_DAYS, Series
from heliowatch_analytics.soiling.series import Soiled

CLEAN = 0.005
"""A smaller loss is none."""
LEFT = 1 / 3
"""A spell has ended when less than this share of its deepest loss is left."""
RISE_DAYS = 3
"""A recovery takes at most this long: a few days of rain, or a crew's round."""
UNTOLD = 0.5
"""A spell is news if no other finding has this share of its energy."""


class Spell(NamedTuple):
    """Positions in the history. deep: the first that was surely over the limit. end: the first clean one."""

    first: int
    deep: int
    end: int
    recovered: bool


def find(
    history: History, soiled: Mapping[str | None, Soiled], free: Mapping[str, Floats], told: Sequence[Finding]
) -> Iterator[tuple[Episode, slice, list[str]]]:
    """Each with its days and its units, and not yet charged.

    free: each unit's soiling loss that is in no finding [kWh]. told: the engine's findings of soiling.
    """
    zones: dict[str | None, list[Device]] = {}
    for unit in history.tops:
        zones.setdefault(history.topology.wash_zone(unit), []).append(unit)
    limit = max(history.site.thresholds.soiling_pct / 100, KINDS["soiling"].warns_from)
    for zone, units in zones.items():
        names = [unit.id for unit in units]
        series = Series.mean([soiled[name].series for name in names], [history.size(one) for one in units])
        theirs = [
            history.days_of(one)
            for one in told
            if any(top.id in names for top in history.bearers(history.topology.device(one.device)))
        ]
        proven = False
        for spell in _spells(series, limit):
            days, is_open = slice(spell.first, spell.end), spell.end == len(history.days)
            worst = spell.first + int(np.nanargmin(series.ratio[days]))
            lost = sum(float(np.nansum(soiled[name].lost_kwh[days])) for name in names)
            is_news = sum(float(free[name][days].sum()) for name in names) > UNTOLD * lost
            is_news &= series.source[worst] == PRODUCTION and not any(
                d.start <= worst < d.stop for d in theirs
            )
            if is_news and (spell.recovered or (proven and is_open)):
                detected = spell.deep if proven or is_open else spell.end
                yield _episode(history, zone, names, series, spell, detected), days, names
            proven |= spell.recovered


def _spells(series: Series, limit: float) -> Iterator[Spell]:
    loss = filled(1 - series.ratio)
    deep = series.observed & (loss >= limit) & (series.high < 1)
    end = 0
    for day in np.flatnonzero(deep).tolist():
        if day < end:
            continue
        first = end + int(np.flatnonzero(loss[end:day] < CLEAN).max(initial=0))
        cleaned = np.append(loss[day:] < LEFT * np.maximum.accumulate(loss[day:]), True)
        end = day + int(cleaned.argmax())
        # A rise that no later day has seen is a forecast.
        seen = loss[day : min(end, int(np.flatnonzero(series.observed)[-1])) + 1]
        rise = seen - np.pad(seen, (0, RISE_DAYS), mode="edge")[RISE_DAYS:]
        yield Spell(first, day, end, bool(rise.max() >= PLAIN_RISE))


def _episode(
    history: History, zone: str | None, units: list[str], series: Series, spell: Spell, detected: int
) -> Episode:
    days, last = history.days, spell.end - 1
    seen = int(np.flatnonzero(series.observed[: spell.end])[-1])
    shown = last if last - seen < STALE_DAYS else seen
    loss, deepest = (
        1 - float(series.ratio[shown]),
        1 - float(np.nanmin(series.ratio[spell.first : shown + 1])),
    )
    is_open = spell.end == len(days)
    return Episode(
        Subject("dry_spell", units[0] if len(units) == 1 else None, part=zone or ""),
        "dry_spell",
        start=Day.of(history.site, days[spell.first]).noon,
        detected=history.evening(days[detected]),
        last_seen=history.evening(days[seen]),
        end=None if is_open else history.evening(days[spell.end]),
        depth=loss,
        severity="warning",
        evidence={
            "soiling_ratio": 1 - loss,
            "deficit_pct": 100 * loss,
            "deepest_pct": 100 * deepest,
            "units": len(units),
            "zone": zone,
        },
    )
