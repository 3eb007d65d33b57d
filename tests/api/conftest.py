import pytest
from fastapi.testclient import TestClient

from heliowatch.model.plant import Plant
from heliowatch.store import open_store
from heliowatch_api.app import create_app
from heliowatch_cli.upload import FileImporter
from tests.store.records import at


@pytest.fixture
def plant():
    devices = [
        {"id": "inv-1", "kind": "inverter", "name": "Inverter 1", "peak_w": 100_000},
        {"id": "panel", "kind": "module", "key": "s3cret-key"},
    ]
    north = {"id": "north", "name": "North field", "latitude": 40.4, "longitude": -3.7, "devices": devices}
    south = {"id": "south", "latitude": -33.0, "longitude": -71.5}
    sites = [
        north | {"timezone": "Europe/Madrid", "economics": {"currency": "EUR"}},
        south | {"timezone": "America/Santiago"},
    ]
    return Plant.model_validate({"sites": sites})


@pytest.fixture
def store(tmp_path):
    """SQLite alone: the store's own suite shows that the others answer alike."""
    opened = open_store(f"sqlite:///{tmp_path}/store.db")
    yield opened
    opened.close()


@pytest.fixture
def app(plant, store):
    return create_app(
        plant, store, lambda: at(180), mqtt_port=2883, importer=FileImporter(plant, store, lambda: at(180))
    )


@pytest.fixture
def api(app):
    with TestClient(app, base_url="http://localhost/api/v1") as client:
        yield client
