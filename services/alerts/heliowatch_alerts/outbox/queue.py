"""What the outbox has yet to send, and what it has yet to report in the store."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from heliowatch.store.deliveries import Delivery, DeliveryStatus, DestinationState
from heliowatch_alerts.notification import Notification
from heliowatch_alerts.target import Target

QUEUE_TABLES = """
-- `due` is 0 until an attempt fails, and then in seconds on the steady clock of the running process.
-- `unreported` says that the store has yet to hear how it stands. Once it has heard the end, the row goes.
CREATE TABLE deliveries (
    number INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT NOT NULL, queued_ms INTEGER NOT NULL,
    notification TEXT NOT NULL, status TEXT NOT NULL DEFAULT 'waiting', attempts INTEGER NOT NULL DEFAULT 0,
    problem TEXT, finished REAL, due REAL NOT NULL DEFAULT 0, unreported INTEGER NOT NULL DEFAULT 1
);
CREATE INDEX deliveries_by_due ON deliveries (destination, due, number) WHERE status = 'waiting';
CREATE INDEX deliveries_unreported ON deliveries (number) WHERE unreported;
-- Deliveries that share a lane, which is a finding's id as a rule, go in order. Only waiting ones are here.
CREATE TABLE lanes (number INTEGER, destination TEXT NOT NULL, lane TEXT, PRIMARY KEY (number, lane));
CREATE INDEX lanes_in_order ON lanes (destination, lane, number);
CREATE TABLE destinations (name TEXT PRIMARY KEY, queued_ms INTEGER NOT NULL, delivered REAL);
"""


@dataclass(frozen=True, slots=True)
class QueuedMessage:
    number: int
    notification: Notification
    attempts: int
    due: float


class Queue:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, destination: str, notification: Notification, lanes: Iterable[str]) -> None:
        # The store tells a destination's deliveries apart by their time, so no two get the same.
        [(queued_ms,)] = self._db.execute(
            "INSERT INTO destinations VALUES (?, ?, NULL) ON CONFLICT (name)"
            " DO UPDATE SET queued_ms = max(excluded.queued_ms, queued_ms + 1) RETURNING queued_ms",
            (destination, round(notification.timestamp.timestamp() * 1000)),
        ).fetchall()
        number = self._db.execute(
            "INSERT INTO deliveries (destination, queued_ms, notification) VALUES (?, ?, ?)",
            (destination, queued_ms, notification.model_dump_json()),
        ).lastrowid
        self._db.executemany(
            "INSERT INTO lanes VALUES (?, ?, ?)", [(number, destination, one) for one in lanes]
        )

    def is_waiting(self, destination: str, lane: str) -> bool:
        return bool(self._numbers(destination, lane))

    def replace(self, destination: str, lanes: Iterable[str], now: datetime) -> None:
        """What waits in these lanes need not be sent."""
        for lane in lanes:
            for number in self._numbers(destination, lane):
                self._finish(number, "replaced", now)

    def next_message(self, destination: str) -> QueuedMessage | None:
        """The soonest due, among those with nothing ahead of them in any of their lanes."""
        row = self._db.execute(
            "SELECT number, notification, attempts, due FROM deliveries"
            " WHERE destination = ? AND status = 'waiting' AND NOT EXISTS ("
            "   SELECT 1 FROM lanes AS own JOIN lanes AS other USING (destination, lane)"
            "   WHERE own.number = deliveries.number AND other.number < own.number"
            ") ORDER BY due, number LIMIT 1",
            (destination,),
        ).fetchone()
        return (
            QueuedMessage(row[0], Notification.model_validate_json(row[1]), row[2], row[3]) if row else None
        )

    def delivered(self, destination: str, message: QueuedMessage, now: datetime) -> None:
        self._db.execute("UPDATE deliveries SET attempts = attempts + 1 WHERE number = ?", (message.number,))
        self._db.execute(
            "UPDATE destinations SET delivered = ? WHERE name = ?", (now.timestamp(), destination)
        )
        self._finish(message.number, "delivered", now)

    def postpone(self, message: QueuedMessage, problem: str, until: float) -> None:
        self._db.execute(
            "UPDATE deliveries SET attempts = attempts + 1, problem = ?, due = ?, unreported = 1"
            " WHERE number = ?",
            (problem, until, message.number),
        )

    def give_up(self, message: QueuedMessage, problem: str, now: datetime) -> None:
        self.postpone(message, problem, 0)
        self._finish(message.number, "failed", now)

    def make_all_due(self) -> None:
        self._db.execute("UPDATE deliveries SET due = 0 WHERE due != 0")

    def state(self, target: Target, now: datetime) -> DestinationState:
        waiting = "FROM deliveries WHERE destination = :name AND status = 'waiting'"
        count, problem, delivered = self._db.execute(
            f"SELECT (SELECT count(*) {waiting}),"
            f" (SELECT problem {waiting} AND problem IS NOT NULL ORDER BY due DESC LIMIT 1),"
            " (SELECT delivered FROM destinations WHERE name = :name)",
            {"name": target.name},
        ).fetchone()
        return DestinationState(
            name=target.name,
            type=target.type,
            waiting=count,
            problem=problem,
            last_delivered=_moment(delivered),
            as_of=now,
        )

    def oldest_waiting(self, destination: str) -> datetime | None:
        (queued_ms,) = self._db.execute(
            "SELECT min(queued_ms) FROM deliveries WHERE destination = ? AND status = 'waiting'",
            (destination,),
        ).fetchone()
        return _moment(queued_ms and queued_ms / 1000)

    def unreported(self, limit: int) -> dict[int, Delivery]:
        """By number, oldest first."""
        rows = self._db.execute(
            "SELECT number, destination, queued_ms, notification, status, attempts, problem, finished"
            " FROM deliveries WHERE unreported ORDER BY number LIMIT ?",
            (limit,),
        )
        found = {}
        for number, destination, queued_ms, text, status, attempts, problem, finished in rows:
            notification = Notification.model_validate_json(text)
            found[number] = Delivery(
                id=notification.id,
                destination=destination,
                type=notification.type,
                site=notification.site,
                summary=notification.summary,
                findings=[finding.id for finding in notification.findings],
                status=status,
                attempts=attempts,
                problem=problem,
                queued=datetime.fromtimestamp(queued_ms / 1000, UTC),
                finished=_moment(finished),
            )
        return found

    def reported(self, deliveries: dict[int, Delivery]) -> None:
        """One that has moved on since `unreported` gave it stays to be reported again."""
        rows = [(number, one.status, one.attempts) for number, one in deliveries.items()]
        same = "number = ? AND status = ? AND attempts = ?"
        self._db.executemany(f"DELETE FROM deliveries WHERE {same} AND status != 'waiting'", rows)
        self._db.executemany(f"UPDATE deliveries SET unreported = 0 WHERE {same}", rows)

    def _numbers(self, destination: str, lane: str) -> list[int]:
        rows = self._db.execute(
            "SELECT number FROM lanes WHERE destination = ? AND lane = ?", (destination, lane)
        )
        return [number for (number,) in rows]

    def _finish(self, number: int, status: DeliveryStatus, now: datetime) -> None:
        self._db.execute("DELETE FROM lanes WHERE number = ?", (number,))
        self._db.execute(
            "UPDATE deliveries SET status = ?, finished = ?, unreported = 1 WHERE number = ?",
            (status, now.timestamp(), number),
        )


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
