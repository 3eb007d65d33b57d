"""Whether a folder's disk has room. A service with nothing to write would not find that out by itself."""

import shutil
from pathlib import Path

LEAST_FREE_BYTES = 1_000_000
"""Less than one batch of work may need."""


def room_problem(folder: Path) -> str | None:
    try:
        free = shutil.disk_usage(folder).free
    except OSError as error:
        return f"The data folder {folder} cannot be used: {error.strerror}."
    return f"The disk of the data folder {folder} is full." if free < LEAST_FREE_BYTES else None
