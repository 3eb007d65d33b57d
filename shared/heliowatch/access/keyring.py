"""Every key and token that holds now, as a running service knows them."""

import asyncio
import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ValidationError

from heliowatch.access.keys import MADE_KEY, Holder, Key, digest, read_edition, read_keys
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.disk import write_private
from heliowatch.runtime.ports import is_loopback
from heliowatch.runtime.retry import poll
from heliowatch.settings import Settings

if TYPE_CHECKING:
    from heliowatch.store.protocol import Store

log = logging.getLogger(__name__)

REFRESH_S = 2.0
"""How long a revoked key may go on working. Each look is one small read of the store."""
LOOK_TIMEOUT_S = 1.0
"""For the store to say whether a key is new. A frozen store must not hold up the refusal."""
COPY_FILE = "run/keys.json"


class _Copy(BaseModel):
    """What was last read, kept in the data folder for a start while the store is down."""

    version: Literal[1] = 1
    edition: str
    keys: list[Key]


def configured_keys(settings: Settings, plant: Plant) -> Iterator[tuple[Holder, str]]:
    """Those that the plant file and the environment spell out, each with its secret."""
    for site in plant.sites:
        for device in site.devices:
            if device.key:
                holder = Holder(f"{site.id}.{device.id}", "device", site.id, device.id)
                yield holder, device.key.get_secret_value()
    if settings.operator_token:
        yield Holder("operator", "operator"), settings.operator_token.get_secret_value()
    if settings.reader_token:
        yield Holder("reader", "reader"), settings.reader_token.get_secret_value()


class Keyring:
    """Making one reads nothing from the store: call `refresh`, or keep `run` going.

    stored: the store's keys as last read, the revoked among them.
    edition: changes whenever they do. None until this process has read them.
    known: whether they have ever been read, by this process or by one before it on this data folder.
    """

    def __init__(self, settings: Settings, plant: Plant, store: "Store") -> None:
        self._store = store
        self._copy = settings.data / COPY_FILE
        # By digest, so that the time that a look-up takes tells nothing about any key.
        self._configured = {digest(secret): holder for holder, secret in configured_keys(settings, plant)}
        self._refreshing = threading.Lock()
        self._look: asyncio.Task[None] | None = None
        self.edition: str | None = None
        self.known = False
        self._take([])
        with suppress(OSError, ValidationError):
            self._take(_Copy.model_validate_json(self._copy.read_bytes()).keys)
            self.known = True

    def holder(self, secret: str) -> Holder | None:
        """Whose key or token this is. None if it is nobody's, or revoked."""
        return self._by_digest.get(digest(secret))

    async def holders(self, secrets: Sequence[str]) -> list[Holder]:
        """Of those that are known, as a proxy may have added credentials of its own.

        It knows a key as soon as that is made: a script's next line will not wait for the next refresh.
        """
        # A + that was not URL-encoded arrives as a space.
        spellings = dict.fromkeys(one for key in secrets for one in (key.strip(), key.replace(" ", "+")))
        if any(MADE_KEY.fullmatch(key) and not self.holder(key) for key in spellings):
            await self.catch_up()
        return [holder for key in spellings if (holder := self.holder(key))]

    async def person(self, token: str) -> Holder | None:
        return next((holder for holder in await self.holders([token]) if holder.is_person), None)

    async def catch_up(self) -> None:
        """However many ask at once, the store is asked once."""
        if self._look is None or self._look.done():
            self._look = asyncio.create_task(asyncio.to_thread(self._try_refresh))
        await asyncio.wait([self._look], timeout=LOOK_TIMEOUT_S)

    def is_made(self, holder: Holder) -> bool:
        """By `heliowatch keys`, and not spelt out in the plant file or the environment."""
        return any(key.holder.id == holder.id for key in self.stored)

    def has_key(self, site: str, device: str) -> bool:
        """Whether it ever had one. Revoking a device's last key does not let anyone write in its name."""
        return (site, device) in self._keyed

    @property
    def has_tokens(self) -> bool:
        """Whether people must log in. Revoking the last token does not open the door again."""
        return self._has_tokens

    def refresh(self) -> bool:
        """Blocks, and says whether it read the keys anew. After an error the last ones still hold."""
        with self._refreshing:
            return self._read()

    async def run(self) -> None:
        """Follow the store until cancelled."""
        await poll(partial(asyncio.to_thread, self.refresh), REFRESH_S, _report)

    def _read(self) -> bool:
        edition = read_edition(self._store)
        if edition == self.edition:
            return False
        keys = read_keys(self._store)
        self._take(keys)
        self.edition, self.known = edition, True
        try:
            write_private(self._copy, _Copy(edition=edition, keys=keys).model_dump_json())
        except OSError as error:
            log.warning("Cannot keep a copy of the keys in %s: %s.", self._copy, error.strerror)
        return True

    def _try_refresh(self) -> None:
        with suppress(UserError):  # `run` logs it.
            self.refresh()

    def _take(self, keys: list[Key]) -> None:
        holders = {key.sha256: key.holder for key in keys if not key.revoked} | self._configured
        everyone = [*self._configured.values(), *(key.holder for key in keys)]
        self._has_tokens = any(holder.is_person for holder in everyone)
        self._by_digest = holders
        self._keyed = {(holder.site, holder.name) for holder in everyone if holder.role == "device"}
        self.stored = keys


def require_token_beyond_loopback(settings: Settings) -> None:
    if not (is_loopback(settings.host) or _may_have_tokens(settings)):
        raise UserError(
            f"Will not listen on {settings.host} without a token: anyone who could reach it could read and "
            "change the plant's data. Make one with `heliowatch keys make operator NAME` or set "
            "HELIOWATCH_OPERATOR_TOKEN, or leave --host at 127.0.0.1 and put a tunnel or reverse proxy in "
            "front of the device routes."
        )


def _may_have_tokens(settings: Settings) -> bool:
    if settings.operator_token or settings.reader_token:
        return True
    with closing(settings.open_store()) as store:
        keys = Keyring(settings, Plant(), store)
        try:
            keys.refresh()
        except UnavailableError:
            return True  # Services start in any order. Beyond loopback, nobody gets in without a token.
        return keys.has_tokens


def _report(problem: str | None) -> None:
    if problem:
        log.warning("%s The keys that were last read still hold.", problem)
