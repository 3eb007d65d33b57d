"""What the findings were charged in one day, by cause."""

from collections.abc import Iterable

from heliowatch.model.kinds import KIND_OF, KINDS, Kind
from heliowatch_analytics.episodes import Episode

_COLUMNS = {"stops": "stops_kwh", "strings": "strings_kwh", "shade": "shade_kwh", "unexplained": "weak_kwh"}
COLUMN_OF: dict[Kind, str] = {kind: _COLUMNS[one.loss] for kind, one in KINDS.items() if one.loss in _COLUMNS}
"""Dirt is not here: most of it never becomes a finding, so the daily job's estimate stands for it."""
CHARGE_COLUMNS = tuple(dict.fromkeys(COLUMN_OF.values()))

Charges = dict[tuple[str | None, str], float]
"""kWh by device (None for the whole site) and column."""


def charged(episodes: Iterable[Episode]) -> Charges:
    totals: Charges = {}
    for episode in episodes:
        if column := COLUMN_OF.get(KIND_OF[episode.cause]):
            key = (episode.subject.device, column)
            totals[key] = totals.get(key, 0.0) + (episode.loss_kwh or 0.0)
    return totals


def increase(before: Charges, after: Charges) -> Charges:
    """It is below zero where a finding has turned out to have another cause."""
    return {key: after.get(key, 0.0) - before.get(key, 0.0) for key in {**before, **after}}
