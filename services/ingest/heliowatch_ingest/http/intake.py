"""The way of every write: who sent it, what it says, and on to the broker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from http import HTTPStatus

from fastapi import Request

from heliowatch.bus import Bus
from heliowatch.clock import Clock
from heliowatch.errors import UnavailableError
from heliowatch.ids import is_id
from heliowatch.notices import telemetry_topic
from heliowatch.plant import Device, Plant
from heliowatch.reading import Reject
from heliowatch.store.protocol import Store
from heliowatch_ingest.http.keys import Keyring, without_keys
from heliowatch_ingest.http.reject_writer import RejectWriter
from heliowatch_ingest.http.replies import RefusalError
from heliowatch_ingest.http.submission import Submission, receive
from heliowatch_ingest.payload import Origin, Parsed, PayloadReader, write_payloads

PATIENCE_BESIDE_READINGS_S = 2
"""For the rejects of a request whose readings are safe. ThingSpeak's library gives up after 5 s."""
PATIENCE_S = 20
"""For the rejects of a request of which nothing else is kept."""
WRONG_KEY_GAP = timedelta(minutes=1)
"""Between rejects for a wrong key, so that a stranger cannot fill the store."""
NAMED_REFUSALS = 3
"""In a reply, which a modem must be able to hold. The store has them all."""


@dataclass(frozen=True, slots=True)
class Upload:
    """device: None where the plant file does not list it."""

    submission: Submission
    origin: Origin
    device: Device | None
    reader: PayloadReader


class Intake:
    def __init__(self, plant: Plant, bus: Bus, store: Store, clock: Clock) -> None:
        self.keyring = Keyring(plant)
        self._devices = {(site.id, device.id): device for site in plant.sites for device in site.devices}
        self._bus = bus
        self._clock = clock
        self._reader = PayloadReader(plant)
        self._rejects = RejectWriter(store)
        self._last_wrong_key: dict[tuple[str, str], datetime] = {}

    async def take(
        self, request: Request, read: Callable[[Upload], Parsed], named: tuple[str, str] | None = None
    ) -> tuple[Upload, Parsed]:
        """Return once the broker has the readings and the store the rejects.

        read: makes sense of the submission, and raises `RefusalError` if it cannot.
        named: the site and device in the URL; without them the key picks the device.
        """
        submission = await receive(request)
        site, device_id = await self._sender(request, submission, named)
        origin = Origin(site, device_id, _source(request), self._clock())
        upload = Upload(submission, origin, self._devices.get((site, device_id)), self._reader)
        try:
            if submission.fault:
                raise submission.fault
            parsed = read(upload)
        except RefusalError as refusal:
            await self._keep(_safe([origin.reject(str(refusal), submission.body)], upload.device))
            raise
        parsed.rejects = _safe(parsed.rejects, upload.device)
        for payload in write_payloads(parsed.readings):
            await self._bus.publish(telemetry_topic(site, device_id), payload)
        if parsed.rejects and parsed.readings:
            await self._rejects.write(parsed.rejects, PATIENCE_BESIDE_READINGS_S)
        elif parsed.rejects:
            await self._keep(parsed.rejects)
        return upload, parsed

    async def _sender(
        self, request: Request, submission: Submission, named: tuple[str, str] | None
    ) -> tuple[str, str]:
        found = self.keyring.owner(submission.keys)
        owner = (found[0].id, found[1].id) if found else None
        if owner and named in (None, owner):
            return owner
        listed = self._devices.get(named) if named else None
        if owner:
            refusal = RefusalError(HTTPStatus.FORBIDDEN, "This key belongs to another device.")
        elif named and not (listed and listed.key) and not needs_key(request):
            if all(map(is_id, named)):
                return named
            refusal = RefusalError(
                HTTPStatus.UNPROCESSABLE_ENTITY,
                "The ids of a site and a device are 1 to 64 letters, digits, _ or -.",
            )
            await self._keep(_safe([self._unfiled(request).reject(str(refusal), submission.body)], None))
            raise refusal
        elif submission.fault and not submission.keys:
            # The key may be in the part of the body that could not be read.
            refusal = submission.fault
        else:
            refusal = key_refusal(submission.keys)
        await self._note_wrong_key(request, refusal, named if listed else None)
        raise refusal

    async def _note_wrong_key(
        self, request: Request, refusal: RefusalError, listed: tuple[str, str] | None
    ) -> None:
        """Without the body, where a key may stand under a name that we do not know."""
        sender = site, device = listed or ("", "")
        origin = replace(self._unfiled(request), site=site, device=device)
        last = self._last_wrong_key.get(sender)
        if last is None or abs(origin.received - last) >= WRONG_KEY_GAP:
            self._last_wrong_key[sender] = origin.received
            await self._rejects.write([origin.reject(str(refusal), b"")], PATIENCE_BESIDE_READINGS_S)

    def _unfiled(self, request: Request) -> Origin:
        return Origin("", "", _source(request), self._clock())

    async def _keep(self, rejects: Sequence[Reject]) -> None:
        """A sender that is told of a final refusal drops its copy, so ours must be safe first."""
        if not await self._rejects.write(rejects, PATIENCE_S):
            raise UnavailableError(f"The store cannot keep what was refused: {describe(rejects)[0]}")


def needs_key(request: Request) -> bool:
    """The server marks the requests that it would refuse but for a device's key."""
    return bool(getattr(request.state, "needs_key", False))


def key_refusal(keys: Sequence[str]) -> RefusalError:
    if keys:
        return RefusalError(HTTPStatus.UNAUTHORIZED, "No device in the plant file has this key.")
    return RefusalError(
        HTTPStatus.UNAUTHORIZED, "Send the device's key, as the header X-API-Key or the parameter key."
    )


def describe(rejects: Sequence[Reject]) -> list[str]:
    return [f"{r.field}: {r.reason}" if r.field else r.reason for r in rejects[:NAMED_REFUSALS]]


def nothing_usable(parsed: Parsed) -> RefusalError:
    return RefusalError(
        HTTPStatus.UNPROCESSABLE_ENTITY, f"No reading could be used: {'; '.join(describe(parsed.rejects))}."
    )


def _source(request: Request) -> str:
    """The route's pattern, as the URL itself may hold a key."""
    return f"{request.method} {request.scope['route'].path}"


def _safe(rejects: Sequence[Reject], device: Device | None) -> list[Reject]:
    return [
        replace(r, reason=without_keys(r.reason, device), payload=without_keys(r.payload, device))
        for r in rejects
    ]
