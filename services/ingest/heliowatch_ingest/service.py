"""The ingest service: from the broker into the store, acknowledging last."""

import asyncio
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from prometheus_client import Counter

from heliowatch.broker_address import BrokerAddress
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

KEEP_ALIVE_S = 30
"""Victron stops publishing 60 s after the last one, so one may be lost."""
KEEP_ALIVE_RETRY_S = 0.5

_READINGS = Counter("heliowatch_ingest_readings", "Readings that came by MQTT and were stored.")
_REJECTS = Counter("heliowatch_ingest_rejects", "Messages and fields that came by MQTT and were refused.")


@dataclass(slots=True)
class _Feed:
    """One broker, and its batch in hand: a batch that is tried again must keep the times it was given."""

    bus: Bus
    router: Router
    messages: list[Message] = field(default_factory=list)
    unwritten: Parsed | None = None
    notices: list[Stored] = field(default_factory=list)


class IngestService:
    SESSION = "heliowatch-ingest"

    def __init__(self, plant: Plant, store: Store, bus_url: str, clock: Clock = wall_clock) -> None:
        self._store = store
        self._store_problem: str | None = None
        reader = PayloadReader(plant)
        router = Router(plant, reader)
        self.topics: Sequence[str] = router.topics
        self._own = _Feed(Bus(bus_url, session=self.SESSION, topics=self.topics, clock=clock), router)
        self._foreign = []
        for url in {g.broker.get_secret_value() for site in plant.sites for g in site.gateways if g.broker}:
            router = Router(plant, reader, url)
            bus = Bus(url, session=_session_at(url), topics=router.topics, clock=clock)
            self._foreign.append(_Feed(bus, router))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for feed in (self._own, *self._foreign):
                tasks.create_task(feed.bus.run(partial(self._handle, feed)))
                for topic in feed.router.keep_alives:
                    tasks.create_task(_keep_alive(feed.bus, topic))

    def problems(self) -> list[str]:
        return [problem for problem in (self._own.bus.problem, self._store_problem) if problem]

    def gateway_problems(self) -> list[str]:
        """Gateways' own brokers that cannot be used. Every other device is served, so it is still ready."""
        return [feed.bus.problem for feed in self._foreign if feed.bus.problem]

    async def _handle(self, feed: _Feed, messages: list[Message]) -> None:
        if messages is not feed.messages:
            feed.messages, feed.unwritten = messages, feed.router.read(messages)
            feed.notices = _notices(feed.unwritten.readings)
        if feed.unwritten and feed.unwritten != Parsed():
            try:
                await asyncio.to_thread(self._write, feed.unwritten, messages[-1].received)
            except UserError as error:
                # Also a wrong password: an operator can mend that, and the messages must wait until then.
                self._store_problem = str(error)
                raise UnavailableError(str(error)) from error
            self._store_problem = feed.unwritten = None
        await asyncio.gather(
            *(self._own.bus.publish(one.topic, one.model_dump_json()) for one in feed.notices)
        )

    def _write(self, parsed: Parsed, received: datetime) -> None:
        refused = self._store.write_readings(parsed.readings) if parsed.readings else []
        rejects = parsed.rejects + [
            Reject(received, "store", reason, next(write_payloads([one])).decode(), one.site, one.device)
            for one, reason in refused
        ]
        if parsed.curves:
            self._store.write_documents(parsed.curves)
        if rejects:
            self._store.write_rejects(rejects)
        _READINGS.inc(len(parsed.readings) - len(refused))
        _REJECTS.inc(len(rejects))


def _notices(readings: Iterable[Reading]) -> list[Stored]:
    times: dict[str, list[datetime]] = {}
    for reading in readings:
        times.setdefault(reading.site, []).append(reading.ts)
    return [Stored(site=site, start=min(its_times), end=max(its_times)) for site, its_times in times.items()]


def _session_at(url: str) -> str:
    """Its own name for each account, as two URLs may lead to one broker."""
    address = BrokerAddress.parse(url)
    return f"heliowatch-{zlib.crc32(f'{address.username}@{address}'.encode()):08x}"


async def _keep_alive(bus: Bus, topic: str) -> None:
    while True:
        pause = KEEP_ALIVE_RETRY_S
        # Not before it is subscribed: the gateway answers at once with all its values.
        if bus.problem is None:
            with suppress(UnavailableError):
                await bus.publish(topic, b"", qos=0)
                pause = KEEP_ALIVE_S
        await asyncio.sleep(pause)
