"""Who a request is from: told from its head where that says so, so that a refusal need not read the body."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from http import HTTPStatus

from fastapi import Request

from heliowatch.access import Holder
from heliowatch.access.callers import rights_of
from heliowatch.access.keyring import Keyring
from heliowatch.access.replies import RefusalError
from heliowatch.access.throttle import LargeBodyQueue, Throttle, address_of
from heliowatch_ingest.http.submission import Submission, read_body, read_head, take_body

KEYS_TRIED = 3
"""Of the head, and again of the body. One request could otherwise try thousands."""

Named = tuple[str, str]
"""A site and a device."""


@dataclass(slots=True)
class Sender:
    """holders: of the keys and tokens that it sent."""

    submission: Submission
    holders: list[Holder]

    @property
    def device(self) -> Holder | None:
        return next((holder for holder in self.holders if holder.role == "device"), None)

    @property
    def named(self) -> Named | None:
        """The device whose key it has."""
        return (holder.site, holder.name) if (holder := self.device) else None


class Senders:
    def __init__(self, keys: Keyring, throttle: Throttle) -> None:
        self.keys = keys
        self._throttle = throttle
        self._large_bodies = LargeBodyQueue()

    @asynccontextmanager
    async def hear(
        self,
        request: Request,
        named: Named | None = None,
        vet: Callable[[Named], Awaitable[None]] | None = None,
    ) -> AsyncIterator[Sender]:
        """Counts the request and reads it. A large one has its turn for as long as the block lasts.

        named: the device in the URL. vet: may refuse the device that the head shows, before the body.
        """
        submission, address = read_head(request), address_of(request.scope)
        sender = Sender(submission, await self._holders(address, submission.keys))
        # Each device has its own count, so that one which floods leaves the others behind its modem alone.
        # Where a key is needed, a name is not believed: a stranger could use up that device's count.
        keyless = named if named and self.is_open(request, named) else None
        if early := sender.named or keyless:
            self._throttle.count(early)
            if vet:
                await vet(early)
        await read_body(request, submission)
        async with self._large_bodies.take(early or address, len(submission.body)):
            keys_in_body = take_body(submission)
            if not sender.device:
                sender.holders += await self._holders(address, keys_in_body)
            if not early:
                self._throttle.count(sender.named or next(iter(sender.holders), address))
            yield sender

    def is_open(self, request: Request, named: Named) -> bool:
        """Whether this request may write in that device's name with no key."""
        return rights_of(request).is_trusted and not self.keys.has_key(*named)

    def refusal(self, submission: Submission) -> RefusalError:
        """For a request that has no key that will do."""
        if not submission.keys:
            detail = "Send the device's key, as the header X-API-Key or the parameter key."
        elif self.keys.known:
            detail = "No device has this key, or it has been revoked."
        else:
            return RefusalError(
                HTTPStatus.SERVICE_UNAVAILABLE, "Try again later. The store, which has the keys, is away."
            )
        return RefusalError(HTTPStatus.UNAUTHORIZED, detail)

    async def _holders(self, address: str, keys: Sequence[str]) -> list[Holder]:
        if not (tried := list(dict.fromkeys(keys))[:KEYS_TRIED]):
            return []
        holders = await self.keys.holders(tried)
        await self._throttle.tried(address, tried, right=len(holders))
        return holders
