"""The service's own SQLite file: what is yet to be analysed, the snapshots, and every finding's id.

An id is given once: `reconcile` tells which of the recomputed findings are ones that it already holds.
"""

import hashlib
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path

from heliowatch.model.finding import Finding
from heliowatch.store.sqlite_file import Format, SqliteFile

DAILY_SNAPSHOTS = 10
"""Late readings are mostly a few days old. Before those days, one snapshot in `SNAPSHOT_SPACING` is kept."""
SNAPSHOT_SPACING = 14
"""[days] An old late reading recomputes at most a fortnight more than it must."""

# Days are ordinals. A snapshot is the memory after its day. `imports` also has the events that were noted.
_SCHEMA = """
CREATE TABLE sites (
    site TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, as_of REAL NOT NULL, through INTEGER NOT NULL
);
CREATE TABLE changes (number INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, start REAL NOT NULL);
CREATE INDEX changes_by_site ON changes (site, start);
CREATE TABLE imports (id TEXT PRIMARY KEY);
CREATE TABLE snapshots (site TEXT, day INTEGER, memory BLOB NOT NULL, PRIMARY KEY (site, day));
CREATE TABLE findings (
    id TEXT PRIMARY KEY, site TEXT NOT NULL, origin TEXT NOT NULL, detector TEXT NOT NULL,
    settled INTEGER NOT NULL, finding TEXT NOT NULL, unstored INTEGER NOT NULL, unannounced INTEGER NOT NULL
);
CREATE INDEX findings_by_day ON findings (site, settled);
CREATE INDEX findings_unsent ON findings (site) WHERE unstored OR unannounced;
"""
_LIVE = "CREATE TABLE IF NOT EXISTS live (site TEXT, device TEXT, since REAL, PRIMARY KEY (site, device))"
_FORMAT = Format("ledger", [_SCHEMA], "Delete it: it is rebuilt from the store.", additions=[_LIVE])
UNSETTLED = date.max.toordinal()
_NO_WATERMARK = datetime.min.replace(tzinfo=UTC)
_NEWS = ("kind", "severity", "status", "start", "end")


@dataclass(frozen=True)
class Entry:
    """origin: the id that it would get if it were new. settled: the day whose analysis closed it.
    is_news: people's view of it has changed, not just its figures."""

    finding: Finding
    origin: str
    detector: str
    settled: int = UNSETTLED
    is_news: bool = False


def reconcile(
    known: Sequence[Entry],
    found: Sequence[Entry],
    today: date,
    is_taken: Callable[[str], bool],
    expired_until: datetime = _NO_WATERMARK,
    carry: Callable[[Finding, Finding], Finding] = lambda _, now: now,
) -> list[Entry]:
    """The entries to write, so that `found` replaces `known`. What no longer holds is withdrawn.

    expired_until: the readings before it are gone, so what they showed stands.
    carry: gives a recomputed finding what it keeps of the known one.
    """
    unmatched: dict[object, list[Entry]] = defaultdict(list)
    for entry in known:
        unmatched[entry.finding.device, entry.finding.string].append(entry)
    written = []
    for alike in (_same_origin, _same_kind, _same_detector):
        left = []
        for new in found:
            others = unmatched[new.finding.device, new.finding.string]
            if old := next((old for old in others if alike(old, new)), None):
                others.remove(old)
                carried = replace(new, finding=carry(old.finding, new.finding))
                if changed := successor(old, _continued(old.finding, carried, expired_until)):
                    written.append(changed)
            else:
                left.append(new)
        found = left
    for new in found:
        id_ = new.origin
        while is_taken(id_):
            id_ = hashlib.sha256(id_.encode()).hexdigest()[: len(id_)]
        written.append(replace(new, finding=new.finding.model_copy(update={"id": id_}), is_news=True))
    lapsed = (old for others in unmatched.values() for old in others if old.finding.status != "withdrawn")
    return written + [new for old in lapsed if (new := _lapse(old, today, expired_until)) != old]


