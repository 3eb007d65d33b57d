"""Servers as child processes, on free loopback ports."""

import itertools
import os
import random
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.waiting import wait_until

# Below the range that outgoing connections draw from, so that a port stays free while its server is down,
# and a slice for each xdist worker, so that two never pick the same one.
_SLICE = 1500
_FIRST = 10_000 + _SLICE * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw-1")[2:]) % 14)
_offsets = itertools.count(random.SystemRandom().randrange(_SLICE))


def free_port():
    while True:
        port = _FIRST + next(_offsets) % _SLICE
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    """The path of a system program. Without it the test is skipped."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed; `make servers` gets it")
    return path


class Process:
    """A child process whose output goes to the file `log`. It can be stopped and started again."""

    def __init__(self, command, log, *, env=None, cwd=None):
        self.command = [str(part) for part in command]
        self.log = Path(log)
        self.env = env
        self.cwd = cwd
        self.popen = None

    def start(self):
        with self.log.open("ab") as log:
            self.popen = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env, cwd=self.cwd
            )
        return self

    @property
    def pid(self):
        return self.popen.pid

    @property
    def running(self):
        return self.popen is not None and self.popen.poll() is None

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def wait_for(self, condition, what, timeout=60):
        """`wait_until`, which fails at once, showing the output, if the process ends first."""

        def met():
            running = self.running
            result = condition()
            assert result or running, f"{self.command[0]} ended before {what}:\n{self.output}"
            return result

        return wait_until(met, lambda: f"{what}; output:\n{self.output[-4000:]}", timeout)

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.popen is None:
            return None
        self.popen.send_signal(how)
        try:
            return self.popen.wait(60)
        finally:
            self.popen.kill()

    def kill(self):
        return self.stop(signal.SIGKILL)


class Server(Process):
    """A process that `start` waits for until it listens on `port`."""

    host = "127.0.0.1"

    def __init__(self, command, log, port, **options):
        super().__init__(command, log, **options)
        self.port = port

    def start(self):
        super().start()
        self.wait_for(lambda: listening(self.port), f"port {self.port} to open")
        return self
