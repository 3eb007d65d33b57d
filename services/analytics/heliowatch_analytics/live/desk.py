"""All that one site's analysis works with, and where in its history it can take up the work."""

import threading
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from heliowatch.model.plant import Site
from heliowatch.store.protocol import Store
from heliowatch.store.retention import retention_watermark
from heliowatch_analytics.findings import moment
from heliowatch_analytics.hindsight.history import HINDSIGHT_KINDS
from heliowatch_analytics.live import fingerprints, sealed_memory
from heliowatch_analytics.live.day_cache import DayCache, read_day
from heliowatch_analytics.live.day_task import DayDone, DayTask, View, Wanted, without_secrets, work_day
from heliowatch_analytics.live.identity import UNSETTLED, Entry
from heliowatch_analytics.live.ledger import Ledger
from heliowatch_analytics.live.runner import InProcess, Runner
from heliowatch_analytics.live.sample_writer import SampleWriter
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.observed.day import midnight
from heliowatch_analytics.observed.readings import SiteReadings

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Place:
    """The memory after a day; `date.min` is before the first."""

    after: date = date.min
    snapshot: bytes | None = None

    @property
    def had_readings(self) -> bool:
        """If so, the next day is analysed even without any, for the deadlines in it."""
        return self.snapshot is not None and Memory.thaw(self.snapshot).last_day_had_readings


class Desk:
    """rows_lock: is held by whoever rewrites the site's daily rows. sealed: `date.min` without a seal."""

    def __init__(
        self, site: Site, store: Store, ledger: Ledger, runner: Runner | None = None, patience: float = 0.0
    ) -> None:
        self.site, self.store, self.ledger = without_secrets(site), store, ledger
        self.runner = runner or InProcess()
        self.fingerprint = fingerprints.fingerprint(self.site)
        self.cache, self.samples = DayCache(store, site, patience), SampleWriter(store, site)
        self.rows_lock = threading.Lock()
        self.sealed = date.min
        self.is_open = False

    def open(self) -> None:
        """Square the ledger with the store, which may be of another moment, as after a restore."""
        if self.is_open:
            return
        site, ledger = self.site.id, self.ledger
        self.sealed = retention_watermark(self.store, site) or date.min
        own, progress = {entry.finding.id: entry for entry in ledger.entries(site, 0)}, ledger.progress(site)
        stored = {f.id: f for f in self.store.findings(site, statuses=("open", "closed", "withdrawn"))}
        adopted = []
        for id_, finding in stored.items():
            if id_ not in own or own[id_].finding.revision < finding.revision:
                # Which day closed it is not known, so the next run looks at it again.
                final = finding.status == "withdrawn" or finding.kind in HINDSIGHT_KINDS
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
        self.is_open = True

    def date_of(self, time: float) -> date:
        return moment(time).astimezone(self.site.tz).date()

    def end_of(self, day: date) -> datetime:
        return midnight(day + DAY, self.site.tz)

    def head(self) -> Place | None:
        """The last whole day that the results take in, if it can be resumed from."""
        progress = self.ledger.progress(self.site.id)
        if progress is None or progress.fingerprint != self.fingerprint:
            return None
        found = self.ledger.snapshot(self.site.id, progress.through)
        if found is None or found[0].toordinal() != progress.through or found[0] < self.sealed:
            return None
        return Place(*found)

    def place_by(self, day: date) -> Place:
        """The latest one up to that day, but none before the seal."""
        found = self.ledger.snapshot(self.site.id, max(day, self.sealed).toordinal())
        if found and found[0] >= self.sealed:
            return Place(*found)
        if self.sealed == date.min:
            return Place()
        memory = sealed_memory.recall(self.store, self.site, self.sealed)
        return Place(self.sealed, memory.freeze())

    def day_after(self, place: Place, last: date) -> date:
        """The next of the days that `batch.days_of` gives, up to `last`."""
        if place.after + DAY >= last:
            return last
        if place.had_readings:
            return place.after + DAY
        start = self.end_of(place.after) if place.after > date.min else None
        following = self.store.readings(self.site.id, start=start, limit=1)
        return min(self.date_of(following[0].ts.timestamp()), last) if following else last

    def work(self, place: Place, day: date, readings: SiteReadings, view: View, wanted: Wanted) -> DayDone:
        task = DayTask(self.site, day, readings, view, place.snapshot, wanted)
        return self.runner.run(work_day, task, f"{self.site.id}-{day}")

    def work_whole(self, place: Place, day: date, view: View) -> tuple[Place, DayDone]:
        """A day that is over is always read from the store, so no lost notice outlasts its day."""
        readings = read_day(self.store, self.site, day)
        done = self.work(place, day, readings, view, "snapshot")
        return Place(day, done.snapshot), done
