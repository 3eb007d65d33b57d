"""One process at a time for each service's state in a data folder."""

import fcntl
import os
import time
from pathlib import Path

from heliowatch.errors import UserError

RUN_FOLDER = "run"
UNFINISHED_RESTORE = "unfinished-restore"
# After `up` is killed, its children take a moment to go, and a service manager restarts it at once.
PATIENCE_S = 2.0


def lock(data: Path, name: str, *, restoring: bool = False) -> int:
    """Returns the descriptor that holds it. The lock goes with the last process that has that open."""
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
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)
        else:
            return True
    return False
