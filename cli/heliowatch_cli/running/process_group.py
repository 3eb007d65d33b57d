"""Child processes that cannot outlive their parent, even if it is killed."""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Self

# The group's first member waits on a pipe that only the parent holds. However the parent ends, the pipe
# closes, and the member takes the group with it. Every child is made to survive being killed.
_WATCH = 'trap "" HUP INT TERM; read -r _; [ -z "$1" ] || rm -rf -- "$1"; kill -KILL 0'
# Time to finish a batch. Stopping takes two turns of it, and containers are killed after 10 s.
GRACE_S = 4.0

Child = subprocess.Popen[bytes]


class ProcessGroup:
    """Being a group of its own also keeps Ctrl-C from the children, so the parent stops them in order.

    scratch: a folder that is removed when the group ends.
    """

    def __init__(self, scratch: str = "") -> None:
        self._watcher = subprocess.Popen(
            ["/bin/sh", "-c", _WATCH, "heliowatch-watcher", scratch], stdin=subprocess.PIPE, process_group=0
        )

    def start(
        self, command: Sequence[str], *, keep: Sequence[int] = (), env: Mapping[str, str] | None = None
    ) -> Child:
        """keep: the file descriptors that it inherits. env: variables that it gets besides ours."""
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            pass_fds=keep,
            env={**os.environ, **(env or {})},
            process_group=self._watcher.pid,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._watcher.communicate()


def stop(children: Sequence[Child]) -> None:
    """Ask them all to stop, and kill those that have not in time."""
    for child in children:
        child.terminate()
    deadline = time.monotonic() + GRACE_S
    for child in children:
        try:
            child.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
