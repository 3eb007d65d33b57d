"""The daily job: a pure function of a site's history, the same live and in `heliowatch analyze`."""

import logging
from collections.abc import Callable

import numpy as np

from heliowatch_analytics.hindsight import cleaning, performance, soiling, upkeep, zones
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.results import Hindsight

log = logging.getLogger(__name__)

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
            try:
                step(history, found)
            except Exception:
                # The findings and the other steps' results are worth having without it.
                log.exception(
                    "A step of the daily job of %s failed, and its results are missing.", history.site.id
                )
                found.complete = False
    return found
