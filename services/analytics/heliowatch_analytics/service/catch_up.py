"""Bringing one site's stored indices and findings up to a moment, a day at a time."""

from dataclasses import dataclass, field
from datetime import date
from functools import partial

from heliowatch.model.indices import Daily, Sample
from heliowatch.model.topology import Topology
from heliowatch.store.retention import expire, retention_watermark
from heliowatch_analytics.daily_job import with_earlier_soiling
from heliowatch_analytics.findings import is_daily_jobs, moment
from heliowatch_analytics.history import last_whole_day
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.service import retained_memory
from heliowatch_analytics.service.context import DAY, Checkpoint, SiteContext
from heliowatch_analytics.service.day_task import DayDone, View
from heliowatch_analytics.service.imported import ImportedHistory, spans_of
from heliowatch_analytics.service.ledger import Change, Entry, Progress, reconcile
from heliowatch_analytics.soiling.findings import with_earlier_verdict


@dataclass
class CaughtUp:
    """changed: the first whole day whose rows are not what they were.
    rows, samples: of the last day with readings: the site's and devices' rows, and each device's last sample.
    """

    topology: Topology
    as_of: float = 0.0
    changed: date | None = None
    rows: list[Daily] = field(default_factory=list)
    samples: dict[str, Sample] = field(default_factory=dict)


class Run:
    """From a checkpoint in the site's history to the present: `step` while it can, `conclude`,
    `write_indices`.

    A call that fails can be made again. A run that is dropped leaves its changes in the ledger for the next.
    """

    def __init__(self, context: SiteContext, checkpoint: Checkpoint, covered: Change | None) -> None:
        self._context, self._covered = context, covered
        self.start = checkpoint.after
        self.checkpoint = checkpoint
        self._closed: list[Entry] = []
        self._today: tuple[date, DayDone] | None = None
        self.caught = CaughtUp(Topology(context.site))

    @classmethod
    def live(cls, context: SiteContext) -> "Run":
        """From the last whole day as it is known. Changes up to that day are left to `Run.late`."""
        change = context.ledger.change(context.site.id)
        if head := context.head():
            return cls(
                context, head, change and Change(change.number, context.end_of(head.after).timestamp())
            )
        context.ledger.start_over(context.site.id)
        return cls(context, context.checkpoint_by(date.min), change)

    @classmethod
    def late(cls, context: SiteContext) -> "Run | None":
        """From before the earliest change, if a live run would not take that in."""
        change = late_change(context)
        return (
            cls(context, context.checkpoint_by(context.date_of(change.start) - DAY), change)
            if change
            else None
        )

    def step(self, view: View, before: date = date.max) -> bool:
        """Work out the next day, if it is over and before that one."""
        context = self._context
        last = min(context.date_of(view.as_of), before)
        if (day := context.day_after(self.checkpoint, last)) >= last:
            return False
        checkpoint, done = context.work_whole(self.checkpoint, day, view)
        if checkpoint.had_readings:
            self._write(day, done, view.as_of)
        assert checkpoint.snapshot
        context.ledger.save_snapshot(context.site.id, day, checkpoint.snapshot)
        self.checkpoint = checkpoint
        self._closed += [entry for entry in done.entries if entry.finding.end]
        return True

    def conclude(self, view: View, *, findings_only: bool = False) -> None:
        """Work out today, and leave changed findings in the ledger. findings_only: and no indices."""
        context, site, ledger = self._context, self._context.site.id, self._context.ledger
        today = context.date_of(view.as_of)
        found, resumed = self._closed, _ordinal(self.start)
        if today > self.checkpoint.after:  # Unless the clock stands in an expired day.
            readings = context.cache.read(today, view.as_of, findings_only=findings_only)
            done = context.work(
                self.checkpoint, today, readings, view, "findings" if findings_only else "indices"
            )
            found, self.caught.topology = [*found, *done.entries], done.topology
            self._today = (today, done) if readings and not findings_only else None
            progress = Progress(context.fingerprint, view.as_of, _ordinal(self.checkpoint.after))
            expired, carry = context.end_of(context.watermark), partial(with_earlier_verdict, context.site)
            with context.findings_lock:
                known = [e for e in ledger.entries(site, resumed) if not is_daily_jobs(e.finding)]
                found = self._without_ends_of_files(found, known)
                written = reconcile(known, found, today, ledger.has_id, expired, carry)
                context.incidents.write(written, partial(ledger.commit, site, progress, self._covered))
        self.caught.as_of = view.as_of

    def _without_ends_of_files(self, found: list[Entry], known: list[Entry]) -> list[Entry]:
        site, ledger = self._context.site.id, self._context.ledger
        if not any(entry.finding.kind == "silent" for entry in found):
            return found
        # Asked after the readings were: an import is announced before it is written.
        if not (imports := [one for one in self._context.store.imports() if one.site == site]):
            return found
        noted, change, covered = ledger.noted_imports(), ledger.change(site), self._covered
        spans = spans_of(imports)
        is_loading = spans != spans_of(one for one in imports if one.id in noted) or bool(
            change and not (covered and covered.number >= change.number and covered.start <= change.start)
        )
        history = ImportedHistory(spans, ledger.live_since(site), is_loading)
        standing = {entry.origin for entry in known if entry.finding.status != "withdrawn"}
        return [
            entry
            for entry in found
            if entry.finding.kind != "silent"
            or not history.explains(entry.finding, is_new=entry.origin not in standing)
        ]

    def write_indices(self) -> None:
        if self._today:
            self._write(*self._today, self.caught.as_of)

    def _write(self, day: date, done: DayDone, as_of: float) -> None:
        context, caught, site = self._context, self.caught, self._context.site
        is_whole = day <= last_whole_day(site, as_of)
        caught.samples = context.samples.write(day, done.samples)
        with context.rows_lock:
            before = context.store.daily(site.id, start=day, end=day + DAY, strings=False) if is_whole else []
            rows = with_earlier_soiling(done.daily, before, done.topology.devices)
            context.store.replace_daily(site.id, day, day + DAY, rows)
        caught.rows = [row for row in rows if row.string is None]
        if is_whole and caught.changed is None and caught.rows != before:
            caught.changed = day


