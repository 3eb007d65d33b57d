"""The backup's format: a zip file with a manifest, the store's rows as JSON lines, and whole files."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, ValidationError
from pydantic_core import from_json

from heliowatch.errors import UserError
from heliowatch.store.tables import FORMAT_VERSION as STORE_FORMAT
from heliowatch.store.tables import TABLES

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
ROWS = "store.jsonl"
"""Each line is `[table, time, tags, fields]`."""
PLANT = "plant.yaml"
STATE_FILES = ("alerts.sqlite", "analytics.sqlite")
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
    return ", ".join(f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items())
