"""What every test shares. Each module of tests/servers is a plugin, so its fixtures need no import."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

TESTS = Path(__file__).parent
REAL_DATA = Path(os.environ.get("HELIOWATCH_TEST_DATA") or TESTS.parent.parent / "shared" / "data").resolve()

pytest.register_assert_rewrite("tests.servers")
pytest_plugins = [f"tests.servers.{path.stem}" for path in sorted(TESTS.glob("servers/[!_]*.py"))]

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A developer's own settings must not point a test at their plant.
for name in [name for name in os.environ if name.startswith("HELIOWATCH_")]:
    if not name.startswith("HELIOWATCH_TEST_"):
        del os.environ[name]


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip(
            "the real plant data is not part of the repository; HELIOWATCH_TEST_DATA names its folder"
        )
    return REAL_DATA


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips",
        action="store_true",
        help="Fail a test that skips, provided that the real data is there.",
    )


def _refuse_skip(config, report):
    if report.skipped and config.getoption("--no-skips") and REAL_DATA.is_dir():
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _refuse_skip(item.config, (yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _refuse_skip(collector.config, (yield))
