"""A backup: a zip file with a manifest, the store's rows as JSON lines, and whole files."""

import importlib.metadata
import os
import sqlite3
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import AwareDatetime, BaseModel, ValidationError
from pydantic_core import from_json, to_json

from heliowatch.errors import UserError
from heliowatch.runtime.disk import LEDGER_FILE, OUTBOX_FILE, UNFINISHED_RESTORE, lock
from heliowatch.runtime.service import BACKGROUND_SERVICES
from heliowatch.store.protocol import Store
from heliowatch.store.tables import FORMAT_VERSION as STORE_FORMAT
from heliowatch.store.tables import TABLES
from heliowatch.text.phrases import counted

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
ROWS = "store.jsonl"
"""Each line is `[table, time, tags, fields]`."""
PLANT = "plant.yaml"
STATE_FILES = (OUTBOX_FILE, LEDGER_FILE)
"""The services' own files. Each is listed before the one that feeds it, so no copy is ahead of its source."""

BATCH_BYTES = 2**20
"""Some thousands of readings, which is as much as a store gains from."""

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, KeyError, ValueError)


class _Versions(BaseModel):
    format: int = FORMAT_VERSION
    store_format: int = STORE_FORMAT


class Manifest(_Versions):
    """rows: how many of each table."""

    heliowatch: str
    made: AwareDatetime
    rows: dict[str, int]


class Archive:
    """A backup that is known to be whole, and of formats that this release reads."""

    def __init__(self, path: Path, file: zipfile.ZipFile) -> None:
        self.path, self._file = path, file
        text = file.read(MANIFEST)
        versions = _Versions.model_validate_json(text)
        if versions.format > FORMAT_VERSION or versions.store_format > STORE_FORMAT:
            raise self._newer(f"backup format {versions.format} and store format {versions.store_format}")
        self.manifest = Manifest.model_validate_json(text)
        unknown = self.manifest.rows.keys() - {table.name for table in TABLES}
        unknown |= set(file.namelist()) - {MANIFEST, ROWS, PLANT, *STATE_FILES}
        if unknown:
            raise self._newer(", ".join(sorted(map(repr, unknown))))
        if damaged := file.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        file.getinfo(ROWS)

    def has(self, name: str) -> bool:
        return name in self._file.namelist()

    def read(self, name: str) -> bytes:
        return self._file.read(name)

    def extract(self, name: str, folder: Path) -> Path:
        return Path(self._file.extract(name, folder))

    def batches(self) -> Iterator[tuple[str, list[Any]]]:
        with self._file.open(ROWS) as file:
            while lines := file.readlines(BATCH_BYTES):
                with _named_damage(self.path):
                    rows = [(table, row) for table, *row in map(_line, lines)]
                for table, its in groupby(rows, key=lambda pair: pair[0]):
                    yield table, [row for _, row in its]

    def _newer(self, what: str) -> UserError:
        return UserError(
            f"{self.path} was made by a newer Heliowatch: it has {what}. Nothing was restored. "
            "Upgrade Heliowatch."
        )


def _line(text: bytes) -> list[Any]:
    row = from_json(text)
    if not isinstance(row, list) or not isinstance(row[0] if row else None, str):
        raise ValueError(f"a line of {ROWS} is no row")
    return row


@contextmanager
def opened(path: Path) -> Iterator[Archive]:
    with _named_damage(path):
        file = zipfile.ZipFile(path)
    with file:
        with _named_damage(path):
            archive = Archive(path, file)
        yield archive


@contextmanager
def _named_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        why = f"its {MANIFEST} cannot be read" if isinstance(error, ValidationError) else error.args[0]
        raise UserError(f"{path} is no Heliowatch backup, or is cut off or damaged: {why}.") from None


def is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as file:
            return {MANIFEST, ROWS} <= set(file.namelist())
    except (zipfile.BadZipFile, IsADirectoryError):
        return False


def summary(manifest: Manifest) -> str:
    counts = {name: manifest.rows.get(name, 0) for name in ("reading", "finding", "event")}
    counts["other row"] = sum(manifest.rows.values()) - sum(counts.values())
    return ", ".join(counted(count, name) for name, count in counts.items())


def save(out: Path, store: Store, data: Path, plant: Path | None, now: datetime) -> Manifest:
    """Make a backup while the services go on working. Only its owner can read it.

    An earlier file of that name stays until this one is whole and on disk.
    """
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
            _drop_snapshots(copy)
            copy.execute("VACUUM")
    except sqlite3.Error as error:
        raise UserError(f"Cannot copy {source}: {error}. No backup was made.") from None
    return target


def _drop_snapshots(db: sqlite3.Connection) -> None:
    """Analytics makes them again. They are pickles, so none may come from a file that has travelled."""
    if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'snapshots'").fetchone():
        with db:
            db.execute("DELETE FROM snapshots")


def restore(
    archive: Archive,
    store: Store,
    data: Path,
    check_state: Callable[[Path], None],
    advance: Callable[[float], None],
) -> None:
    """Into an empty store of any kind. It writes over nothing, and can be run again.

    check_state: raises `UserError` for one of `STATE_FILES` that its service cannot use.
    advance: is told of each number of rows that are stored.
    """
    marker, made = data / UNFINISHED_RESTORE, archive.manifest.made.isoformat()
    with ExitStack() as stack:
        for name in BACKGROUND_SERVICES:
            stack.callback(os.close, lock(data, name, restoring=True))
        if not (marker.exists() and marker.read_text() == made):
            _require_empty(store, data)
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix=".restore.", dir=data)))
        files = [_prepare(archive, name, scratch, check_state) for name in STATE_FILES if archive.has(name)]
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


def _prepare(archive: Archive, name: str, scratch: Path, check_state: Callable[[Path], None]) -> Path:
    path = archive.extract(name, scratch)
    try:
        with closing(sqlite3.connect(path)) as db:
            _drop_snapshots(db)
    except sqlite3.Error as error:
        raise UserError(f"The {name} in {archive.path} is damaged: {error}. Nothing was restored.") from None
    check_state(path)
    with path.open("rb") as file:
        os.fsync(file.fileno())
    return path