def late_change(context: SiteContext) -> Change | None:
    change = context.ledger.change(context.site.id)
    return (
        change
        if change and (head := context.head()) and context.date_of(change.start) <= head.after
        else None
    )


def _ordinal(day: date) -> int:
    return 0 if day == date.min else day.toordinal()


def advance_watermark(context: SiteContext, days: int, view: View, *, despite_changes: bool = False) -> bool:
    """Expire what is older than `days` and analysed. Returns False if late readings have held some back.

    No run may be under way. despite_changes: for a device whose clock stays in the past for good.
    """
    site, store, ledger, now = context.site, context.store, context.ledger, moment(view.as_of)
    newest, head = store.readings(site.id, end=now, limit=1, newest_first=True), context.head()
    if not newest or not head:
        return True
    due = through = min(context.date_of(newest[0].ts.timestamp()) - (days + 1) * DAY, head.after)
    if (change := ledger.change(site.id)) and not despite_changes:
        through = min(due, context.date_of(change.start) - DAY)
    # `expire` moves the watermark on the same condition.
    if through > context.watermark and store.readings(site.id, end=context.end_of(through), limit=1):
        checkpoint = context.checkpoint_by(through)
        while (day := context.day_after(checkpoint, through + DAY)) <= through:
            checkpoint, _ = context.work_whole(checkpoint, day, view)
        if checkpoint.snapshot:
            retained_memory.keep(store, site, Memory.thaw(checkpoint.snapshot), through, context.watermark)
            ledger.save_snapshot(site.id, through, checkpoint.snapshot)
    store.summarise(site.id, site.tz)
    # If this fails half way, only the store knows whether the watermark has moved.
    context.is_open = False
    expire(store, site, days, through, now)
    context.watermark, context.is_open = retention_watermark(store, site.id) or date.min, True
    ledger.drop_snapshots_before(site.id, context.watermark)
    return through == due
