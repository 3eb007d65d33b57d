"""Which services there are, and how each is built. Each is imported only by the process that runs it."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING

from heliowatch.access.keyring import require_token_beyond_loopback
from heliowatch.bus import ALERTS, ANALYTICS, Session
from heliowatch.model.plant import Plant
from heliowatch.runtime.deferred_imports import deferring
from heliowatch.runtime.disk import OUTBOX_FILE
from heliowatch.runtime.limits import Limits
from heliowatch.runtime.service import Service
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings
from heliowatch.store import Store

if TYPE_CHECKING:
    from heliowatch_ingest.service import IngestService

HTTP_PORTS = {"api": 8000, "ingest": 8001, "analytics": 8002, "alerts": 8003}

INGEST_GC_THRESHOLD = 100_000
"""New objects between collections. At Python's 700, each batch of readings is walked several times over."""
UNUSED_BY_ANALYTICS = ("h5py", "pvlib.iotools")
"""pvlib's ways to files and web services. They hold 17 MB."""


def build_ingest(plant: Plant, store: Store, bus_url: str) -> "IngestService":
    from heliowatch_ingest.replicas import ReplicaSettings
    from heliowatch_ingest.service import IngestService

    return IngestService(plant, store, bus_url, replica=ReplicaSettings.load().replica)


def build_service(name: str, settings: Settings, plant: Plant, store: Store) -> Service:
    if name == "ingest":
        ingest = build_ingest(plant, store, settings.bus_url)
        gc.freeze()  # Collections then pass over the modules and the plant.
        gc.set_threshold(INGEST_GC_THRESHOLD)
        return ingest
    if name == "analytics":
        with deferring(*UNUSED_BY_ANALYTICS):
            from heliowatch_analytics.service.main import AnalyticsService

        return AnalyticsService(plant, store, settings.bus_url, settings.data_folder())
    from heliowatch_alerts.service import AlertsService
    from heliowatch_alerts.settings import AlertSettings

    return AlertsService(plant, settings.bus_url, settings.data_folder(), AlertSettings.load(), store=store)


def session_of(service: str, plant: Plant, store: Store, bus_url: str) -> Session:
    if service == "ingest":
        return build_ingest(plant, store, bus_url).session
    return {"analytics": ANALYTICS, "alerts": ALERTS}[service]


def check_http_settings(settings: Settings) -> None:
    """Refuse now what the server would only find wrong once it had started."""
    Limits.load()
    TlsSettings.load().server_context()
    require_token_beyond_loopback(settings)


def check_state_file(path: Path) -> None:
    """Its service says whether it knows the format."""
    from heliowatch_alerts.outbox import Outbox
    from heliowatch_analytics.service.ledger import Ledger

    (Outbox if path.name == OUTBOX_FILE else Ledger)(path).close()
