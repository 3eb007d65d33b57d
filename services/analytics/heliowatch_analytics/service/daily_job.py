"""The daily job, from the store and back into it."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.status import NextWash
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch.store.protocol import Store
from heliowatch_analytics.findings import moment, to_finding
from heliowatch_analytics.hindsight.estimates import with_estimates
from heliowatch_analytics.hindsight.history import HINDSIGHT_KINDS, History
from heliowatch_analytics.hindsight.job import look_back
from heliowatch_analytics.hindsight.results import Hindsight
from heliowatch_analytics.inputs.day import midnight
from heliowatch_analytics.service.catch_up import CaughtUp
from heliowatch_analytics.service.context import SiteContext
from heliowatch_analytics.service.finding_ids import UNSETTLED, Entry, reconcile
from heliowatch_analytics.service.ledger import Ledger

DAYS_AT_ONCE = 31
"""The engine waits while these rows are rewritten."""


def run_daily_job(context: SiteContext, caught: CaughtUp, work: Sequence[Event]) -> Hindsight:
    """It can be broken off anywhere: the next run does all of it again."""
    site, store, ledger = context.site, context.store, context.ledger
    stored, entries = store.daily(site.id, strings=False), ledger.entries(site.id, 0)
    findings = [entry.finding for entry in entries if entry.finding.status != "withdrawn"]
    history = History.at(caught.topology, caught.as_of, stored, work, findings)
    found = context.runner.run(look_back, history, f"{site.id}-daily-job")
    store.write_documents([outlook.document(site.id) for outlook in found.outlooks])
    if not found.complete:
        # What a failed step would have said must not be taken for withdrawn.
        raise RuntimeError("a step of the daily job failed")
    _write_estimates(store, stored, history, found, context.rows_lock)
    store.replace_losses(site.id, found.losses)
    if plan := found.outlook(CleaningPlan):
        store.write_next_wash(_next_wash(history, plan))
    known = [entry for entry in entries if entry.finding.kind in HINDSIGHT_KINDS]
    ledger.keep(site.id, _changed_findings(history, found, known, ledger))
    return found


def _write_estimates(
    store: Store, stored: list[Daily], history: History, found: Hindsight, rows_lock: threading.Lock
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


def _changed(rows: list[Daily], history: History, found: Hindsight) -> list[Daily]:
    return [
        new for old, new in zip(rows, with_estimates(rows, history, found), strict=True) if new is not old
    ]


def _next_wash(history: History, plan: CleaningPlan) -> NextWash:
    zone = history.site.tz
    return NextWash(
        midnight(history.last_day, zone),
        history.site.id,
        plan.summary,
        on=midnight(plan.next_wash, zone) if plan.next_wash else None,
        saving=plan.saving_over_never,
        week_cost=plan.waiting.money if plan.waiting else None,
        loss_pct=plan.assumptions.loss_pct if plan.assumptions else None,
    )


def _changed_findings(history: History, found: Hindsight, known: list[Entry], ledger: Ledger) -> list[Entry]:
    fresh = []
    for episode in found.episodes:
        finding = to_finding(history.site, episode)
        settled = finding.end.toordinal() if finding.end else UNSETTLED
        fresh.append(Entry(finding, finding.id, episode.subject.detector, settled))
    was = {entry.finding.id: entry.finding for entry in known}
    written = []
    for entry in reconcile(known, fresh, history.last_day, ledger.has_id):
        finding = entry.finding
        if finding.kind != "cleaning_due" or finding.status != "withdrawn":
            written.append(entry)
        elif was[finding.id].status == "open":
            # Advice that no longer holds was still right when it was given.
            washed = [wash.at for wash in history.events_on(None, "wash")]
            end = max(finding.last_seen, moment(history.evening(history.last_day)), *washed)
            written.append(
                replace(entry, finding=finding.model_copy(update={"status": "closed", "end": end}))
            )
    return written
