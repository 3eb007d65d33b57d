"""The service's own SQLite file: the latest of each finding, who knows what, and what is yet to be sent."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from heliowatch.store.sqlite_file import Format, SqliteFile
from heliowatch_alerts.outbox.ledger import INCIDENT_COLUMN, LEDGER_TABLES, Ledger
from heliowatch_alerts.outbox.queue import QUEUE_TABLES, Queue

LARGEST_REVISION = 2**63 - 1  # What an SQLite integer holds.

_FORMAT = Format(
    name="alerts outbox",
    # Version 2 has the same tables. They may hold messages about the pipeline, which 1 cannot read.
    steps=(LEDGER_TABLES + QUEUE_TABLES, "", INCIDENT_COLUMN),
    if_damaged="Put back a copy, or move it away to start an empty one.",
)
FORMAT_VERSION = len(_FORMAT.steps)


class Outbox:
    """Calls block, and are safe from several threads."""

    def __init__(self, path: Path) -> None:
        self._file = SqliteFile(path, _FORMAT)
        self._file.check()

    @contextmanager
    def transaction(self) -> Iterator[tuple[Ledger, Queue]]:
        """Everything done through the two is stored together or not at all."""
        with self._file.writing() as db:
            yield Ledger(db), Queue(db)

    def close(self) -> None:
        self._file.close()
