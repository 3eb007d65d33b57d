"""Where a request may carry a key, and whose key it is."""

import asyncio
import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

from heliowatch.access import Holder, Keyring
from heliowatch.access.key import MADE_KEY
from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.settings import Settings
from heliowatch.store.protocol import Store

KEY_NAMES = ("key", "api_key", "apikey", "write_api_key")
LOOK_TIMEOUT_S = 1.0
"""For the store to say whether a key is new. A frozen store must not hold up the refusal."""

_KEY_HEADERS = ("x-api-key", "x-thingspeakapikey", "thingspeakapikey")
_KEY_IN_TEXT = re.compile(r"""key\\?["']?\s{0,9}[:=]\s{0,9}\\?["']?([^"'&\s]+)""", re.IGNORECASE)


class PromptKeyring(Keyring):
    """Knows a key as soon as it is made: a script's next line will not wait for the next refresh."""

    def __init__(self, settings: Settings, plant: Plant, store: Store) -> None:
        super().__init__(settings, plant, store)
        self._refreshing = threading.Lock()
        self._look: asyncio.Task[None] | None = None

    def refresh(self) -> bool:
        with self._refreshing:
            return super().refresh()

    async def holders(self, secrets: Sequence[str]) -> list[Holder]:
        """Of those that are known. A proxy may have added credentials of its own."""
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

    def _try_refresh(self) -> None:
        with suppress(UserError):  # `run` logs it.
            self.refresh()


def keys_in_headers(headers: Mapping[str, str]) -> list[str]:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    bearer = [token] if scheme.lower() == "bearer" else []
    return bearer + [headers[name] for name in _KEY_HEADERS if name in headers]


def keys_in_text(text: str) -> list[str]:
    """For a body that cannot be parsed, so that its reject can still be filed under its device."""
    return [key.rstrip(",}") for key in _KEY_IN_TEXT.findall(text)]
