import subprocess
import sys

SCRIPT = """
import sys
from heliowatch.runtime.deferred_imports import deferring
from heliowatch_cli.running.wiring import UNUSED_BY_ANALYTICS

with deferring(*UNUSED_BY_ANALYTICS):
    import heliowatch_analytics.service.main
import pvlib

assert not {"h5py", "requests", "pvlib.iotools"} & set(sys.modules)
assert pvlib.clearsky.h5py.File is sys.modules["h5py"].File
assert callable(pvlib.iotools.read_epw)
"""


def test_analytics_starts_without_the_unused_parts_of_pvlib_and_they_still_work():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, timeout=120)
