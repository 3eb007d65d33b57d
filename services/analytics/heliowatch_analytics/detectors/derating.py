"""`underperformance` of an inverter that is held at a limit well under its own, while its peers are not."""

import numpy as np

from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.episodes import Episodes, Rule, Signs, follow
from heliowatch_analytics.inputs.day import SLOT_S, Day
from heliowatch_analytics.inputs.output import Peak
from heliowatch_analytics.memory import Table

OF_ITS_HIGHEST = 0.8
"""A plateau above this share of the most that it has given is its ordinary clipping."""
PEERS_ABOVE = 1.15
"""Peers must go higher by this factor: more than nameplates and soiling explain."""
LASTING_S = 2 * 3600.0
"""A shorter plateau may be an even cloud."""
RELEASED = 1.1
"""It is no longer derated once it goes this factor above the plateau."""


def watch(day: Day, episodes: Episodes, peaks: Table[Peak], unit: Unit) -> None:
    """Call it once `unit.expected` comes from its peers."""
    assert unit.device
    subject, highest = unit.subject("capped"), peaks.of(unit.device.id, True).highest
    if subject not in episodes.open and not unit.clipped.any():
        episodes.runs.forget(subject)
        return
    held = unit.clipped & (unit.output < OF_ITS_HIGHEST * highest)
    bad = held & (unit.expected > PEERS_ABOVE * unit.output)
    episode = episodes.open.get(subject)
    limit = (
        float(np.median(unit.output[bad]))
        if bad.any()
        else episode.evidence["limit_w"]
        if episode
        else np.inf
    )
    lacking = np.where(held, np.maximum(np.minimum(unit.expected, highest) - unit.output, 0), 0)
    signs = Signs(day.slots, SLOT_S, bad, ~held & (unit.output > RELEASED * limit), lacking * SLOT_S / 3.6e6)
    for episode in follow(episodes, subject, signs, Rule("capped", lambda run, _: run.seconds >= LASTING_S)):
        episode.depth = (1 - limit / highest) / 2  # Only the bright half of its energy is cut.
        episode.evidence = {"limit_w": limit, "highest_w": highest}
