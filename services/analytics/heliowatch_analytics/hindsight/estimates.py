"""The daily job's soiling ratios, in the daily rows of the units that are no station."""

import math
from collections.abc import Iterable, Mapping

from heliowatch.model.indices import Daily
from heliowatch.model.plant import Device
from heliowatch_analytics.hindsight.history import History, is_estimated, with_estimate
from heliowatch_analytics.hindsight.results import Hindsight

DECIMALS = 4
"""Finer than any estimate is. Each day moves the old ones a little, and each change is a row to write."""


def with_estimates(rows: Iterable[Daily], history: History, found: Hindsight) -> list[Daily]:
    def estimate(row: Daily) -> float | None:
        ratios, position = found.soiling_ratios.get(row.device), history.position(row.date)
        if ratios is None or not 0 <= position < len(ratios) or math.isnan(ratios[position]):
            return None
        return round(float(ratios[position]), DECIMALS)

    return [with_estimate(row, estimate(row)) if is_estimated(row, history.devices) else row for row in rows]


def with_earlier_estimates(
    rows: Iterable[Daily], before: Iterable[Daily], devices: Mapping[str, Device]
) -> list[Daily]:
    """A day that the engine has worked out again keeps its estimates until the job has new ones."""
    earlier = {row.device: row.soiling_ratio for row in before}
    return [
        with_estimate(row, earlier.get(row.device)) if is_estimated(row, devices) else row for row in rows
    ]


def latest_estimates(found: Hindsight) -> dict[str | None, float]:
    last = {name: float(ratios[-1]) for name, ratios in found.soiling_ratios.items() if len(ratios)}
    return {name: round(ratio, DECIMALS) for name, ratio in last.items() if not math.isnan(ratio)}
