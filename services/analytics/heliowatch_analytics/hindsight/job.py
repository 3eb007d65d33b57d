"""The daily job: a pure function of a site's history, the same live and in `heliowatch analyze`."""

from collections.abc import Callable

import numpy as np

from heliowatch_analytics.hindsight import cleaning, performance, soiling, upkeep, zones
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.results import Hindsight

STEPS: tuple[Callable[[History, Hindsight], None], ...] = (
    soiling.assess,
    cleaning.plan,
    zones.rank,
    performance.report,
    upkeep.keep_calendar,
)


def look_back(history: History) -> Hindsight:
    found = Hindsight()
    with np.errstate(invalid="ignore", divide="ignore"):
        for step in STEPS:
            step(history, found)
    return found
