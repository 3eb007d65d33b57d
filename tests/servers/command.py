"""The installed `heliowatch` command, run as a process in the test's own folder."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers.process import Process


class Command:
    def __init__(self, folder, program=None):
        self.folder = folder
        self.program = program or Path(sys.executable).with_name("heliowatch")
        self.started = []

    def __call__(self, *arguments, env=None, input="", timeout=300):
        """Run it to its end. The result has `returncode`, `stdout` and `stderr`, and never a traceback."""
        result = subprocess.run(
            [self.program, *map(str, arguments)],
            cwd=self.folder,
            env=self._environment(env),
            input=input,
            capture_output=True,
            encoding="utf-8",
            timeout=timeout,
            check=False,
        )
        assert "Traceback (most recent call last)" not in result.stderr, result.stderr
        return result

    def start(self, *arguments, env=None):
        """Start it in the background, as a `Process` that ends with the test."""
        log = self.folder / f"heliowatch-{len(self.started)}.log"
        process = Process([self.program, *arguments], log, env=self._environment(env), cwd=self.folder)
        self.started.append(process)
        return process.start()

    def close(self):
        for process in self.started:
            process.kill()

    @staticmethod
    def _environment(extra):
        # A wide, plain terminal, so that no message is wrapped or coloured.
        plain = {"COLUMNS": "200", "NO_COLOR": "1", "TERM": "dumb"}
        return os.environ | plain | {name: str(value) for name, value in (extra or {}).items()}


@pytest.fixture
def heliowatch(tmp_path):
    """`heliowatch("convert", path, env={...})` runs to its end; `heliowatch.start("up")` goes on."""
    command = Command(tmp_path)
    yield command
    command.close()
