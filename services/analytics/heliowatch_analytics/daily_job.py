"""The daily job: what can only be said from a site's whole history. It is the same live and in `analyze`."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from heliowatch.model.indices import Daily, Loss
from heliowatch.model.plant import Device
from heliowatch.planning.cleaning import make_plan, needs
from heliowatch.planning.investment import appraise
from heliowatch.pv.arrays import Floats
from heliowatch.reports import NOT_RUN, Report, Topic
from heliowatch.reports.cleaning import CleaningPlan, Investment
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_analytics.cleaning import advice, upkeep, zones
from heliowatch_analytics.cleaning.assumptions import assumptions
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.history import History
from heliowatch_analytics.performance import report as performance
from heliowatch_analytics.performance.losses import SoilingLosses
from heliowatch_analytics.soiling import findings, series
from heliowatch_analytics.soiling import report as soiling_report
from heliowatch_analytics.soiling.findings import SoilingFindings, Verdict
from heliowatch_analytics.soiling.records import Series

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_SERIES_COLUMNS = ("soiling_loss_pct", "soiling_margin_pct", "soiling_source")


@dataclass(frozen=True)
class DailyResults:
    """reports: at most one of each topic. episodes: the job's own findings, with their severity set.

    verdicts: on the engine's findings of a gradual loss, by id.
    soiling: the series of each device, and the site's under None. complete: False if a stage failed.
    """

    reports: list[Report]
    episodes: list[Episode]
    verdicts: dict[str, Verdict]
    soiling: dict[str | None, Series]
    losses: list[Loss]
    complete: bool

    def report(self, topic: type[Topic]) -> Topic | None:
        return next((found for found in self.reports if isinstance(found, topic)), None)

    def latest_ratios(self) -> dict[str | None, float]:
        return {name: _ratio(one, -1) for name, one in self.soiling.items() if one.known[-1]}


def run(history: History) -> DailyResults:
    failed = []

    def attempt(stage: Callable[..., _Result], *values: object) -> _Result | None:
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                return stage(history, *values)
        except Exception:
            # The engine's findings and the other stages' results are worth having without it.
            log.exception("A stage of the daily job of %s failed: its results are missing.", history.site.id)
            failed.append(stage)
            return None

    soiled = (attempt(series.assess) if history.days else None) or {}
    soiling = attempt(soiling_report.report, soiled)
    found = attempt(findings.find, soiled) if soiled else None
    plan, investment = attempt(_plan, soiling) or (None, None)
    due = attempt(advice.advice, soiling.overall, plan) if soiling and plan else None
    order = attempt(zones.rank, soiling, plan) if plan else None
    yields, losses = attempt(performance.report, _soiling_losses(history, soiled, found)) or (None, [])
    calendar, overdue = attempt(upkeep.keep_calendar) or (None, [])
    return DailyResults(
        reports=[one for one in (soiling, plan, investment, order, yields, calendar) if one],
        episodes=[*(found.episodes if found else ()), *(due or ()), *overdue],
        verdicts=found.verdicts if found else {},
        soiling={name: one.series for name, one in soiled.items()},
        losses=losses,
        complete=not failed,
    )


def _plan(history: History, soiling: SiteSoiling | None) -> tuple[CleaningPlan, Investment]:
    overall, as_of = soiling.overall if soiling else None, history.last_day if history.days else None
    assumed = assumptions(history, overall)
    if overall and overall.ratio:
        return make_plan(assumed, as_of), appraise(assumed, as_of)
    why = (overall and overall.message) or NOT_RUN
    return (
        CleaningPlan(
            as_of=as_of, not_enough_data=why, summary=why, needs=needs(assumed), assumptions=assumed
        ),
        Investment(as_of=as_of, not_enough_data=why, summary=why),
    )


def _soiling_losses(
    history: History, soiled: Mapping[str | None, series.Soiled], found: SoilingFindings | None
) -> SoilingLosses:
    unknown: Floats = np.full(len(history.days), np.nan)
    return SoilingLosses(
        {name: one.series.ratio for name, one in soiled.items()},
        soiled[None].lost_kwh if soiled else unknown,
        found.charged_kwh if found else unknown,
    )


def with_soiling(rows: Iterable[Daily], history: History, results: DailyResults) -> list[Daily]:
    """The rows with the series in them. One that it leaves as it was is the same object.

    The figures are rounded, since each new day moves the old ones a little, and each change is a write.
    """

    def columns(row: Daily) -> dict[str, Any]:
        one, day = results.soiling.get(row.device), history.position(row.date)
        if one is None or not 0 <= day < len(one.ratio) or not one.known[day]:
            return {}
        margin = max(one.ratio[day] - one.low[day], one.high[day] - one.ratio[day])
        return {
            "soiling_ratio": _ratio(one, day),
            "soiling_loss_pct": round(100 * (1 - _ratio(one, day)), 2),
            "soiling_margin_pct": round(100 * float(margin), 1),
            "soiling_source": one.source_on(day),
        }

    return [_with_columns(row, columns(row), history.devices) for row in rows]


def with_earlier_soiling(
    rows: Iterable[Daily], before: Iterable[Daily], devices: Mapping[str, Device]
) -> list[Daily]:
    """A day that the engine has worked out again keeps its series until the job has a new one."""
    earlier = {
        row.device: {n: getattr(row, n) for n in ("soiling_ratio", *_SERIES_COLUMNS)} for row in before
    }
    return [_with_columns(row, earlier.get(row.device, {}), devices) for row in rows]


def _with_columns(row: Daily, values: Mapping[str, Any], devices: Mapping[str, Device]) -> Daily:
    """A station's `soiling_ratio` stays as it was measured."""
    if row.string is not None:
        return row
    device = devices.get(row.device or "")
    names = _SERIES_COLUMNS + (() if device and device.kind == "soiling_station" else ("soiling_ratio",))
    changes: dict[str, Any] = {
        name: values.get(name) for name in names if values.get(name) != getattr(row, name)
    }
    return replace(row, **changes) if changes else row


def _ratio(one: Series, day: int) -> float:
    return round(float(one.ratio[day]), 4)
