"""Files on disk: whether there is room, and writing one that must be private and whole."""

import os
import shutil
import tempfile
from pathlib import Path

LEAST_FREE_BYTES = 1_000_000
"""Less than one batch of work may need."""


def room_problem(folder: Path) -> str | None:
    try:
        free = shutil.disk_usage(folder).free
    except OSError as error:
        return f"The data folder {folder} cannot be used: {error.strerror}."
    return f"The disk of the data folder {folder} is full." if free < LEAST_FREE_BYTES else None


def write_private(path: Path, text: str, mode: int = 0o600) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            os.fchmod(descriptor, mode)
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
