"""The daily job's soiling ratios, in the daily rows of the units that are no station."""

import math
from collections.abc import Iterable

from heliowatch.indices import Daily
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

    return [
        with_estimate(row, estimate(row))
        if row.string is None and is_estimated(row, history.devices)
        else row
        for row in rows
    ]
