"""The service's own SQLite file: the latest of each finding, who knows what, and what is yet to be sent."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from heliowatch.errors import UnavailableError, UserError
from heliowatch.finding import Finding
from heliowatch_alerts.event import Event

FORMAT_VERSION = 1
LARGEST_REVISION = 2**63 - 1  # What an SQLite integer holds.

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE findings (
    id TEXT PRIMARY KEY, site TEXT NOT NULL, revision INTEGER NOT NULL, finding TEXT NOT NULL
);
CREATE INDEX findings_by_site ON findings (site);
-- `revision` is the last one judged for the destination, `told` the last one queued for it.
CREATE TABLE judged (
    destination TEXT, finding_id TEXT, revision INTEGER NOT NULL, told TEXT,
    PRIMARY KEY (destination, finding_id)
);
-- `due` is 0 until an attempt fails, and then in seconds on the steady clock of the running process.
CREATE TABLE deliveries (
    number INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT NOT NULL, finding_id TEXT NOT NULL,
    event TEXT NOT NULL, failures INTEGER NOT NULL DEFAULT 0, due REAL NOT NULL DEFAULT 0
);
CREATE INDEX deliveries_by_finding ON deliveries (destination, finding_id, number);
CREATE INDEX deliveries_by_due ON deliveries (destination, due, number);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


@dataclass(frozen=True, slots=True)
class Delivery:
    number: int
    event: Event
    failures: int
    due: float


class Transaction:
    """Everything done through one of these is stored together or not at all."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def keep(self, finding: Finding) -> bool:
        """Make this the finding's latest revision. False if it is a repeat or has been overtaken."""
        cursor = self._db.execute(
            "INSERT INTO findings VALUES (?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
            " SET revision = excluded.revision, finding = excluded.finding"
            " WHERE excluded.revision > findings.revision",
            (finding.id, finding.site, finding.revision, finding.model_dump_json()),
        )
        return cursor.rowcount > 0

    def sites(self) -> list[str]:
        return [site for (site,) in self._db.execute("SELECT DISTINCT site FROM findings")]

    def unjudged(self, destination: str, site: str) -> list[Finding]:
        """The findings whose latest revision has not been judged for the destination, oldest first."""
        rows = self._db.execute(
            "SELECT finding FROM findings LEFT JOIN judged ON destination = ? AND finding_id = id"
            " WHERE site = ? AND judged.revision IS NOT findings.revision ORDER BY findings.rowid",
            (destination, site),
        )
        return [Finding.model_validate_json(finding) for (finding,) in rows]

    def told(self, destination: str, finding_id: str) -> Finding | None:
        row = self._db.execute(
            "SELECT told FROM judged WHERE destination = ? AND finding_id = ?", (destination, finding_id)
        ).fetchone()
        return Finding.model_validate_json(row[0]) if row and row[0] else None

    def pass_over(self, destination: str, finding: Finding) -> None:
        """This revision is no news to the destination."""
        self._db.execute(
            "INSERT INTO judged VALUES (?, ?, ?, NULL)"
            " ON CONFLICT (destination, finding_id) DO UPDATE SET revision = excluded.revision",
            (destination, finding.id, finding.revision),
        )

    def queue(self, destination: str, event: Event) -> None:
        finding = event.data
        self._db.execute(
            "INSERT OR REPLACE INTO judged VALUES (?, ?, ?, ?)",
            (destination, finding.id, finding.revision, finding.model_dump_json()),
        )
        self._db.execute(
            "INSERT INTO deliveries (destination, finding_id, event) VALUES (?, ?, ?)",
            (destination, finding.id, event.model_dump_json()),
        )

    def unqueue(self, destination: str, finding_id: str) -> None:
        self._db.execute(
            "DELETE FROM deliveries WHERE destination = ? AND finding_id = ?", (destination, finding_id)
        )

    def next_delivery(self, destination: str) -> Delivery | None:
        """The soonest due, among those with no earlier event of their finding still waiting."""
        row = self._db.execute(
            "SELECT number, event, failures, due FROM deliveries AS this WHERE destination = ?"
            " AND NOT EXISTS (SELECT 1 FROM deliveries WHERE destination = this.destination"
            " AND finding_id = this.finding_id AND number < this.number)"
            " ORDER BY due, number LIMIT 1",
            (destination,),
        ).fetchone()
        return Delivery(row[0], Event.model_validate_json(row[1]), row[2], row[3]) if row else None

    def delivered(self, delivery: Delivery) -> None:
        self._db.execute("DELETE FROM deliveries WHERE number = ?", (delivery.number,))

    def postpone(self, delivery: Delivery, until: float) -> None:
        self._db.execute(
            "UPDATE deliveries SET failures = failures + 1, due = ? WHERE number = ?",
            (until, delivery.number),
        )

    def make_all_due(self) -> None:
        self._db.execute("UPDATE deliveries SET due = 0 WHERE due != 0")


class Outbox:
    """Calls block, and are safe from several threads."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise
        except (OSError, sqlite3.Error) as error:
            raise UserError(
                f"Cannot open the alerts outbox {path}: {error}. Check that its folder is writable;"
                " if the file is damaged, move it away to start an empty one."
            ) from error

    def _prepare(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise UserError(
                f"The alerts outbox {self._path} has format {version}, and this Heliowatch knows only"
                f" up to {FORMAT_VERSION}. Upgrade Heliowatch, or choose another data folder."
            )
        self._db.execute("PRAGMA journal_mode = WAL")
        # The broker is told to forget a notice as soon as a commit returns.
        self._db.execute("PRAGMA synchronous = FULL")
        if version == 0:
            self._db.executescript(_SCHEMA)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        try:
            with self._lock, self._db:
                self._db.execute("BEGIN IMMEDIATE")
                yield Transaction(self._db)
        except sqlite3.OperationalError as error:
            raise UnavailableError(f"Cannot write to the alerts outbox {self._path}: {error}.") from error

    def close(self) -> None:
        with self._lock:
            self._db.close()
