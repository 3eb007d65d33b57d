"""`soiling` of a module that has its own irradiance sensor: the `dust` state of its PCE."""

import numpy as np

from heliowatch.pv.efficiency import STATES
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.detectors.runs import Rule, Signs, follow
from heliowatch_analytics.indices.samples import Pce
from heliowatch_analytics.observed.day import LOW_SUN
from heliowatch_analytics.today import Today

LEAST_W_M2 = 200.0
"""In less light, reflection off the glass alone can reach the PCE of dust."""
SURE_S = 4 * 3600.0
"""By then a shadow would have moved on."""


def watch(today: Today, unit: Unit, pce: Pce) -> None:
    times = pce.power.times
    excused = unit.past.shape.shaded | (np.isnan(unit.running) & ~np.isnan(unit.output))
    telling = (pce.irradiance >= LEAST_W_M2) & (pce.power.timeline.elevation > LOW_SUN)
    telling &= np.interp(times, today.day.slots, excused) == 0
    limit = today.limits.pce_partial_shade
    dusty = telling & (pce.change > limit)
    kwh = np.maximum(pce.modelled - pce.power.values, 0) * pce.power.hours / 1000
    signs = Signs(times, pce.power.interval, dusty, telling & (pce.change < 0.75 * limit), kwh)
    rule = Rule("dust", lambda _, index: bool(STATES[pce.state_codes[index]] == "dust"), SURE_S, mended_s=360)
    for episode in follow(today, unit.subject("dust"), signs, rule):
        during = dusty & (times >= episode.start) & (times < (episode.end or np.inf))
        if during.any():
            episode.depth = float(np.median(pce.change[during])) / 100
            episode.evidence = {"pce_pct": 100 * episode.depth}
