"""Bringing one site's stored indices and findings up to a moment."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from heliowatch.indices import Daily, Sample
from heliowatch.plant import Device, Site
from heliowatch.store.protocol import Store
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.episode import Episode
from heliowatch_analytics.findings import moment, to_finding
from heliowatch_analytics.hindsight.estimates import with_earlier_estimates
from heliowatch_analytics.hindsight.history import HINDSIGHT_KINDS, last_whole_day
from heliowatch_analytics.live import snapshots
from heliowatch_analytics.live.identity import UNSETTLED, Entry, reconcile
from heliowatch_analytics.live.journal import Journal
from heliowatch_analytics.live.ledger import Ledger, Progress
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.observed.day import midnight
from heliowatch_analytics.observed.feed import Roster, known_devices
from heliowatch_analytics.observed.readings import SiteReadings, from_readings

_DAY = timedelta(days=1)


@dataclass
class CaughtUp:
    """changed: the first whole day whose rows are not what they were.
    rows, samples: of the last day with readings: the site's and devices' rows, and each device's last sample.
    """

    as_of: float
    devices: Mapping[str, Device] = field(default_factory=dict)
    changed: date | None = None
    rows: list[Daily] = field(default_factory=list)
    samples: dict[str, Sample] = field(default_factory=dict)


def catch_up(
    site: Site,
    store: Store,
    ledger: Ledger,
    as_of: float,
    stop: threading.Event | None = None,
    journal: Journal | None = None,
    rows_lock: "threading.Lock | None" = None,
) -> CaughtUp | None:
    """Recompute from the snapshot before the earliest change, and leave changed findings in the ledger.

    It can be broken off anywhere, and then starts over from the same place.
    rows_lock: is held by whoever rewrites the site's daily rows.
    """
    change, progress, fingerprint = (
        ledger.change(site.id),
        ledger.progress(site.id),
        snapshots.fingerprint(site),
    )
    as_of = max(as_of, progress.as_of if progress else as_of)
    # Read after the change, so that the event behind that change is among them.
    work = (journal or Journal(store)).work(site.id)
    today, whole, caught = _date(site, as_of), last_whole_day(site, as_of), CaughtUp(as_of)
    valid = progress.through if progress and progress.fingerprint == fingerprint else 0
    if change:
        valid = min(valid, _date(site, change.start).toordinal() - 1)
    snapshot = ledger.snapshot(site.id, valid)
    after, memory = (snapshot[0], snapshots.thaw(snapshot[1])) if snapshot else (None, Memory())

    through = resumed = after.toordinal() if after else 0
    episodes: dict[int, tuple[Episode, date]] = {}
    for day, readings in _days(site, store, after, today, memory):
        if stop and stop.is_set():
            return None
        result = analyse_day(site, day, readings, as_of, memory, work)
        caught.devices = known_devices(site, memory.of(Roster))
        episodes |= {id(episode): (episode, day) for episode in result.episodes}
        if readings:
            start, end = midnight(day, site.zone), midnight(day + _DAY, site.zone)
            samples = [sample for pce in result.samples for sample in pce.samples(site.id)]
            store.replace_samples(site.id, start, end, samples)
            with rows_lock or nullcontext():
                before = (
                    store.daily(site.id, start=day, end=day + _DAY, strings=False) if day <= whole else []
                )
                rows = with_earlier_estimates(result.daily, before, caught.devices)
                store.replace_daily(site.id, day, day + _DAY, rows)
            caught.rows = [row for row in rows if row.string is None]
            caught.samples = {sample.device: sample for sample in samples}
            if day <= whole and caught.changed is None and caught.rows != before:
                caught.changed = day
        if day < today:
            ledger.save_snapshot(site.id, day, snapshots.freeze(memory))
            through = day.toordinal()

    # With no ledger, as after moving the store to another machine, the store still knows the ids.
    known = ledger.entries(site.id, resumed) if progress else _stored_entries(site, store)
    found = [_entry(site, episode, day) for episode, day in episodes.values()]
    taken = {entry.finding.id for entry in known}
    own = [entry for entry in known if entry.finding.kind not in HINDSIGHT_KINDS]
    written = reconcile(own, found, today, lambda id_: id_ in taken or ledger.has_id(id_))
    if progress is None:
        written = list({entry.finding.id: entry for entry in (*known, *written)}.values())
    ledger.commit(site.id, Progress(fingerprint, as_of, through), change, written)
    return caught


def _days(
    site: Site, store: Store, after: date | None, today: date, memory: Memory
) -> Iterator[tuple[date, SiteReadings]]:
    """The same days as `batch.days_of` gives."""
    day = after or date.min
    while day < today:
        if memory.last_day_had_readings:
            day += _DAY
        else:
            start = midnight(day + _DAY, site.zone) if after or day > date.min else None
            following = store.readings(site.id, start=start, limit=1)
            day = min(following[0].ts.astimezone(site.zone).date(), today) if following else today
        stored = store.readings(site.id, start=midnight(day, site.zone), end=midnight(day + _DAY, site.zone))
        yield day, from_readings(stored)


def _entry(site: Site, episode: Episode, day: date) -> Entry:
    finding = to_finding(site, episode)
    return Entry(finding, finding.id, episode.subject.detector, day.toordinal() if finding.end else UNSETTLED)


def _stored_entries(site: Site, store: Store) -> list[Entry]:
    stored = store.findings(site.id, statuses=("open", "closed", "withdrawn"))
    return [Entry(f, f.id, "", f.end.toordinal() if f.end else UNSETTLED) for f in stored]


def _date(site: Site, time: float) -> date:
    local: datetime = moment(time).astimezone(site.zone)
    return local.date()
