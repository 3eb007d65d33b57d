"""Bringing one site's stored indices and findings up to a moment, a day at a time."""

from dataclasses import dataclass, field
from datetime import date

from heliowatch.model.indices import Daily, Sample
from heliowatch.model.topology import Topology
from heliowatch_analytics.hindsight.estimates import with_earlier_estimates
from heliowatch_analytics.hindsight.history import HINDSIGHT_KINDS, last_whole_day
from heliowatch_analytics.live.day_task import DayDone, View
from heliowatch_analytics.live.desk import DAY, Desk, Place
from heliowatch_analytics.live.identity import Entry, reconcile
from heliowatch_analytics.live.ledger import Change, Progress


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
    """From a place in the site's history to the present: `step` while it can, `conclude`, `write_indices`.

    A call that fails can be made again. A run that is dropped leaves its changes in the ledger for the next.
    """

    def __init__(self, desk: Desk, place: Place, covered: Change | None) -> None:
        self._desk, self._covered = desk, covered
        self.start = place.after
        self.place = place
        self._closed: list[Entry] = []
        self._today: tuple[date, DayDone] | None = None
        self.caught = CaughtUp(Topology(desk.site))

    @classmethod
    def live(cls, desk: Desk) -> "Run":
        """From the last whole day as it is known. Changes up to that day are left to `Run.late`."""
        change = desk.ledger.change(desk.site.id)
        if head := desk.head():
            return cls(desk, head, change and Change(change.number, desk.end_of(head.after).timestamp()))
        desk.ledger.start_over(desk.site.id)
        return cls(desk, desk.place_by(date.min), change)

    @classmethod
    def late(cls, desk: Desk) -> "Run | None":
        """From before the earliest change, if a live run would not take that in."""
        change = late_change(desk)
        return cls(desk, desk.place_by(desk.date_of(change.start) - DAY), change) if change else None

    def step(self, view: View, before: date = date.max) -> bool:
        """Work out the next day, if it is over and before that one."""
        desk = self._desk
        last = min(desk.date_of(view.as_of), before)
        if (day := desk.day_after(self.place, last)) >= last:
            return False
        place, done = desk.work_whole(self.place, day, view)
        if place.had_readings:
            self._write(day, done, view.as_of)
        assert place.snapshot
        desk.ledger.save_snapshot(desk.site.id, day, place.snapshot)
        self.place = place
        self._closed += [entry for entry in done.entries if entry.finding.end]
        return True

    def conclude(self, view: View, *, in_haste: bool = False) -> None:
        """Work out today, and leave changed findings in the ledger. in_haste: and no indices."""
        desk, site, ledger = self._desk, self._desk.site.id, self._desk.ledger
        today = desk.date_of(view.as_of)
        found, resumed = self._closed, _ordinal(self.start)
        if today > self.place.after:  # Unless the clock stands in a sealed day.
            readings = desk.cache.read(today, view.as_of, in_haste=in_haste)
            done = desk.work(self.place, today, readings, view, "findings" if in_haste else "indices")
            found, self.caught.topology = [*found, *done.entries], done.topology
            self._today = (today, done) if readings and not in_haste else None
            known = [e for e in ledger.entries(site, resumed) if e.finding.kind not in HINDSIGHT_KINDS]
            written = reconcile(known, found, today, ledger.has_id, desk.end_of(desk.sealed))
            progress = Progress(desk.fingerprint, view.as_of, _ordinal(self.place.after))
            ledger.commit(site, progress, self._covered, written)
        self.caught.as_of = view.as_of

    def write_indices(self) -> None:
        if self._today:
            self._write(*self._today, self.caught.as_of)

    def _write(self, day: date, done: DayDone, as_of: float) -> None:
        desk, caught, site = self._desk, self.caught, self._desk.site
        is_whole = day <= last_whole_day(site, as_of)
        caught.samples = desk.samples.write(day, done.samples)
        with desk.rows_lock:
            before = desk.store.daily(site.id, start=day, end=day + DAY, strings=False) if is_whole else []
            rows = with_earlier_estimates(done.daily, before, done.topology.devices)
            desk.store.replace_daily(site.id, day, day + DAY, rows)
        caught.rows = [row for row in rows if row.string is None]
        if is_whole and caught.changed is None and caught.rows != before:
            caught.changed = day


def late_change(desk: Desk) -> Change | None:
    change = desk.ledger.change(desk.site.id)
    return change if change and (head := desk.head()) and desk.date_of(change.start) <= head.after else None


def _ordinal(day: date) -> int:
    return 0 if day == date.min else day.toordinal()
