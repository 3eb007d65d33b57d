"""A small disk for each part of the run, so that filling one touches nothing else on the machine."""

import os
import resource
import shutil
import subprocess
import sys
from contextlib import suppress

_INSIDE = "FAULT_RUN_HAS_OWN_MOUNTS"


def enter_own_mounts():
    """Start this program anew in a mount namespace of its own, if the system allows that. It ends with it."""
    if _INSIDE in os.environ or not shutil.which("unshare"):
        return
    unshare = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-current-user", "--keep-caps"])]
    trial = [*unshare, "mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", os.path.dirname(__file__)]  # noqa: PTH120
    if subprocess.run(trial, capture_output=True, check=False).returncode == 0:
        os.execvpe("unshare", [*unshare, sys.executable, *sys.orig_argv[1:]], os.environ | {_INSIDE: "1"})


def disk_type():
    return Tmpfs if _INSIDE in os.environ else SizeLimit


class Tmpfs:
    DESCRIPTION = "a tmpfs for each, filled until writes fail with ENOSPC"

    def __init__(self, folder, size):
        self.folder = folder
        folder.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", folder], check=True)

    def fill(self, _writers):
        with (self.folder / "ballast").open("wb", buffering=0) as ballast:
            step = shutil.disk_usage(self.folder).free
            while step >= 512:
                try:
                    os.posix_fallocate(ballast.fileno(), os.fstat(ballast.fileno()).st_size, step)
                except OSError:
                    step //= 2

    def free(self, _writers):
        (self.folder / "ballast").unlink()

    def close(self):
        subprocess.run(["umount", "--lazy", self.folder], check=True)


class SizeLimit:
    """A stand-in: it fails every write of a process, to whichever file, and with EFBIG."""

    DESCRIPTION = (
        "a file-size limit of 0 on each process in place of a full disk, as mounting is refused here"
    )

    def __init__(self, folder, _size):
        self.folder = folder
        folder.mkdir()

    def fill(self, writers):
        self._limit(writers, 0)

    def free(self, writers):
        self._limit(writers, resource.getrlimit(resource.RLIMIT_FSIZE)[0])

    def close(self):
        pass

    def _limit(self, writers, size):
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        for process in writers:
            if process.running:
                with suppress(ProcessLookupError):
                    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, hard))
