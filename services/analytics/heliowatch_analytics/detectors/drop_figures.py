"""The figures of a drop: when it began, what it has cost, and how many strings or modules it amounts to."""

import math

import numpy as np

from heliowatch.pv.performance import lost_strings
from heliowatch.pv.robust import change_point
from heliowatch_analytics.baseline.learned import Level
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.precedent import (
    season_since,
)
from heliowatch_analytics.detectors.sensitivity import Sensitivity
from heliowatch_analytics.detectors.streak import Streak
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.inputs.day import Day

LEAST_LEFT = 0.01
"""A loss is worked out from what is left, which is taken to be this share at least."""
STRING_TOLERANCE = 0.25
STRING_SIGMAS = 2.5
"""A deficit is a whole number of strings to within this share of one, or this many errors."""
MOST_SLACK = 0.4
"""With half a string of slack, any deficit would be a whole number of them."""


def change(unit: Unit, before: float, after: float, days: int) -> float:
    """The first slot of the last few days that was at the new level."""
    traces = unit.traces[-days:]
    slots, ratio, weight = (
        np.concatenate([getattr(t, name) for t in traces]) for name in ("slots", "ratio", "weight")
    )
    used = weight > 0
    return float(slots[used][change_point(ratio[used], np.sqrt(weight[used]), before, after)])


def charge(
    episode: Episode, unit: Unit, deficit: float, start: float, end: float = np.inf, also_down: float = 0.0
) -> None:
    for trace in unit.traces:
        left = np.full(len(trace.slots), 1 - deficit)
        if unit.quantity == "voltage":
            # Voltages are steady enough to take slot by slot, as a resistance needs.
            left = np.where(np.isnan(trace.ratio), left, trace.ratio / unit.baseline.usual)
        during = (trace.slots >= start) & (trace.slots < end) & (trace.kwh > 0)
        if during.any():
            episode.charge(
                float(trace.kwh[during] @ (1 / np.maximum(left * (1 - also_down), LEAST_LEFT) - 1)[during])
            )


def explain(unit: Unit, level: Level, usual: float) -> None:
    """So that what the unit feeds is not blamed for the same loss."""
    ratio = unit.traces[-1].ratio
    whole_day = level.is_low_all_day(usual) and unit.quantity != "voltage"
    left = np.where(np.isnan(ratio) | whole_day, level.value, ratio) / usual
    unit.explained = unit.explained / np.maximum(left, LEAST_LEFT)


def describe(
    day: Day, episode: Episode, unit: Unit, streak: Streak, sensitivity: Sensitivity, also_down: float
) -> None:
    deficit, baseline = streak.deficit, unit.baseline
    season = season_since(baseline.accepted, day.noon, sensitivity) / 2
    episode.depth = (1 - (1 - deficit) * (1 - also_down)) * unit.share_of_device
    episode.evidence = {
        "deficit_pct": 100 * deficit,
        "uncertainty_pct": 100 * math.hypot(streak.sigma, baseline.usual_error(sensitivity.prior), season),
        "baseline_days": len(baseline.healthy),
        "compared_with": unit.basis,
        "quantity": unit.quantity,
    }
    cause = "drop" if unit.device else "site_drop"
    if unit.quantity == "voltage":
        cause = "resistance" if streak.grows_with_load else "shorted"
        if cause == "shorted" and unit.device and unit.device.modules_per_string:
            episode.evidence["modules"] = round(3 * deficit * unit.device.modules_per_string) / 3
    elif whole := whole_strings(unit, deficit, streak.sigma):
        cause = "whole_strings"
        episode.evidence |= whole
    episode.cause = cause


def whole_strings(unit: Unit, deficit: float, sigma: float) -> dict[str, int] | None:
    """How many strings the deficit amounts to, if a whole number, and if no measurement says otherwise."""
    if unit.device is None or unit.string is not None or unit.parts:
        return None
    return strings_lost(unit.device.strings or 0, deficit, sigma)


def strings_lost(strings: int, deficit: float, sigma: float) -> dict[str, int] | None:
    lost = lost_strings(1 - deficit, strings)
    # Strings differ by a few per cent, and an inverter is a little more efficient with one fewer.
    slack = min(max(STRING_TOLERANCE, STRING_SIGMAS * sigma * strings), MOST_SLACK)
    if 1 <= round(lost) < strings and abs(lost - round(lost)) <= slack:
        return {"strings_lost": round(lost), "strings": strings}
    return None
