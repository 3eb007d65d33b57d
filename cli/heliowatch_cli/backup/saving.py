"""Making a backup while the services go on working."""

import importlib.metadata
import os
import sqlite3
import tempfile
import zipfile
from collections import Counter
from contextlib import closing
from datetime import datetime
from pathlib import Path

from pydantic_core import to_json

from heliowatch.errors import UserError
from heliowatch.store import Store
from heliowatch_cli.backup.archive import MANIFEST, PLANT, ROWS, STATE_FILES, Manifest


def save(out: Path, store: Store, data: Path, plant: Path | None, now: datetime) -> Manifest:
    """An earlier file of that name stays until this one is whole and on disk. Only its owner can read it."""
    with tempfile.TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as name:
        scratch = Path(name)
        unfinished = scratch / "backup.zip"
        unfinished.touch(0o600)
        with unfinished.open("wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
                # Before the store, which analytics can catch up with. It could not go back to it.
                for state in STATE_FILES:
                    if (data / state).exists():
                        archive.write(_copy(data / state, scratch / state), state)
                if plant:
                    archive.write(plant, PLANT)
                version = importlib.metadata.version("heliowatch")
                manifest = Manifest(heliowatch=version, made=now, rows=_write_rows(store, archive))
                archive.writestr(MANIFEST, manifest.model_dump_json(indent=2))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(out)
    return manifest


def _write_rows(store: Store, archive: zipfile.ZipFile) -> dict[str, int]:
    counts: Counter[str] = Counter()
    with archive.open(ROWS, "w", force_zip64=True) as file:
        for table, rows in store.dump():
            file.write(b"".join(to_json((table, *row)) + b"\n" for row in rows))
            counts[table] += len(rows)
    return counts


def _copy(source: Path, target: Path) -> Path:
    """As of one moment, whatever its service is writing."""
    try:
        with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
            original.backup(copy)
            drop_snapshots(copy)
            copy.execute("VACUUM")
    except sqlite3.Error as error:
        raise UserError(f"Cannot copy {source}: {error}. No backup was made.") from None
    return target


def drop_snapshots(db: sqlite3.Connection) -> None:
    """Analytics makes them again. They are pickles, so none may come from a file that has travelled."""
    if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'snapshots'").fetchone():
        with db:
            db.execute("DELETE FROM snapshots")
