"""The data folder: the services' files and their locks, whether there is room, and writing a private file."""

import os
import shutil
import tempfile
import time
from pathlib import Path

from heliowatch.errors import UserError

OUTBOX_FILE = "alerts.sqlite"
LEDGER_FILE = "analytics.sqlite"
RUN_FOLDER = "run"
UNFINISHED_RESTORE = "unfinished-restore"
# After `up` is killed, its children take a moment to go, and a service manager restarts it at once.
LOCK_PATIENCE_S = 2.0
_LOCK_POLL_S = 0.05  # `flock` has no timeout of its own.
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


def lock(data: Path, name: str, *, restoring: bool = False) -> int:
    """One process at a time for each service's state.

    Returns the descriptor that holds it. The lock goes with the last process that has that open.
    """
    if not restoring and os.path.lexists(data / UNFINISHED_RESTORE):
        raise UserError(
            f"A restore into {data} has not finished. Wait for it, or run `heliowatch restore` again."
        )
    try:
        (data / RUN_FOLDER).mkdir(exist_ok=True)
        descriptor = os.open(data / RUN_FOLDER / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o644)
        if _take(descriptor):
            os.ftruncate(descriptor, 0)
            os.write(descriptor, str(os.getpid()).encode())
            return descriptor
    except OSError as error:
        raise UserError(
            f"Cannot write in the data folder {data}: {error.strerror}. Name another with --data."
        ) from None
    holder = os.read(descriptor, 20).decode(errors="replace")
    os.close(descriptor)
    raise UserError(
        f"The data folder {data} is in use by another Heliowatch (process {holder}). "
        "Stop that one, or name another folder with --data."
    )


def _take(descriptor: int) -> bool:
    import fcntl  # Windows has none, and the rest of this file serves commands that run there.

    deadline = time.monotonic() + LOCK_PATIENCE_S
    while time.monotonic() < deadline:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_LOCK_POLL_S)
        else:
            return True
    return False
