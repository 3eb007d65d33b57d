"""Every key and token that holds now, as a running service knows them."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ValidationError

from heliowatch.access.key import Holder, Key, digest
from heliowatch.access.register import read_edition, read_keys
from heliowatch.model.plant import Plant
from heliowatch.runtime.disk import write_private
from heliowatch.runtime.retry import poll
from heliowatch.settings import Settings

if TYPE_CHECKING:
    from heliowatch.store.protocol import Store

log = logging.getLogger(__name__)

REFRESH_S = 2.0
"""How long a revoked key may go on working. Each look is one small read of the store."""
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
        self.edition: str | None = None
        self.known = False
        self._take([])
        with suppress(OSError, ValidationError):
            self._take(_Copy.model_validate_json(self._copy.read_bytes()).keys)
            self.known = True

    def holder(self, secret: str) -> Holder | None:
        """Whose key or token this is. None if it is nobody's, or revoked."""
        return self._by_digest.get(digest(secret))

    def has_key(self, site: str, device: str) -> bool:
        """Whether it ever had one. Revoking a device's last key does not let anyone write in its name."""
        return (site, device) in self._keyed

    @property
    def has_tokens(self) -> bool:
        """Whether people must log in. Revoking the last token does not open the door again."""
        return self._has_tokens

    def refresh(self) -> bool:
        """Blocks, and says whether it read the keys anew. After an error the last ones still hold."""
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

    async def run(self) -> None:
        """Follow the store until cancelled."""
        await poll(partial(asyncio.to_thread, self.refresh), REFRESH_S, _report)

    def _take(self, keys: list[Key]) -> None:
        holders = {key.sha256: key.holder for key in keys if not key.revoked} | self._configured
        everyone = [*self._configured.values(), *(key.holder for key in keys)]
        self._has_tokens = any(holder.is_person for holder in everyone)
        self._by_digest = holders
        self._keyed = {(holder.site, holder.name) for holder in everyone if holder.role == "device"}
        self.stored = keys


def _report(problem: str | None) -> None:
    if problem:
        log.warning("%s The keys that were last read still hold.", problem)
