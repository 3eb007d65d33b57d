"""A broker keeps nothing for a session that does not exist, so each is made before anyone publishes to it."""

import asyncio
import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from heliowatch.bus import BrokerAddress, create_session
from heliowatch.errors import UnavailableError
from heliowatch.notices import FINDING_TOPICS, STORED_TOPICS
from heliowatch.plant import Plant
from heliowatch.service import Service
from heliowatch.store import Store

log = logging.getLogger(__name__)

RETRY_S = 1.0


@dataclass(frozen=True)
class Session:
    name: str
    topics: Sequence[str]

    async def create(self, url: str) -> None:
        await create_session(url, self.name, self.topics)

    def note(self, folder: Path, broker: str) -> Path:
        """A file that says that it was made at this broker.

        Making it again has a price: it throws the running service off, and NATS holds back for a
        while whatever it had begun to deliver.
        """
        digest = hashlib.sha256(repr((broker, sorted(self.topics))).encode()).hexdigest()
        return folder / f"{self.name}.{digest[:12]}.session"


def session_of(service: str, plant: Plant, store: Store, bus_url: str) -> Session:
    if service == "ingest":
        from heliowatch_ingest.service import IngestService

        return Session(IngestService.SESSION, IngestService(plant, store, bus_url).topics)
    # Spelled out, because importing analytics to ask takes seconds and over 100 MB.
    return Session(f"heliowatch-{service}", [{"analytics": STORED_TOPICS, "alerts": FINDING_TOPICS}[service]])


class AfterSession:
    """A service that starts only once the session of the next service exists, whichever is started first."""

    def __init__(self, service: Service, session: Session, bus_url: str, notes: Path) -> None:
        self._service = service
        self._session = session
        self._bus_url = bus_url
        self._note = session.note(notes, str(BrokerAddress.parse(bus_url)))
        self._problem: str | None = None

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else self._service.problems()

    async def run(self) -> None:
        while not self._note.exists():
            try:
                await self._session.create(self._bus_url)
            except UnavailableError as error:
                if self._problem != str(error):
                    log.warning("%s HELIOWATCH_BROKER_URL names the broker. Trying again.", error)
                self._problem = str(error)
                await asyncio.sleep(RETRY_S)
            else:
                self._note.parent.mkdir(exist_ok=True)
                self._note.touch()
        self._problem = None
        await self._service.run()
