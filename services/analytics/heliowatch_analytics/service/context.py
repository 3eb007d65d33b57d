"""What the analysis of all sites shares, and what that of one site works with."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from heliowatch.bus import Bus
from heliowatch.model.events import WORK, Event, work_done
from heliowatch.model.plant import Site
from heliowatch.runtime.clock import Clock
from heliowatch.store.heartbeats import PipelineStatus
from heliowatch.store.protocol import Store
from heliowatch.store.retention import retention_watermark
from heliowatch_analytics.findings import is_daily_jobs, moment, restated
from heliowatch_analytics.inputs.day import midnight
from heliowatch_analytics.inputs.readings import SiteReadings
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.service import day_task, retained_memory
from heliowatch_analytics.service.day_store import DayCache, SampleWriter, read_day
from heliowatch_analytics.service.day_task import DayDone, DayTask, View, Wanted, without_secrets, work_day
from heliowatch_analytics.service.incidents import IncidentKeeper
from heliowatch_analytics.service.lanes import Lanes
from heliowatch_analytics.service.ledger import UNSETTLED, Entry, Ledger
from heliowatch_analytics.service.runner import InProcess, Runner


class WorkLog:
    """It spares each analysis a query of the site's whole history."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._work: dict[str, list[Event]] | None = None

    def work(self, site: str) -> list[Event]:
        if self._work is None:
            self.read()
        return (self._work or {}).get(site, [])

    def read(self) -> dict[str, Event]:
        """Read the store again. Returns, by the id of each entry that bears on the analysis, the work that
        it logs or retracts."""
        with self._lock:
            events = self._store.events()
            work = defaultdict(list)
            for event in work_done(events):
                work[event.site].append(event)
            self._work = work
        logged = {event.id: event for event in events if event.kind in WORK}
        return logged | {event.id: logged[event.retracts] for event in events if event.retracts in logged}


REREADING_CORES = 0.02
"""What reading each site's whole day again, in case a notice was lost, may take."""


@dataclass
class ServiceContext:
    """sites: how many there are. pipeline: None until it has been read, and nothing is analysed before."""

    store: Store
    bus: Bus
    ledger: Ledger
    work_log: WorkLog
    clock: Clock
    runner: Runner
    lanes: Lanes
    sites: int
    retention_days: int | None
    pipeline: PipelineStatus | None = None
    stop: threading.Event = field(default_factory=threading.Event)

    def now(self) -> float:
        return self.clock().timestamp()

    @property
    def can_work(self) -> bool:
        return self.pipeline is not None and self.runner.problem is None

    @property
    def patience(self) -> float:
        return self.sites / REREADING_CORES


DAY = timedelta(days=1)


@dataclass(frozen=True)
class Checkpoint:
    """The memory after a day; `date.min` is before the first."""

    after: date = date.min
    snapshot: bytes | None = None

    @property
    def had_readings(self) -> bool:
        """If so, the next day is analysed even without any, for the deadlines in it."""
        return self.snapshot is not None and Memory.thaw(self.snapshot).last_day_had_readings


