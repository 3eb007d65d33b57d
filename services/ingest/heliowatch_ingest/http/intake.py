"""The way of every write: who sent it, what it says, and on to the broker."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from http import HTTPStatus

from fastapi import Request
from prometheus_client import Counter

from heliowatch.access.callers import rights_of
from heliowatch.access.replies import RefusalError
from heliowatch.bus import Bus
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.ids import is_id
from heliowatch.model.notices import telemetry_topic
from heliowatch.model.plant import Device, Plant
from heliowatch.model.reading import Reject
from heliowatch.runtime.clock import Clock
from heliowatch.store.protocol import Store
from heliowatch_ingest.http.senders import Named, Sender, Senders
from heliowatch_ingest.http.submission import Submission
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import BAD_IDS, PayloadReader, write_payloads
from heliowatch_ingest.redaction import Redactor

TIMEOUT_BESIDE_READINGS_S = 2
"""For the rejects of a request whose readings are safe. ThingSpeak's library gives up after 5 s."""
REJECTS_TIMEOUT_S = 20
"""For the rejects of a request of which nothing else is kept."""
NOTE_GAP = timedelta(minutes=1)
"""Between rejects for a wrong key or a full site, so that a stranger cannot fill the store."""
FULL_SITE_RETRY_S = 600
"""It takes a person to make room."""
NAMED_REFUSALS = 3
"""In a reply, which a modem must be able to hold. The store has them all."""

_READINGS = Counter("heliowatch_gateway_readings", "Readings that came by HTTP and that the broker took.")
_REJECTS = Counter("heliowatch_gateway_rejects", "Requests and fields that came by HTTP and were refused.")

