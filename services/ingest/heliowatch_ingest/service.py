"""The ingest service: from the broker into the store, acknowledging last."""

import asyncio
from collections.abc import Iterable, Sequence

from heliowatch.bus import Bus, Message
from heliowatch.clock import Clock, wall_clock
from heliowatch.errors import UnavailableError, UserError
from heliowatch.notices import Stored
from heliowatch.plant import Plant
from heliowatch.reading import Reading, Reject
from heliowatch.store.protocol import Store
from heliowatch_ingest.origin import Parsed
from heliowatch_ingest.payload import PayloadReader, write_payloads
from heliowatch_ingest.routing import Router


class IngestService:
    SESSION = "heliowatch-ingest"

    def __init__(self, plant: Plant, store: Store, bus_url: str, clock: Clock = wall_clock) -> None:
        self._store = store
        self._router = Router(plant, PayloadReader(plant))
        self.topics: Sequence[str] = self._router.topics
        self._bus = Bus(bus_url, session=self.SESSION, topics=self.topics, clock=clock)
        self._store_problem: str | None = None
        self._batch: tuple[list[Message], Parsed] = [], Parsed()

    async def run(self) -> None:
        await self._bus.run(self._handle)

    def problems(self) -> list[str]:
        return [problem for problem in (self._bus.problem, self._store_problem) if problem]

    async def _handle(self, messages: list[Message]) -> None:
        # A batch that is tried again must keep the times that it was given.
        if messages is not self._batch[0]:
            self._batch = messages, self._router.read_all(messages)
        parsed = self._batch[1]
        try:
            await asyncio.to_thread(self._write, parsed, messages[-1])
        except UserError as error:
            self._store_problem = str(error)
            raise UnavailableError(str(error)) from error
        self._store_problem = None
        for notice in _notices(parsed.readings):
            await self._bus.publish(notice.topic, notice.model_dump_json())

    def _write(self, parsed: Parsed, last: Message) -> None:
        refused = self._store.write_readings(parsed.readings) if parsed.readings else []
        rejects = parsed.rejects + [
            Reject(last.received, "store", reason, next(write_payloads([r])).decode(), r.site, r.device)
            for r, reason in refused
        ]
        if rejects:
            self._store.write_rejects(rejects)


def _notices(readings: Iterable[Reading]) -> list[Stored]:
    times: dict[str, list[Reading]] = {}
    for reading in readings:
        times.setdefault(reading.site, []).append(reading)
    return [
        Stored(site=site, start=min(r.ts for r in rs), end=max(r.ts for r in rs))
        for site, rs in times.items()
    ]
