"""A browser's login: a cookie that any replica can check, and that dies with its token.

The cookie holds the token, masked by a stream that is drawn from the token's digest, a nonce and the end of
the login. So neither suffices alone: a cookie, which a browser also sends to the host's other ports, does not
give the token or a later end, and the digests, which whoever reads the store has, do not give a cookie.
"""

import hashlib
import secrets
from collections import OrderedDict
from datetime import timedelta

from heliowatch.access import Holder
from heliowatch.access.key import digest
from heliowatch.access.keyring import configured_keys
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock
from heliowatch.settings import Settings
from heliowatch_ingest.http.keys import PromptKeyring

COOKIE = "heliowatch"
LIFETIME = timedelta(days=30)
"""A screen on a control room's wall should not ask every morning."""
ENDED_KEPT = 10_000
"""Logouts that this process remembers, so that a copy of the cookie is of no use either."""


class Logins:
    def __init__(self, settings: Settings, keys: PromptKeyring, clock: Clock) -> None:
        self._keys, self._clock = keys, clock
        self._configured = {holder.id: digest(token) for holder, token in configured_keys(settings, Plant())}
        self._ended: OrderedDict[str, None] = OrderedDict()

    def begin(self, holder: Holder, token: str) -> str:
        """The cookie's value."""
        label = f"{holder.id}.{int((self._clock() + LIFETIME).timestamp())}.{secrets.token_hex(16)}"
        return f"{label}.{_mask(token.encode(), digest(token), label).hex()}"

    async def token(self, cookie: str) -> str:
        """The one that it was made from, while both hold. Otherwise it is empty."""
        label, _, masked = cookie.rpartition(".")
        try:
            id, end, _ = label.split(".")
            if label in self._ended or int(end) <= self._clock().timestamp():
                return ""
            if not self._digest(id):  # Another replica may have been the first to hear of the token.
                await self._keys.catch_up()
            token = _mask(bytes.fromhex(masked), self._digest(id), label).decode()
        except ValueError:
            return ""
        holder = self._keys.holder(token)
        return token if holder and holder.is_person and holder.id == id else ""

    async def end(self, cookie: str) -> None:
        if await self.token(cookie):
            self._ended[cookie.rpartition(".")[0]] = None
            if len(self._ended) > ENDED_KEPT:
                self._ended.popitem(last=False)

    def _digest(self, id: str) -> str:
        stored = (key.sha256 for key in self._keys.stored if key.holder.id == id)
        return self._configured.get(id) or next(stored, "")


def _mask(data: bytes, key: str, label: str) -> bytes:
    stream = hashlib.shake_256(f"{key} {label}".encode()).digest(len(data))
    return bytes(a ^ b for a, b in zip(data, stream, strict=True))
