"""Restoring a backup into an empty store of any kind. It writes over nothing, and can be run again."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from heliowatch.errors import UserError
from heliowatch.store import Store
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.service import OUTBOX_FILE
from heliowatch_analytics.service.ledger import Ledger
from heliowatch_cli.backup.archive import PLANT, STATE_FILES, Archive
from heliowatch_cli.backup.saving import drop_snapshots
from heliowatch_cli.running.data_lock import UNFINISHED_RESTORE, lock
from heliowatch_cli.running.wiring import BACKGROUND_SERVICES


def restore(archive: Archive, store: Store, data: Path, advance: Callable[[float], None]) -> None:
    """advance: is told of each number of rows that are stored."""
    marker, made = data / UNFINISHED_RESTORE, archive.manifest.made.isoformat()
    with ExitStack() as stack:
        for name in BACKGROUND_SERVICES:
            stack.callback(os.close, lock(data, name, restoring=True))
        if not (marker.exists() and marker.read_text() == made):
            _require_empty(store, data)
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix=".restore.", dir=data)))
        files = [_prepare(archive, name, scratch) for name in STATE_FILES if archive.has(name)]
        marker.write_text(made)
        for table, rows in archive.batches():
            store.load(table, rows)
            advance(len(rows))
        for file in files:
            file.replace(data / file.name)
        marker.unlink()


def restore_plant_file(archive: Archive, wanted: Path, data: Path) -> Path | None:
    """Returns where it is. Where another plant file has its place, it goes into the data folder."""
    if not archive.has(PLANT):
        return None
    content = archive.read(PLANT)
    if wanted.exists() and wanted.read_bytes() == content:
        return wanted
    is_free = not wanted.exists() and os.access(wanted.parent, os.W_OK)
    path = wanted if is_free else data / f"restored-{PLANT}"
    path.touch(0o600)
    path.write_bytes(content)
    return path


def _require_empty(store: Store, data: Path) -> None:
    if used := [name for name in STATE_FILES if (data / name).exists()]:
        raise UserError(
            f"The data folder {data} already has {' and '.join(used)}. Nothing was restored. "
            "Name a new folder with --data, or move this one away."
        )
    if not store.is_empty():
        raise UserError(
            "The store already holds data. Nothing was restored. Name a new folder with --data, "
            "or a new database or bucket in HELIOWATCH_STORE_URL."
        )


def _prepare(archive: Archive, name: str, scratch: Path) -> Path:
    path = archive.extract(name, scratch)
    try:
        with closing(sqlite3.connect(path)) as db:
            drop_snapshots(db)
    except sqlite3.Error as error:
        raise UserError(f"The {name} in {archive.path} is damaged: {error}. Nothing was restored.") from None
    # Its service says whether it knows the format.
    (Outbox if name == OUTBOX_FILE else Ledger)(path).close()
    with path.open("rb") as file:
        os.fsync(file.fileno())
    return path
