"""What the outbox knows: the latest of each finding, and what each destination has been told of it."""

import json
import sqlite3
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from heliowatch.model.finding import Finding, Status
from heliowatch_alerts.changes import FlapState, subject
from heliowatch_alerts.notification import Change

# Times are Unix seconds.
LEDGER_TABLES = """
CREATE TABLE findings (
    id TEXT PRIMARY KEY, site TEXT NOT NULL, subject TEXT NOT NULL, status TEXT NOT NULL,
    revision INTEGER NOT NULL, changed REAL NOT NULL, finding TEXT NOT NULL
);
CREATE INDEX findings_by_status ON findings (status);
CREATE INDEX findings_by_site ON findings (site);
CREATE INDEX findings_by_subject ON findings (subject, changed);
CREATE TABLE tracks (subject TEXT PRIMARY KEY, track TEXT NOT NULL);
-- The last revision that was either queued for the destination or needed no message.
CREATE TABLE judged (
    destination TEXT, finding_id TEXT, revision INTEGER NOT NULL, PRIMARY KEY (destination, finding_id)
);
-- The last revision that was queued. `heard` is `at`, or the time of the last reminder.
CREATE TABLE told (
    destination TEXT, finding_id TEXT, subject TEXT NOT NULL, status TEXT NOT NULL, severity TEXT NOT NULL,
    change TEXT NOT NULL, at REAL NOT NULL, heard REAL NOT NULL, finding TEXT NOT NULL,
    PRIMARY KEY (destination, finding_id)
);
CREATE INDEX told_by_status ON told (destination, status);
CREATE INDEX told_by_subject ON told (destination, subject);
CREATE TABLE digested (
    destination TEXT, finding_id TEXT, status TEXT NOT NULL, PRIMARY KEY (destination, finding_id)
);
CREATE TABLE marks (name TEXT PRIMARY KEY, value TEXT NOT NULL);
"""
INCIDENT_COLUMN = """
ALTER TABLE findings ADD COLUMN incident TEXT NOT NULL DEFAULT '';
UPDATE findings SET incident = id;
CREATE INDEX findings_by_incident ON findings (incident);
"""


@dataclass(frozen=True, slots=True)
class Told:
    finding: Finding
    change: Change
    at: datetime


