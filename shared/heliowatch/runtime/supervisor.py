"""What `heliowatch up` becomes once its checks pass: it starts the children and restarts what dies.

It runs for as long as the plant does, so it imports nothing large.
"""

import json
import logging
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import NoReturn, Self

from heliowatch.runtime.logs import start_logging

log = logging.getLogger("heliowatch.supervisor")

STATUS_FOLDER_VARIABLE = "_HELIOWATCH_STATUS_FOLDER"
_PLAN_VARIABLE = "_HELIOWATCH_PLAN"
MISCONFIGURED = os.EX_CONFIG  # A child's exit status once it has printed what the user must change.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

FIRST_DELAY_S = 0.5
LONGEST_DELAY_S = 30.0
STEADY_AFTER_S = 60.0  # A child that ran this long is not in a crash loop, so its delay starts over.
SLOW_START_S = 60.0  # Several times what a Raspberry Pi should need to load the science libraries.
READY_POLL_S = 0.25  # A person is waiting for the greeting.
READY_TIMEOUT_S = 10.0  # Well over what `/readyz` itself gives a frozen service.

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


@dataclass(frozen=True)
class Program:
    """keep: the open files that it inherits.
    last: stopped only after the others, which need it.
    log: its log file, if it does not write to ours.
    """

    name: str
    command: list[str]
    keep: list[int] = field(default_factory=list)
    last: bool = False
    log: str = ""


@dataclass(frozen=True)
class Plan:
    """greeting: printed once `/readyz` at `host` and `port` says yes."""

    programs: list[Program]
    host: str
    port: int
    greeting: str
    tls: bool = False


def become_supervisor(plan: Plan) -> NoReturn:
    """Replace this process, which frees all the memory that the checks needed."""
    for program in plan.programs:
        for descriptor in program.keep:
            os.set_inheritable(descriptor, True)
    sys.stdout.flush()
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    os.environ[_PLAN_VARIABLE] = json.dumps(asdict(plan))
    os.execv(sys.executable, python_module(__name__))


def python_module(name: str, *arguments: str) -> list[str]:
    # -P: a file in the user's working folder must not be imported in place of a library.
    return [sys.executable, "-P", "-m", name, *arguments]


def next_delay(previous_s: float, ran_s: float) -> float:
    """Not by `retry.Backoff`, which would bring asyncio."""
    if ran_s >= STEADY_AFTER_S:
        return FIRST_DELAY_S
    return min(max(2 * previous_s, FIRST_DELAY_S), LONGEST_DELAY_S)


@dataclass
class _Slot:
    """A program's place: its running child, or else when the next is due."""

    program: Program
    child: Child | None = None
    started: float = 0.0
    delay: float = 0.0
    due: float = 0.0

    def restart_later(self, why: str) -> None:
        now = time.monotonic()
        self.delay = next_delay(self.delay, now - self.started)
        self.child, self.due = None, now + self.delay
        see = f" (see {self.program.log})" if self.program.log else ""
        log.error("%s %s%s. Starting it again in %g s.", self.program.name, why, see, self.delay)


def supervise(plan: Plan) -> int:
    """Returns the exit status, once told to stop."""
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    signal.set_wakeup_fd(wakeup.fileno())
    for number in (*STOP_SIGNALS, signal.SIGCHLD):
        # Under nohup, a closed terminal is to be ignored.
        if (number, signal.getsignal(number)) != (signal.SIGHUP, signal.SIG_IGN):
            signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    ready = threading.Event()
    threading.Thread(target=_greet_when_ready, args=(plan, ready), daemon=True).start()
    slots = [_Slot(program) for program in plan.programs]
    # Not in the data folder: a socket's path is short, and network file systems take none.
    status_folder = tempfile.mkdtemp(prefix="heliowatch-")
    with ProcessGroup(scratch=status_folder) as group:
        try:
            while True:
                for slot in slots:
                    if slot.child and slot.child.poll() == MISCONFIGURED and not ready.is_set():
                        return 1
                    _tend(slot, group, status_folder)
                waits = [max(slot.due - time.monotonic(), 0) for slot in slots if slot.child is None]
                woken, _, _ = select.select([signals], [], [], min(waits, default=None))
                if woken and set(signals.recv(1024)) & set(STOP_SIGNALS):
                    log.info("Stopping.")
                    return 0
        finally:
            for last in (False, True):
                stop([slot.child for slot in slots if slot.child and slot.program.last == last])


def _tend(slot: _Slot, group: ProcessGroup, status_folder: str) -> None:
    if slot.child is None and time.monotonic() >= slot.due:
        slot.started = time.monotonic()
        try:
            slot.child = group.start(
                slot.program.command, keep=slot.program.keep, env={STATUS_FOLDER_VARIABLE: status_folder}
            )
        except OSError as error:
            slot.restart_later(f"could not start: {error.strerror}")
    elif slot.child and (status := slot.child.returncode) is not None:
        slot.restart_later(f"was ended by signal {-status}" if status < 0 else f"ended with status {status}")


def _greet_when_ready(plan: Plan, ready: threading.Event) -> None:
    slow_from: float | None = time.monotonic() + SLOW_START_S
    while not _is_ready(plan):
        if slow_from and time.monotonic() > slow_from:
            log.warning("Not ready yet. /readyz on port %d says why.", plan.port)
            slow_from = None
        time.sleep(READY_POLL_S)
    ready.set()
    print(plan.greeting, flush=True)


def _is_ready(plan: Plan) -> bool:
    try:
        with _connect(plan) as server:
            server.sendall(b"GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
            with server.makefile("rb") as reply:
                return reply.read().startswith(b"HTTP/1.1 200")
    except OSError:
        return False


def _connect(plan: Plan) -> socket.socket:
    server = socket.create_connection((plan.host, plan.port), timeout=READY_TIMEOUT_S)
    if not plan.tls:
        return server
    import ssl

    # It asks its own port and sends no secret, and the certificate is for a public name.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context.wrap_socket(server)


if __name__ == "__main__":
    start_logging("up")
    given = json.loads(os.environ.pop(_PLAN_VARIABLE))
    sys.exit(supervise(Plan(**given | {"programs": [Program(**each) for each in given["programs"]]})))
