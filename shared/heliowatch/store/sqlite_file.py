"""An SQLite file with a versioned format, which threads and processes share."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from heliowatch.errors import UnavailableError, UserError

_BUSY_S = 20.0  # Far longer than any one write of ours holds a file.
_WAL_KEPT_BYTES = 32 * 2**20  # A large import must not leave a large log behind.


@dataclass(frozen=True, slots=True)
class Format:
    """name: what messages call the file.
    steps: SQL scripts. The first makes version 1 of an empty file, and each further one the next version.
    if_damaged: what its owner can do then, as a sentence.
    additions: `CREATE ... IF NOT EXISTS` statements for what needs no new version.
    application_id: tells the file from other programs' files, which are then refused.
    """

    name: str
    steps: Sequence[str]
    if_damaged: str
    additions: Sequence[str] = ()
    application_id: int = 0


class SqliteFile:
    """Nothing is opened or created before the first use. A file of a newer format is refused untouched."""

    def __init__(self, path: Path, format: Format) -> None:
        self._path = path
        self._format = format
        self._name = f"The {format.name} {path}"
        self._idle: list[sqlite3.Connection] = []
        # SQLite makes a second writer poll. Threads of one process can queue instead.
        self._writer = threading.Lock()

    def check(self) -> None:
        with self.reading() as connection:
            self._version(connection)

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
                f"{self._name} cannot be used just now: {error}. "
                "Check that its folder can be written to and that the disk has room."
            ) from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise UserError(
                f"{self._name} is damaged or is no SQLite file ({error}). {self._format.if_damaged}"
            ) from error

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which is on disk when the block ends."""
        with self._writer, self.reading() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            # A newer release may have taken the file over since this connection was made.
            self._refuse_newer(connection.execute("PRAGMA user_version").fetchone()[0])
            yield connection

    def close(self) -> None:
        idle, self._idle = self._idle, []
        for connection in idle:
            connection.close()

    def _connect(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(self._path, _BUSY_S, isolation_level=None, check_same_thread=False)
        try:
            version = self._version(connection)
            _use_wal(connection)
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {_WAL_KEPT_BYTES}")
            with connection:
                if version < len(self._format.steps):
                    self._migrate(connection)
                # These take no lock when all is there, so a reader never waits for a writer.
                for statement in self._format.additions:
                    connection.execute(statement)
        except BaseException:
            connection.close()
            raise
        return connection

    def _migrate(self, connection: sqlite3.Connection) -> None:
        connection.execute("BEGIN IMMEDIATE")
        # Asked again, as another process may have been quicker.
        for script in self._format.steps[self._version(connection) :]:
            for statement in _statements(script):
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {self._format.application_id}")
        connection.execute(f"PRAGMA user_version = {len(self._format.steps)}")

    def _version(self, connection: sqlite3.Connection) -> int:
        application, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != self._format.application_id and (application or tables):
            raise UserError(
                f"{self._path} is not a Heliowatch {self._format.name}, and was left untouched. "
                "Name another file."
            )
        self._refuse_newer(version)
        return int(version)

    def _refuse_newer(self, version: int) -> None:
        if version > len(self._format.steps):
            raise UserError(
                f"{self._name} was written by a newer Heliowatch (it has format {version}, and this release "
                f"knows up to {len(self._format.steps)}) and was left untouched. Upgrade Heliowatch."
            )


def _statements(script: str) -> Iterator[str]:
    """One by one, because `executescript` would end the transaction."""
    statement = ""
    for piece in script.split(";"):
        statement += piece + ";"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""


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