class Ledger:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def keep(self, finding: Finding, now: datetime) -> None:
        """Make this the finding's latest revision."""
        keys = finding.id, finding.site, subject(finding), finding.status, finding.revision
        self._db.execute(
            "INSERT OR REPLACE INTO findings VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (*keys, now.timestamp(), finding.model_dump_json(), finding.incident),
        )

    def latest(self, finding_id: str) -> Finding | None:
        return next(iter(self._findings("findings WHERE id = ?", finding_id)), None)

    def finding(self, finding_id: str) -> Finding:
        """One that is known to have been kept."""
        [finding] = self._findings("findings WHERE id = ?", finding_id)
        return finding

    def open_findings(self) -> list[Finding]:
        return self._findings("findings WHERE status = 'open'")

    def open_and_critical(self) -> list[Finding]:
        return self._findings(
            "findings WHERE status = 'open' AND json_extract(finding, '$.severity') = 'critical' ORDER BY id"
        )

    def of_subject(self, finding: Finding, since: datetime) -> list[Finding]:
        """Those with the same subject that have changed since then."""
        return self._findings(
            "findings WHERE subject = ? AND changed >= ?", subject(finding), since.timestamp()
        )

    def of_incident(self, incident: str) -> list[Finding]:
        """Earliest first."""
        return sorted(self._findings("findings WHERE incident = ?", incident), key=lambda f: (f.start, f.id))

    def incidents_of(self, ids: Collection[str]) -> dict[str, str]:
        query = "SELECT id, incident FROM findings WHERE id IN (SELECT value FROM json_each(?))"
        return dict(self._db.execute(query, (json.dumps(list(ids)),))) if ids else {}

    def unjudged(self, destination: str) -> list[Finding]:
        """Oldest first. With them come all open findings, which a new route may want."""
        return self._findings(
            "findings LEFT JOIN judged ON destination = ? AND finding_id = id"
            " WHERE judged.revision IS NOT findings.revision OR status = 'open' ORDER BY findings.rowid",
            destination,
        )

    def flap_state(self, finding: Finding) -> FlapState | None:
        row = self._db.execute("SELECT track FROM tracks WHERE subject = ?", (subject(finding),)).fetchone()
        return FlapState.model_validate_json(row[0]) if row else None

    def set_flap_state(self, finding: Finding, flap_state: FlapState) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO tracks VALUES (?, ?)", (subject(finding), flap_state.model_dump_json())
        )

    def pass_over(self, destination: str, finding: Finding) -> None:
        """This revision needs no more thought for the destination."""
        self._db.execute(
            "INSERT OR REPLACE INTO judged VALUES (?, ?, ?)", (destination, finding.id, finding.revision)
        )

    def pass_over_incident(self, destination: str, incident: str) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO judged SELECT :to, id, findings.revision FROM findings"
            " LEFT JOIN judged ON destination = :to AND finding_id = id"
            " WHERE incident = :incident AND judged.revision IS NOT findings.revision",
            {"to": destination, "incident": incident},
        )

    def tell(self, destination: str, told: Told) -> None:
        finding, at = told.finding, told.at.timestamp()
        self.pass_over(destination, finding)
        keys = destination, finding.id, subject(finding), finding.status, finding.severity
        self._db.execute(
            "INSERT OR REPLACE INTO told VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*keys, told.change, at, at, finding.model_dump_json()),
        )

    def told(self, destination: str, finding_id: str) -> Told | None:
        row = self._db.execute(
            "SELECT finding, change, at FROM told WHERE destination = ? AND finding_id = ?",
            (destination, finding_id),
        ).fetchone()
        return Told(_finding(row[0]), row[1], datetime.fromtimestamp(row[2], UTC)) if row else None

    def told_of_incident(self, destination: str, incident: str) -> dict[str, Told]:
        """Of the findings that are in it now, by id."""
        rows = self._db.execute(
            "SELECT id, told.finding, change, at FROM findings CROSS JOIN told"
            " ON destination = ? AND finding_id = id WHERE incident = ?",
            (destination, incident),
        )
        return {id: Told(_finding(text), how, datetime.fromtimestamp(at, UTC)) for id, text, how, at in rows}

    def believed_open_of_subject(self, destination: str, finding: Finding) -> list[Finding]:
        """Those with the same subject, each as it was told."""
        return self._findings(
            "told WHERE destination = ? AND subject = ? AND status = 'open'", destination, subject(finding)
        )

    def was_told_of_subject(self, destination: str, finding: Finding, since: datetime) -> bool:
        rows = self._db.execute(
            "SELECT 1 FROM told WHERE destination = ? AND subject = ? AND at >= ? LIMIT 1",
            (destination, subject(finding), since.timestamp()),
        )
        return rows.fetchone() is not None

    def believed_open(self, destination: str, *, critical_only: bool) -> list[tuple[Finding, datetime]]:
        """Each as it was told, and when the destination last heard of it."""
        rows = self._db.execute(
            "SELECT finding, heard FROM told WHERE destination = ? AND status = 'open'"
            " AND (severity = 'critical' OR NOT ?) ORDER BY rowid",
            (destination, critical_only),
        )
        return [(_finding(finding), datetime.fromtimestamp(heard, UTC)) for finding, heard in rows]

    def told_ended(self, destination: str, since: datetime, unheard_after: datetime) -> list[Finding]:
        """Those whose end it has been told since then, and of which it has not heard lately."""
        return self._findings(
            "told WHERE destination = ? AND status IN ('closed', 'withdrawn') AND at >= ? AND heard <= ?",
            *(destination, since.timestamp(), unheard_after.timestamp()),
        )

    def repeat(self, destination: str, ids: Iterable[str], now: datetime) -> None:
        self._db.executemany(
            "UPDATE told SET heard = ? WHERE destination = ? AND finding_id = ?",
            [(now.timestamp(), destination, id) for id in ids],
        )

    def open_or_changed(
        self, destination: str, site: str, since: datetime
    ) -> list[tuple[Finding, Status | None]]:
        """Each with the status under which the destination's digests last listed it."""
        rows = self._db.execute(
            "SELECT finding, digested.status FROM findings"
            " LEFT JOIN digested ON destination = ? AND finding_id = id"
            " WHERE site = ? AND (findings.status = 'open' OR changed >= ?) ORDER BY changed, id",
            (destination, site, since.timestamp()),
        )
        return [(_finding(finding), listed_as) for finding, listed_as in rows]

    def list_in_digest(self, destination: str, findings: Iterable[Finding]) -> None:
        self._db.executemany(
            "INSERT OR REPLACE INTO digested VALUES (?, ?, ?)",
            [(destination, finding.id, finding.status) for finding in findings],
        )

    def mark(self, name: str) -> str | None:
        row = self._db.execute("SELECT value FROM marks WHERE name = ?", (name,)).fetchone()
        return str(row[0]) if row else None

    def set_mark(self, name: str, value: str) -> None:
        self._db.execute("INSERT OR REPLACE INTO marks VALUES (?, ?)", (name, value))

    def _findings(self, source: str, *values: object) -> list[Finding]:
        return [_finding(text) for (text,) in self._db.execute(f"SELECT finding FROM {source}", values)]


_finding = Finding.model_validate_json