class SiteContext:
    """rows_lock: is held by whoever rewrites the site's daily rows.
    findings_lock: by whoever writes its findings, which is done through `incidents`.
    watermark: the last day whose readings have expired; `date.min` while none have.
    """

    def __init__(
        self, site: Site, store: Store, ledger: Ledger, runner: Runner | None = None, patience: float = 0.0
    ) -> None:
        self.site, self.store, self.ledger = without_secrets(site), store, ledger
        self.runner = runner or InProcess()
        self.fingerprint = day_task.fingerprint(self.site)
        self.cache, self.samples = DayCache(store, site, patience), SampleWriter(store, site)
        self.rows_lock = threading.Lock()
        self.findings_lock = threading.Lock()
        self.incidents = IncidentKeeper(self.site, ledger)
        self.watermark = date.min
        self.is_open = False

    def open(self) -> None:
        """Square the ledger with the store, which may be of another moment, as after a restore."""
        if self.is_open:
            return
        site, ledger = self.site.id, self.ledger
        self.watermark = retention_watermark(self.store, site) or date.min
        own, progress = {entry.finding.id: entry for entry in ledger.entries(site, 0)}, ledger.progress(site)
        stored = {f.id: f for f in self.store.findings(site, statuses=("open", "closed", "withdrawn"))}
        adopted = []
        for id_, finding in stored.items():
            if id_ not in own or own[id_].finding.revision < finding.revision:
                # Which day closed it is not known, so the next run looks at it again.
                final = finding.status == "withdrawn" or is_daily_jobs(finding)
                settled = finding.end.toordinal() if finding.end and final else UNSETTLED
                entry = own.get(id_) or Entry(finding, id_, "")
                # An outbox as old as the ledger has not heard of it either.
                adopted.append(replace(entry, finding=finding, settled=settled, is_news=progress is not None))
        if missing := [
            entry
            for id_, entry in own.items()
            if id_ not in stored or stored[id_].revision < entry.finding.revision
        ]:
            ledger.keep(site, missing)
        if adopted:
            ledger.start_over(site, adopted)
        self._restate_findings()
        self.incidents.forget()
        self.is_open = True

    def _restate_findings(self) -> None:
        """After a change of names or prices, which recomputes nothing and is no news."""
        changed = [
            replace(entry, finding=new.model_copy(update={"revision": new.revision + 1}))
            for entry in self.ledger.entries(self.site.id, 0)
            if entry.finding.status != "withdrawn"
            and (new := restated(self.site, entry.finding)) != entry.finding
        ]
        if changed:
            self.ledger.keep(self.site.id, changed)

    def date_of(self, time: float) -> date:
        return moment(time).astimezone(self.site.tz).date()

    def end_of(self, day: date) -> datetime:
        return midnight(day + DAY, self.site.tz)

    def head(self) -> Checkpoint | None:
        """The last whole day that the results take in, if it can be resumed from."""
        progress = self.ledger.progress(self.site.id)
        if progress is None or progress.fingerprint != self.fingerprint:
            return None
        found = self.ledger.snapshot(self.site.id, progress.through)
        if found is None or found[0].toordinal() != progress.through or found[0] < self.watermark:
            return None
        return Checkpoint(*found)

    def checkpoint_by(self, day: date) -> Checkpoint:
        """The latest one up to that day, but none before the watermark."""
        found = self.ledger.snapshot(self.site.id, max(day, self.watermark).toordinal())
        if found and found[0] >= self.watermark:
            return Checkpoint(*found)
        if self.watermark == date.min:
            return Checkpoint()
        memory = retained_memory.recall(self.store, self.site, self.watermark)
        return Checkpoint(self.watermark, memory.freeze())

    def day_after(self, checkpoint: Checkpoint, last: date) -> date:
        """The next of the days that `batch.days_of` gives, up to `last`."""
        if checkpoint.after + DAY >= last:
            return last
        if checkpoint.had_readings:
            return checkpoint.after + DAY
        start = self.end_of(checkpoint.after) if checkpoint.after > date.min else None
        following = self.store.readings(self.site.id, start=start, limit=1)
        return min(self.date_of(following[0].ts.timestamp()), last) if following else last

    def work(
        self, checkpoint: Checkpoint, day: date, readings: SiteReadings, view: View, wanted: Wanted
    ) -> DayDone:
        task = DayTask(self.site, day, readings, view, checkpoint.snapshot, wanted)
        return self.runner.run(work_day, task, f"{self.site.id}-{day}")

    def work_whole(self, checkpoint: Checkpoint, day: date, view: View) -> tuple[Checkpoint, DayDone]:
        """A day that is over is always read from the store, so no lost notice outlasts its day."""
        readings = read_day(self.store, self.site, day)
        done = self.work(checkpoint, day, readings, view, "snapshot")
        return Checkpoint(day, done.snapshot), done