MAX_WAITING = 200
"""Requests whose rejects wait for the store. It bounds memory while the store hangs."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Upload:
    """device: one that the plant file does not list has nothing but its id."""

    submission: Submission
    origin: Origin
    device: Device
    reader: PayloadReader


class Intake:
    def __init__(
        self, plant: Plant, bus: Bus, store: Store, clock: Clock, senders: Senders, redactor: Redactor
    ) -> None:
        self._devices = {(site.id, device.id): device for site in plant.sites for device in site.devices}
        self._bus = bus
        self._clock = clock
        self._senders = senders
        self._redactor = redactor
        self._reader = PayloadReader(plant)
        self._rejects = RejectWriter(store)
        self._last_noted: dict[Named, datetime] = {}

    async def take(
        self, request: Request, read: Callable[[Upload], Parsed], named: Named | None = None
    ) -> tuple[Upload, Parsed]:
        """Return once the broker has the readings and the store the rejects.

        read: makes sense of the submission, and raises `RefusalError` if it cannot.
        named: the site and device in the URL; without them the key picks the device.
        """
        async with self._senders.hear(request, named, partial(self._require_place, request)) as sender:
            submission = sender.submission
            site, device = await self._whose(request, sender, named)
            await self._require_place(request, (site, device))
            origin = Origin(site, device, _source(request), self._clock())
            entry = self._devices.get((site, device)) or Device.model_construct(id=device, kind="inverter")
            upload = Upload(submission, origin, entry, self._reader)
            try:
                if submission.fault:
                    raise submission.fault
                parsed = read(upload)
            except RefusalError as refusal:
                await self._keep(self._safe([origin.reject(str(refusal), submission.body)]))
                raise
            parsed.rejects = self._safe(parsed.rejects)
            for payload in write_payloads(parsed.readings):
                await self._bus.publish(telemetry_topic(site, device), payload)
            _READINGS.inc(len(parsed.readings))
            if parsed.rejects and parsed.readings:
                await self._rejects.write(parsed.rejects, TIMEOUT_BESIDE_READINGS_S)
            elif parsed.rejects:
                await self._keep(parsed.rejects)
        return upload, parsed

    async def _whose(self, request: Request, sender: Sender, named: Named | None) -> Named:
        submission, owner = sender.submission, sender.named
        if owner and named in (None, owner):
            return owner
        if owner:
            refusal = RefusalError(HTTPStatus.FORBIDDEN, "This key belongs to another device.")
        elif named and self._senders.is_open(request, named):
            if all(map(is_id, named)):
                return named
            refusal = RefusalError(HTTPStatus.UNPROCESSABLE_ENTITY, f"{BAD_IDS.capitalize()}.")
            await self._keep(self._safe([self._unfiled(request).reject(str(refusal), submission.body)]))
            raise refusal
        elif submission.fault and not submission.keys:
            # The key may be in the part of the body that could not be read.
            refusal = submission.fault
        elif rights_of(request).role == "reader":
            refusal = RefusalError(HTTPStatus.FORBIDDEN, "This token may only read. Send the device's key.")
        else:
            refusal = self._senders.refusal(submission)
        is_known = named and (named in self._devices or self._senders.keys.has_key(*named))
        await self._note(request, refusal, named if is_known else None)
        raise refusal

    async def _require_place(self, request: Request, named: Named) -> None:
        """Not a reject's 422, on which the logger would forget its readings."""
        if all(map(is_id, named)) and (reason := self._reader.quota.refusal(*named, self._clock())):
            detail = f"There is no place for {'/'.join(named)}: {reason}."
            refusal = RefusalError(HTTPStatus.TOO_MANY_REQUESTS, detail, FULL_SITE_RETRY_S)
            await self._note(request, refusal, None)
            raise refusal

    async def _note(self, request: Request, refusal: RefusalError, known: Named | None) -> None:
        """Without the body, where a key may stand under a name that we do not know."""
        _REJECTS.inc()
        sender = site, device = known or ("", "")
        origin = replace(self._unfiled(request), site=site, device=device)
        last = self._last_noted.get(sender)
        if last is None or abs(origin.received - last) >= NOTE_GAP:
            self._last_noted[sender] = origin.received
            await self._rejects.write([origin.reject(str(refusal), b"")], TIMEOUT_BESIDE_READINGS_S)

    def _unfiled(self, request: Request) -> Origin:
        return Origin("", "", _source(request), self._clock())

    def _safe(self, rejects: Sequence[Reject]) -> list[Reject]:
        if not rejects:
            return []
        _REJECTS.inc(len(rejects))
        return self._redactor.rejects(rejects)

    async def _keep(self, rejects: Sequence[Reject]) -> None:
        """A sender that is told of a final refusal drops its copy, so ours must be safe first."""
        if not await self._rejects.write(rejects, REJECTS_TIMEOUT_S):
            raise UnavailableError(f"The store cannot keep what was refused: {describe(rejects)[0]}")


def describe(rejects: Sequence[Reject]) -> list[str]:
    return [f"{r.field}: {r.reason}" if r.field else r.reason for r in rejects[:NAMED_REFUSALS]]


def nothing_usable(parsed: Parsed) -> RefusalError:
    return RefusalError(
        HTTPStatus.UNPROCESSABLE_ENTITY, f"No reading could be used: {'; '.join(describe(parsed.rejects))}."
    )


def _source(request: Request) -> str:
    """The route's pattern, as the URL itself may hold a key."""
    return f"{request.method} {request.scope['route'].path}"


class RejectWriter:
    """Writes rejects without letting a slow store hold up readings, which need only the broker."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="rejects")
        self._waiting: set[asyncio.Future[bool]] = set()
        self._problem: str | None = None

    async def write(self, rejects: Sequence[Reject], timeout_s: float) -> bool:
        """Whether they were stored in time. A write that takes longer goes on."""
        if len(self._waiting) >= MAX_WAITING:
            self._report("The store does not keep up.")
            return False
        writing = asyncio.get_running_loop().run_in_executor(self._thread, self._write, rejects)
        self._waiting.add(writing)
        writing.add_done_callback(self._waiting.discard)
        await asyncio.wait([writing], timeout=timeout_s)
        return writing.done() and writing.result()

    def _write(self, rejects: Sequence[Reject]) -> bool:
        try:
            self._store.write_rejects(rejects)
        except UserError as error:
            self._report(str(error))
            return False
        self._problem = None
        return True

    def _report(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            log.warning("The HTTP gateway cannot keep its rejects. %s", problem)