def _continued(was: Finding, new: Entry, expired_until: datetime) -> Entry:
    """An engine that had to learn anew takes an old fault for one that began after the watermark."""
    now = new.finding
    if not was.start < expired_until <= now.start:
        return new
    kept: dict[str, object] = {"start": was.start, "detected": min(was.detected, now.detected)}
    if (was.loss_kwh or 0.0) > (now.loss_kwh or 0.0):
        kept |= {"loss_kwh": was.loss_kwh, "loss_money": was.loss_money}
    return replace(new, finding=now.model_copy(update=kept))


def _lapse(old: Entry, today: date, expired_until: datetime) -> Entry:
    was = old.finding
    if was.detected < expired_until and was.end:
        return replace(old, settled=min(old.settled, was.end.toordinal()))
    status = "closed" if was.detected < expired_until else "withdrawn"
    gone = {"status": status, "end": was.end or was.last_seen, "revision": was.revision + 1}
    return replace(old, finding=was.model_copy(update=gone), settled=today.toordinal(), is_news=True)


def _same_origin(old: Entry, new: Entry) -> bool:
    return old.origin == new.origin


def _same_kind(old: Entry, new: Entry) -> bool:
    return old.finding.kind == new.finding.kind and _overlap(old.finding, new.finding)


def _same_detector(old: Entry, new: Entry) -> bool:
    """A drop turns out to be a lost string, say."""
    return old.detector == new.detector and _overlap(old.finding, new.finding)


def _overlap(old: Finding, new: Finding) -> bool:
    stands = old.status != "withdrawn"
    return stands and (old.end is None or new.start < old.end) and (new.end is None or old.start < new.end)


def successor(old: Entry, new: Entry) -> Entry | None:
    """The next revision of `old`. None if nothing has changed."""
    was = old.finding
    now = new.finding.model_copy(update={"id": was.id, "revision": was.revision, "incident": was.incident})
    if now == was and (old.origin, old.settled) == (new.origin, new.settled):
        return None
    is_news = any(getattr(now, name) != getattr(was, name) for name in _NEWS)
    return replace(new, finding=now.model_copy(update={"revision": was.revision + 1}), is_news=is_news)


@dataclass(frozen=True)
class Progress:
    """fingerprint: of the plant file and code that made the results. through: the last whole day in them."""

    fingerprint: str
    as_of: float
    through: int


@dataclass(frozen=True)
class Change:
    """Readings from `start` on have changed; `number` is the last notice that says so."""

    number: int
    start: float


