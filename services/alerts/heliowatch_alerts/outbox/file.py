"""Opens the outbox, and runs transactions on it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from heliowatch.errors import UnavailableError, UserError
from heliowatch_alerts.outbox import ledger, queue

FORMAT_VERSION = 1
LARGEST_REVISION = 2**63 - 1  # What an SQLite integer holds.

_SCHEMA = f"BEGIN IMMEDIATE; {ledger.TABLES} {queue.TABLES} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"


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
    def transaction(self) -> Iterator[tuple[ledger.Ledger, queue.Queue]]:
        """Everything done through the two is stored together or not at all."""
        try:
            with self._lock, self._db:
                self._db.execute("BEGIN IMMEDIATE")
                yield ledger.Ledger(self._db), queue.Queue(self._db)
        except sqlite3.OperationalError as error:
            raise UnavailableError(f"Cannot write to the alerts outbox {self._path}: {error}.") from error

    def close(self) -> None:
        with self._lock:
            self._db.close()
