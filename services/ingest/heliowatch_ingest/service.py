"""The ingest service: from the broker into the store, acknowledging last."""

import asyncio
import logging
import zlib
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from prometheus_client import Gauge

from heliowatch.bus import ANALYTICS, INGEST, Bus, Job, Message, Session
from heliowatch.bus.backlog import ECHO_TOPIC
from heliowatch.bus.sessions import NOTES, shares_subscriptions
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.notices import TELEMETRY_TOPICS, Stored
from heliowatch.model.plant import Plant
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.runtime.retry import Backoff, retry
from heliowatch.store.heartbeats import HeartbeatWriter
from heliowatch.store.protocol import Store
from heliowatch_ingest.batches import Batch, Writer
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.redaction import Redactor
from heliowatch_ingest.replicas import SINGLE, Rebalancer, Replica
from heliowatch_ingest.routing import Router

BATCHES_AT_ONCE = 2
"""One is read and formatted while the store works on the other. `Batch` keeps the order of no more."""
KEEP_ALIVE_S = 30
"""Victron stops publishing 60 s after the last one, so one may be lost."""
RETRY_S = 0.5
RESENT_WITHIN = timedelta(seconds=35)
"""NATS sends what was in flight to a closed connection again only after its `ack_wait`: 30 s by default."""

_HELD = Gauge("heliowatch_ingest_held_messages", "Messages that have arrived and are not yet acknowledged.")
_GATEWAYS_DOWN = Gauge("heliowatch_ingest_gateway_brokers_down", "Gateways' own brokers that cannot be used.")

log = logging.getLogger(__name__)


class IngestService:
    SESSION = INGEST.name

    def __init__(
        self, plant: Plant, store: Store, bus_url: str, clock: Clock = wall_clock, replica: Replica = SINGLE
    ) -> None:
        self._url, self._clock, self._replica = bus_url, clock, replica
        reader = PayloadReader(plant, (replica.index, replica.count) if replica.shared else (0, 1))
        self._router = Router(plant, reader)
        self._writer = Writer(store, Redactor(plant), self._announce)
        self.topics = self._topics_of(replica)
        self.sessions = [Session(one.session, self._topics_of(one)) for one in replica.with_peers()]
        self.session = self.sessions[replica.index]
        needs = [ANALYTICS, *self.sessions]
        self._bus = Bus(bus_url, session=replica.session, topics=self.topics, needs=needs, clock=clock)
        self._foreign: list[tuple[Bus, Router]] = []
        urls = {g.broker.get_secret_value() for site in plant.sites for g in site.gateways if g.broker}
        for url in urls if replica.is_first else ():
            router = Router(plant, reader, url)
            bus = Bus(url, session=_session_at(url), topics=router.topics, clock=clock)
            self._foreign.append((bus, router))
        served = [site.id for site in plant.sites if replica.serves(site.id)]
        sites = None if replica.stores_all else served
        self._heartbeat = HeartbeatWriter(
            store, "ingest", lambda: self._bus.handled_through, clock, replica=replica.name, sites=sites
        )

    async def run(self) -> None:
        _HELD.set_function(lambda: self._bus.held)
        _GATEWAYS_DOWN.set_function(lambda: len(self.gateway_problems()))
        if self._replica.shared:
            await _require_shared_subscriptions(self._url)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._heartbeat.run())
            share = None if self._replica.stores_all else self._replica.stores
            tasks.create_task(self._store_from(self._bus, self._router, share))
            for bus, router in self._foreign:
                tasks.create_task(self._store_from(bus, router, None))
            if self._replica.is_first:
                tasks.create_task(self._rebalance())
                for bus, router in [(self._bus, self._router), *self._foreign]:
                    for topic in router.keep_alives:
                        tasks.create_task(_keep_alive(bus, topic))

    def problems(self) -> list[str]:
        found = (self._bus.problem, self._writer.problem, self._heartbeat.problem)
        return [problem for problem in dict.fromkeys(found) if problem]

    def gateway_problems(self) -> list[str]:
        """Gateways' own brokers that cannot be used. Every other device is served, so it is still ready."""
        return [bus.problem for bus, _ in self._foreign if bus.problem]

    def _topics_of(self, replica: Replica) -> Sequence[str]:
        topics = self._router.topics if replica.is_first else (TELEMETRY_TOPICS,)
        if not replica.shared:
            return topics
        group = BrokerAddress.parse(self._url).private_name(f"{INGEST.name}-{replica.count}")
        others = [topic for topic in topics if topic != TELEMETRY_TOPICS]
        # A shared subscription would bring the echo to any one replica.
        return (f"$share/{group}/{TELEMETRY_TOPICS}", ECHO_TOPIC, *others)

    async def _store_from(self, bus: Bus, router: Router, wanted: Callable[[Message], bool] | None) -> None:
        last: Batch | None = None

        def prepare(messages: list[Message]) -> Job:
            nonlocal last
            parsed = router.read(filter(wanted, messages) if wanted else messages)
            last = Batch(parsed, messages[-1].received, self._writer, last)
            return last.finish

        await bus.run_overlapping(prepare, at_once=BATCHES_AT_ONCE)

    async def _announce(self, notices: list[Stored]) -> None:
        await self._bus.publish_all([(one.topic, one.model_dump_json().encode()) for one in notices])

    async def _rebalance(self) -> None:
        while self._bus.handled_through is None:  # noqa: ASYNC110 - it happens once.
            await asyncio.sleep(RETRY_S)
        await Rebalancer(self._url, self._replica, self._drain).run()

    async def _drain(self, other: Replica) -> None:
        bus = Bus(self._url, session=other.session, topics=self._topics_of(other), clock=self._clock)
        async with asyncio.TaskGroup() as tasks:
            storing = tasks.create_task(self._store_from(bus, self._router, other.may_alone_hold))
            began: datetime | None = None
            while not (began and bus.handled_through and bus.handled_through - began >= RESENT_WITHIN):
                await asyncio.sleep(RETRY_S)
                began = None if bus.problem else began or self._clock()
            storing.cancel()


async def _require_shared_subscriptions(url: str) -> None:
    async def ask() -> bool:
        if (shares := await shares_subscriptions(url)) is None:
            raise UnavailableError(
                f"To see if the broker shares subscriptions, ingest needs to use {NOTES}#."
            )
        return shares

    if not await retry(ask, Backoff.fixed(RETRY_S), log.warning):
        raise UserError(
            f"The MQTT broker at {BrokerAddress.parse(url)} has no shared subscriptions, or forbids them. "
            "Unset HELIOWATCH_INGEST_SPLIT, and the replicas split the work by site."
        )


def _session_at(url: str) -> str:
    """Its own name for each account, as two URLs may lead to one broker."""
    address = BrokerAddress.parse(url)
    return f"heliowatch-{zlib.crc32(f'{address.username}@{address}'.encode()):08x}"


async def _keep_alive(bus: Bus, topic: str) -> None:
    async def send() -> None:
        # Not before it is subscribed: the gateway answers at once with all its values.
        if bus.problem is not None:
            raise UnavailableError(bus.problem)
        await bus.publish(topic, b"", qos=0)

    while True:
        await retry(send, Backoff.fixed(RETRY_S))
        await asyncio.sleep(KEEP_ALIVE_S)
