"""Connections to one SQLite file that threads and processes share."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from heliowatch.errors import UnavailableError, UserError
from heliowatch.store.tables import FORMAT_VERSION, refuse_newer_format

_APPLICATION_ID = int.from_bytes(b"HLWT")
_BUSY_S = 20.0  # Far longer than any one write of ours holds the file.
_WAL_KEPT_BYTES = 32 * 2**20  # A large import must not leave a large log behind.


class SqliteFile:
    def __init__(self, path: Path, schema: Sequence[str]) -> None:
        self._path = path
        self._schema = schema
        self._idle: list[sqlite3.Connection] = []
        # SQLite makes a second writer poll. Threads of one process can queue instead.
        self._writer = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        try:
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = self._connect()
            try:
                yield connection
            finally:
                self._idle.append(connection)
        except (sqlite3.OperationalError, OSError) as error:
            raise UnavailableError(
                f"The store {self._path} cannot be used just now: {error}. "
                "Check that its folder can be written to and that the disk has room."
            ) from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise UserError(
                f"The store {self._path} is damaged or is no SQLite file ({error}). "
                "Put back a copy of it, or name another file."
            ) from error

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which is on disk when the block ends."""
        with self._writer, self.reading() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            # A newer release may have taken the file over since this connection was made.
            self._check_format(connection)
            yield connection

    def close(self) -> None:
        idle, self._idle = self._idle, []
        for connection in idle:
            connection.close()

    def _connect(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(self._path, _BUSY_S, isolation_level=None, check_same_thread=False)
        try:
            version = self._check_format(connection)
            _use_wal(connection)
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {_WAL_KEPT_BYTES}")
            with connection:
                if version < FORMAT_VERSION:
                    connection.execute("BEGIN IMMEDIATE")
                    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                # These take no lock when all is there, so a reader never waits for a writer.
                for statement in self._schema:
                    connection.execute(statement)
        except BaseException:
            connection.close()
            raise
        return connection

    def _check_format(self, connection: sqlite3.Connection) -> int:
        application, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != _APPLICATION_ID and (application or tables):
            raise UserError(
                f"{self._path} is not a Heliowatch store, and was left untouched. Name another file."
            )
        refuse_newer_format(version, f"The store {self._path}")
        return int(version)


def _use_wal(connection: sqlite3.Connection) -> None:
    # When several processes open a new file at once, SQLite fails this statement without waiting.
    pause_s = 0.02
    for _ in range(round(_BUSY_S / pause_s)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            if "locked" not in str(error):
                raise
            time.sleep(pause_s)
        else:
            return
    raise sqlite3.OperationalError("database is locked")
