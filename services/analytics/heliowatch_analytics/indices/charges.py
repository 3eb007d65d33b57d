"""What the findings were charged in one day, by cause."""

from collections.abc import Iterable, Mapping

from heliowatch.model.kinds import KIND_OF, KINDS, Kind
from heliowatch.pv import LossCause
from heliowatch_analytics.episodes import Episode

CHARGE_COLUMNS: dict[LossCause, str] = {
    "stops": "stops_kwh",
    "strings": "strings_kwh",
    "shade": "shade_kwh",
    "unexplained": "weak_kwh",
    "dirt": "measured_soiling_kwh",
}
"""The column of the daily rows for each cause of loss that the engine's findings can have."""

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
