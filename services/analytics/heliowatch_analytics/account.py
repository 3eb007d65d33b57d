"""The one account of energy: each lost kWh has one cause, on one unit and day.

The engine books what its findings were charged into the daily rows. The daily job reads that back.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import KIND_OF, KINDS, Kind
from heliowatch.model.losses import CHARGE_COLUMNS
from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.history import History

_LEAST_KWH = 1e-9
"""The weight of a day that made nothing, so that a loss on such days alone still has somewhere to go."""

Charges = dict[tuple[str | None, str], float]
"""kWh by device (None for the whole site) and column."""


def charge_column(kind: Kind, cause: object, evidence: Mapping[str, object]) -> str | None:
    """Soiling has one only where it was measured. The daily job says what the rest of it cost."""
    loss = KINDS[kind].loss
    if loss is None or (loss == "dirt" and cause != "dust" and not evidence.get("measured")):
        return None
    return CHARGE_COLUMNS.get(loss)


def charged(episodes: Iterable[Episode]) -> Charges:
    totals: Charges = {}
    for episode in episodes:
        if column := charge_column(KIND_OF[episode.cause], episode.cause, episode.evidence):
            # A zone's finding has the losses of other units in it.
            others = episode.evidence.get("also_kwh", {})
            own = (episode.loss_kwh or 0.0) - sum(others.values())
            for device, kwh in (others | {episode.subject.device: own}).items():
                totals[device, column] = totals.get((device, column), 0.0) + kwh
    return totals


def increase(before: Charges, after: Charges) -> Charges:
    """It is below zero where a finding has turned out to have another cause."""
    return {key: after.get(key, 0.0) - before.get(key, 0.0) for key in {**before, **after}}


def exposed_kwh(history: History) -> dict[str, Floats]:
    """What soiling can take from each producer: its energy without faults, less that at the inverter's limit.

    A fault is charged at what the soiled unit would have made, so soiling still has its share of those hours.
    The rows have an inverter's stop on the inverter alone, though it took as much from what feeds it.
    """
    topology, metered = history.topology, {unit.id for unit in history.metered}
    columns = [column for cause, column in CHARGE_COLUMNS.items() if cause != "dirt"]
    faults = {u.id: np.sum([charges(history, c, u) for c in columns], axis=0) for u in history.producers}
    whole = {name: history.column("energy_kwh", name) + kwh for name, kwh in faults.items()}
    feeding: dict[str, list[str]] = {}
    for unit in sorted(history.metered, key=lambda unit: len(topology.ancestors(unit))):
        if parent := next((up.id for up in topology.ancestors(unit) if up.id in metered), None):
            feeding.setdefault(parent, []).append(unit.id)
    for parent, parts in feeding.items():
        above = np.maximum(faults[parent] - sum(faults[part] for part in parts), 0)
        for part in parts if above.any() else ():
            days = (above == 0) & (whole[part] > 0) & (whole[parent] > 0)
            share = whole[part][days].sum() / whole[parent][days].sum() if days.any() else 1 / len(parts)
            faults[part], whole[part] = faults[part] + share * above, whole[part] + share * above
    return {
        name: np.maximum(kwh - filled(history.column("at_limit_kwh", name)), 0) for name, kwh in whole.items()
    }


def charges(history: History, column: str, unit: Device | None = None) -> Floats:
    """A column of what findings were charged, with each kWh on the day that lost it.

    The rows have it on the day that it became known: a finding that opens is charged for all its days,
    and one that turns out to have another cause gives back what it had.
    """
    kwh = filled(history.column(column, unit.id if unit else None))
    if unit is None:
        moved = (
            charges(history, column, top) - filled(history.column(column, top.id)) for top in history.tops
        )
        return sum(moved, kwh)
    for day in np.flatnonzero(kwh < 0).tolist():
        # The latest days give back first.
        later = np.cumsum(kwh[:day][::-1])[::-1] - kwh[:day]
        given = np.clip(-kwh[day] - later, 0, np.maximum(kwh[:day], 0))
        kwh[:day] -= given
        kwh[day] += given.sum()
    booked, done = kwh.copy(), set()
    for finding in (one for one in history.findings_on(unit) if _column(one) == column):
        first, opened = (history.position(history.day_of(at)) for at in (finding.start, finding.detected))
        if 0 <= first < opened < len(kwh):
            # A finding that changed its kind brings its charges along on a later day.
            lump = opened + int(np.argmax(booked[opened:] > 0))
            if lump not in done and booked[lump] > 0:
                done.add(lump)
                kwh[lump] -= booked[lump]
                kwh += _spread(history, booked[lump], finding, min(lump, history.days_of(finding).stop - 1))
    return kwh


def _spread(history: History, kwh: float, finding: Finding, last: int) -> Floats:
    """Over its days up to that position, by their light. A gradual loss grows from nothing."""
    days = slice(history.days_of(finding).start, last + 1)
    weights = np.zeros(len(history.days))
    weights[days] = np.maximum(history.potential_kwh[days], _LEAST_KWH)
    if finding.cause and finding.cause.grows:
        weights[days] *= np.arange(len(weights[days])) + 0.5
    else:
        weights[days][:1] *= max(history.daylight_after(finding.start), _LEAST_KWH)
    return filled(divide(kwh * weights, weights.sum()))


def _column(finding: Finding) -> str | None:
    return charge_column(finding.kind, finding.evidence.get("cause"), finding.evidence)
