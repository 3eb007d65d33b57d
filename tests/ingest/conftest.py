import pytest

from heliowatch.store import open_store
from tests.ingest.farm import Feed


@pytest.fixture
def feed():
    return Feed()


@pytest.fixture
def sqlite(tmp_path):
    store = open_store(f"sqlite:///{tmp_path / 'readings.db'}")
    yield store
    store.close()
