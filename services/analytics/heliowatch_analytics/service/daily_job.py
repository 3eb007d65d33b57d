"""The daily job, from the store and back into it."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.status import NextWash
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch.store.protocol import Store
from heliowatch_analytics.daily_job import DailyResults, run, with_soiling
from heliowatch_analytics.findings import as_detected, awaits_verdict, is_daily_jobs, to_finding
from heliowatch_analytics.history import History
from heliowatch_analytics.inputs.day import midnight
from heliowatch_analytics.service.catch_up import CaughtUp
from heliowatch_analytics.service.context import SiteContext
from heliowatch_analytics.service.ledger import UNSETTLED, Entry, reconcile, successor
from heliowatch_analytics.soiling.findings import with_verdict

DAYS_AT_ONCE = 31
"""The engine waits while these rows are rewritten."""


def run_daily_job(context: SiteContext, caught: CaughtUp, work: Sequence[Event]) -> DailyResults:
    """It can be broken off anywhere: the next run does all of it again."""
    site, store, ledger = context.site, context.store, context.ledger
    stored, entries = store.daily(site.id, strings=False), ledger.entries(site.id, 0)
    findings = [entry.finding for entry in entries if entry.finding.status != "withdrawn"]
    history = History.at(caught.topology, caught.as_of, stored, work, findings)
    found = context.runner.run(run, history, f"{site.id}-daily-job")
    store.write_documents([report.document(site.id) for report in found.reports])
    if not found.complete:
        # What a failed stage would have said must not be taken for withdrawn.
        raise RuntimeError("a stage of the daily job failed")
    _write_series(store, stored, history, found, context.rows_lock)
    store.replace_losses(site.id, found.losses)
    if plan := found.report(CleaningPlan):
        store.write_next_wash(_next_wash(history, plan))
    with context.findings_lock:
        # The engine may have revised or regrouped them since they were read.
        entries = ledger.entries(site.id, 0)
        known = [entry for entry in entries if is_daily_jobs(entry.finding)]
        written = reconcile(known, list(_entries(history, found)), history.last_day, ledger.has_id)
        written += _with_verdicts(entries, history, found)
        context.incidents.write(written, partial(ledger.keep, site.id))
    return found


def _write_series(
    store: Store, stored: list[Daily], history: History, found: DailyResults, rows_lock: threading.Lock
) -> None:
    spans = {row.date.toordinal() // DAYS_AT_ONCE for row in _changed(stored, history, found)}
    for span in sorted(spans):
        start = date.fromordinal(span * DAYS_AT_ONCE)
        with rows_lock:
            # The engine may have written these days again since they were read.
            rows = store.daily(
                history.site.id, start=start, end=start + timedelta(DAYS_AT_ONCE), strings=False
            )
            store.write_daily(_changed(rows, history, found))


def _changed(rows: list[Daily], history: History, found: DailyResults) -> list[Daily]:
    return [new for old, new in zip(rows, with_soiling(rows, history, found), strict=True) if new is not old]


def _next_wash(history: History, plan: CleaningPlan) -> NextWash:
    tz = history.site.tz
    return NextWash(
        midnight(history.last_day, tz),
        history.site.id,
        plan.summary,
        on=midnight(plan.next_wash, tz) if plan.next_wash else None,
        saving=plan.saving_over_never,
        week_cost=plan.waiting.money if plan.waiting else None,
        loss_pct=plan.assumptions.loss_pct if plan.assumptions else None,
    )


def _entries(history: History, found: DailyResults) -> Iterator[Entry]:
    for episode in found.episodes:
        finding = to_finding(history.site, episode)
        settled = finding.end.toordinal() if finding.end else UNSETTLED
        yield Entry(finding, finding.id, episode.subject.detector, settled)


def _with_verdicts(entries: Sequence[Entry], history: History, found: DailyResults) -> Iterator[Entry]:
    for entry in entries:
        detected, verdict = as_detected(entry.finding), found.verdicts.get(entry.finding.id)
        if verdict and awaits_verdict(detected) and detected.status != "withdrawn":
            judged = replace(entry, finding=with_verdict(history.site, detected, verdict))
            if changed := successor(entry, judged):
                yield changed
