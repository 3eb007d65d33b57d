"""Severity follows the energy at stake and how sure we are."""

from typing import get_args

from heliowatch.model.finding import Severity
from heliowatch_analytics.episodes import KIND_OF, Episode
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Peak
from heliowatch_analytics.memory import Table

CRITICAL_SITE_SHARE = 0.2
CRITICAL_W = 250_000.0
"""Either is worth a drive to the site today."""
SOILING_WARNING = 0.05
"""Less soiling than this seldom pays for a wash."""

_ORDER: tuple[Severity, ...] = get_args(Severity)


def grade(inputs: DayInputs, peaks: Table[Peak], episodes: list[Episode]) -> None:
    if not episodes:
        return
    topology = inputs.topology
    highest = {device.id: peaks.of(device.id, True).highest for device in topology.producers}
    whole = topology.capacity_w(highest_w=highest) or 0.0
    for episode in episodes:
        device = topology.device(episode.subject.device)
        own = topology.capacity_w([device], highest) if device and device.is_producer else whole
        at_stake_w = episode.depth * (own or 0.0)
        episode.severity = max(episode.severity, _severity(episode, at_stake_w, whole), key=_ORDER.index)


def _severity(episode: Episode, at_stake_w: float, site_w: float) -> Severity:
    kind = KIND_OF[episode.cause]
    # A shadow is there by design or by nature; nobody can run out and mend it.
    if not episode.sure or kind == "shading" or (kind == "soiling" and episode.depth < SOILING_WARNING):
        return "info"
    large = at_stake_w >= CRITICAL_W or at_stake_w >= CRITICAL_SITE_SHARE * site_w > 0
    return "critical" if large and kind != "soiling" else "warning"
