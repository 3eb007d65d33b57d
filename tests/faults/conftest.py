import pytest

from benchmarks.faults.workload import make_workload
from heliowatch.runtime.clock import wall_clock


@pytest.fixture(scope="session")
def workload(tmp_path_factory):
    return make_workload(tmp_path_factory.mktemp("workload"), 5000, 1, wall_clock())
