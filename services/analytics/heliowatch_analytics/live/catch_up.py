"""Bringing one site's stored indices and findings up to a moment."""

import threading
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from heliowatch.plant import Site
from heliowatch.store.protocol import Store
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.episode import Episode
from heliowatch_analytics.findings import moment, to_finding
from heliowatch_analytics.live import snapshots
from heliowatch_analytics.live.identity import UNSETTLED, Entry, reconcile
from heliowatch_analytics.live.ledger import Ledger, Progress
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.observed.day import midnight
from heliowatch_analytics.observed.readings import SiteReadings, from_readings

_DAY = timedelta(days=1)


def catch_up(
    site: Site, store: Store, ledger: Ledger, as_of: float, stop: threading.Event | None = None
) -> None:
    """Recompute from the snapshot before the earliest change, and leave the findings that changed in the ledger.

    It can be broken off anywhere, and then starts over from the same place.
    """
    change, progress, fingerprint = (
        ledger.change(site.id),
        ledger.progress(site.id),
        snapshots.fingerprint(site),
    )
    as_of = max(as_of, progress.as_of if progress else as_of)
    today = _date(site, as_of)
    valid = progress.through if progress and progress.fingerprint == fingerprint else 0
    if change:
        valid = min(valid, _date(site, change.start).toordinal() - 1)
    snapshot = ledger.snapshot(site.id, valid)
    after, memory = (snapshot[0], snapshots.thaw(snapshot[1])) if snapshot else (None, Memory())

    through = resumed = after.toordinal() if after else 0
    episodes: dict[int, tuple[Episode, date]] = {}
    for day, readings in _days(site, store, after, today, memory):
        if stop and stop.is_set():
            return
        result = analyse_day(site, day, readings, as_of, memory)
        episodes |= {id(episode): (episode, day) for episode in result.episodes}
        if readings:
            start, end = midnight(day, site.zone), midnight(day + _DAY, site.zone)
            samples = [sample for pce in result.samples for sample in pce.samples(site.id)]
            store.replace_samples(site.id, start, end, samples)
            store.replace_daily(site.id, day, day + _DAY, result.daily)
        if day < today:
            ledger.save_snapshot(site.id, day, snapshots.freeze(memory))
            through = day.toordinal()

    # With no ledger, as after moving the store to another machine, the store still knows the ids.
    known = ledger.entries(site.id, resumed) if progress else _stored_entries(site, store)
    found = [_entry(site, episode, day) for episode, day in episodes.values()]
    taken = {entry.finding.id for entry in known}
    written = reconcile(known, found, today, lambda id_: id_ in taken or ledger.has_id(id_))
    if progress is None:
        written = list({entry.finding.id: entry for entry in (*known, *written)}.values())
    ledger.commit(site.id, Progress(fingerprint, as_of, through), change, written)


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