class Ledger:
    def __init__(self, path: Path) -> None:
        self._file = SqliteFile(path, _FORMAT)
        self._file.check()

    def close(self) -> None:
        self._file.close()

    def note_changes(self, starts: Mapping[str, float], imports: Sequence[str] = ()) -> None:
        with self._file.writing() as db:
            db.executemany("INSERT INTO changes (site, start) VALUES (?, ?)", starts.items())
            db.executemany("INSERT OR IGNORE INTO imports VALUES (?)", [(id_,) for id_ in imports])

    def noted_imports(self) -> set[str]:
        with self._file.reading() as db:
            return {id_ for (id_,) in db.execute("SELECT id FROM imports")}

    def note_live(self, since: Mapping[tuple[str, str], float]) -> None:
        """since: by site and device, the time of a reading that came by the bus."""
        with self._file.writing() as db:
            db.executemany(
                "INSERT INTO live VALUES (?, ?, ?)"
                " ON CONFLICT (site, device) DO UPDATE SET since = min(since, excluded.since)",
                [(*sender, time) for sender, time in since.items()],
            )

    def live_since(self, site: str) -> dict[str, float]:
        with self._file.reading() as db:
            return dict(db.execute("SELECT device, since FROM live WHERE site = ?", (site,)))

    def change(self, site: str) -> Change | None:
        with self._file.reading() as db:
            row = db.execute("SELECT max(number), min(start) FROM changes WHERE site = ?", (site,)).fetchone()
        return None if row[0] is None else Change(*row)

    def progress(self, site: str) -> Progress | None:
        with self._file.reading() as db:
            row = db.execute(
                "SELECT fingerprint, as_of, through FROM sites WHERE site = ?", (site,)
            ).fetchone()
        return Progress(*row) if row else None

    def snapshot(self, site: str, last_day: int) -> tuple[date, bytes] | None:
        """The latest one up to that day."""
        query = "SELECT day, memory FROM snapshots WHERE site = ? AND day <= ? ORDER BY day DESC LIMIT 1"
        with self._file.reading() as db:
            row = db.execute(query, (site, last_day)).fetchone()
        return (date.fromordinal(row[0]), row[1]) if row else None

    def save_snapshot(self, site: str, day: date, memory: bytes) -> None:
        with self._file.writing() as db:
            db.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?)", (site, day.toordinal(), memory))
            db.execute(
                "DELETE FROM snapshots WHERE site = :site AND day < :recent AND day NOT IN"
                " (SELECT min(day) FROM snapshots WHERE site = :site GROUP BY day / :spacing)",
                {"site": site, "recent": day.toordinal() - DAILY_SNAPSHOTS, "spacing": SNAPSHOT_SPACING},
            )

    def drop_snapshots_before(self, site: str, day: date) -> None:
        with self._file.writing() as db:
            db.execute("DELETE FROM snapshots WHERE site = ? AND day < ?", (site, day.toordinal()))

    def start_over(self, site: str, adopted: Sequence[Entry] = ()) -> None:
        """Have the site worked out from its beginning. adopted: findings that only the store knew."""
        with self._file.writing() as db:
            db.execute("DELETE FROM snapshots WHERE site = ?", (site,))
            db.execute("UPDATE sites SET through = 0 WHERE site = ? AND through > 0", (site,))
            _keep(db, site, adopted)

    def entries(self, site: str, settled_after: int) -> list[Entry]:
        query = "SELECT finding, origin, detector, settled FROM findings WHERE site = ? AND settled > ?"
        with self._file.reading() as db:
            rows = db.execute(query, (site, settled_after)).fetchall()
        return [Entry(Finding.model_validate_json(finding), *rest) for finding, *rest in rows]

    def has_id(self, id_: str) -> bool:
        with self._file.reading() as db:
            return db.execute("SELECT 1 FROM findings WHERE id = ?", (id_,)).fetchone() is not None

    def commit(self, site: str, progress: Progress, done: Change | None, entries: Sequence[Entry]) -> None:
        """The outcome of a run, all or nothing. done: it took in the changes up to that one, from then on."""
        with self._file.writing() as db:
            db.execute(
                "INSERT OR REPLACE INTO sites VALUES (?, ?, ?, ?)",
                (site, progress.fingerprint, progress.as_of, progress.through),
            )
            if done:
                db.execute(
                    "DELETE FROM changes WHERE site = ? AND number <= ? AND start >= ?",
                    (site, done.number, done.start),
                )
            _keep(db, site, entries)

    def keep(self, site: str, entries: Sequence[Entry]) -> None:
        with self._file.writing() as db:
            _keep(db, site, entries)

    def unsent(self, site: str) -> list[tuple[Finding, bool]]:
        """The findings that the store has yet to get, each with whether the bus has too."""
        query = "SELECT finding, unannounced FROM findings WHERE site = ? AND (unstored OR unannounced)"
        with self._file.reading() as db:
            rows = db.execute(query, (site,)).fetchall()
        return [(Finding.model_validate_json(finding), bool(unannounced)) for finding, unannounced in rows]

    def mark_sent(self, findings: Sequence[Finding]) -> None:
        """A later revision, made while these were on their way, stays unsent."""
        with self._file.writing() as db:
            db.executemany(
                "UPDATE findings SET unstored = 0, unannounced = 0"
                " WHERE id = ? AND json_extract(finding, '$.revision') = ?",
                [(finding.id, finding.revision) for finding in findings],
            )


def _keep(db: sqlite3.Connection, site: str, entries: Sequence[Entry]) -> None:
    db.executemany(
        "INSERT INTO findings VALUES (?, ?, ?, ?, ?, ?, 1, ?) ON CONFLICT (id) DO UPDATE SET"
        " origin = excluded.origin, detector = excluded.detector, settled = excluded.settled,"
        " finding = excluded.finding, unstored = 1, unannounced = unannounced OR excluded.unannounced",
        [
            (e.finding.id, site, e.origin, e.detector, e.settled, e.finding.model_dump_json(), e.is_news)
            for e in entries
        ],
    )
