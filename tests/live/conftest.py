from contextlib import closing

import pytest

from heliowatch.store import open_store
from heliowatch_analytics.service import main as service


@pytest.fixture
def sqlite(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db")) as opened:
        yield opened


@pytest.fixture(autouse=True)
def _quick_polls(monkeypatch):
    monkeypatch.setattr(service, "POLL_S", 0.1)
