"""The sessions of the services, for whoever makes them before the services start."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from heliowatch import bus
from heliowatch.bus.sessions import ensure_sessions
from heliowatch.model.plant import Plant
from heliowatch.runtime.retry import Backoff, retry
from heliowatch.runtime.service import Service
from heliowatch.store import Store
from heliowatch_cli.running.wiring import build_ingest

log = logging.getLogger(__name__)

BACKOFF = Backoff.fixed(1.0)


@dataclass(frozen=True)
class Session(bus.Session):
    def note(self, folder: Path, broker: str) -> Path:
        """A file that says that it was made at this broker, which then need not be started to be asked."""
        digest = hashlib.sha256(repr((broker, sorted(self.topics))).encode()).hexdigest()
        return folder / f"{self.name}.{digest[:12]}.session"


def session_of(service: str, plant: Plant, store: Store, bus_url: str) -> Session:
    if service == "ingest":
        session = build_ingest(plant, store, bus_url).session
    else:
        session = {"analytics": bus.ANALYTICS, "alerts": bus.ALERTS}[service]
    return Session(session.name, session.topics)


async def create_all(sessions: Sequence[Session], url: str) -> None:
    for session in sessions:
        await bus.create_session(url, session.name, session.topics)


class AfterSessions:
    """A service that starts only once these sessions exist."""

    def __init__(self, service: Service, sessions: Sequence[bus.Session], bus_url: str) -> None:
        self._service = service
        self._sessions = sessions
        self._bus_url = bus_url
        self._problem: str | None = None

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else self._service.problems()

    async def run(self) -> None:
        await retry(partial(ensure_sessions, self._bus_url, self._sessions), BACKOFF, self._report)
        self._problem = None
        await self._service.run()

    def _report(self, problem: str) -> None:
        self._problem = problem
        log.warning("%s HELIOWATCH_BROKER_URL names the broker. Trying again.", problem)
