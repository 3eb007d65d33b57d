"""Keys and tokens in the store: whose each is, and digests that recognise it but cannot give it back.

Each key is a document of its own, so that two people who make keys at once do not undo each other.
"""

import base64
import hashlib
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import AwareDatetime, Field

from heliowatch.model.documents import Content

if TYPE_CHECKING:
    from heliowatch.store.protocol import Store

Role = Literal["device", "gateway", "reader", "operator"]

ACCESS_SITE = "~access"
"""What the documents are filed under. No site can have this id."""

SECRET_BYTES = 16
"""Beyond guessing, so a quick digest is as safe as a slow one, and a fleet can log in at once."""
MADE_KEY = re.compile(rf"hw[0-9a-f]{{10}}_[0-9a-f]{{{2 * SECRET_BYTES}}}")
"""What every key that `Key.make` gives looks like."""
_BCRYPT_COST = 4  # The least that it allows.
BCRYPT_BYTES = 72  # It reads no more of a password than this.
_MOSQUITTO_ROUNDS = 101  # Version 2.0 takes no other number.
_MOSQUITTO_SALT_BYTES = 12


@dataclass(frozen=True, slots=True)
class Holder:
    """id: names the key, and is its user name on MQTT. It is no secret.
    site: of a device or a gateway.
    name: a device's id, a gateway's prefix (empty for all of the site's), or what a person is called.
    """

    id: str
    role: Role
    site: str = ""
    name: str = ""

    @property
    def is_person(self) -> bool:
        return self.role in ("reader", "operator")


class Key(Content):
    """Each broker checks a password against a digest of its own kind, so there are three."""

    KIND: ClassVar[str] = "key"

    holder: Holder
    made: AwareDatetime
    revoked: AwareDatetime | None = None
    sha256: str = Field(repr=False)
    nats: str = Field(repr=False)
    mosquitto: str = Field(repr=False)

    @classmethod
    def make(cls, role: Role, site: str, name: str, now: datetime) -> tuple[Self, str]:
        """What is stored, and the secret, which is not."""
        holder = Holder(f"hw{secrets.token_hex(5)}", role, site, name)
        secret = f"{holder.id}_{secrets.token_hex(SECRET_BYTES)}"
        digests = {
            "sha256": digest(secret),
            "nats": nats_digest(secret),
            "mosquitto": mosquitto_digest(secret),
        }
        return cls(holder=holder, made=now, revoked=None, **digests), secret


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def nats_digest(secret: str) -> str:
    import bcrypt

    return bcrypt.hashpw(secret.encode()[:BCRYPT_BYTES], bcrypt.gensalt(_BCRYPT_COST, b"2a")).decode()


def mosquitto_digest(secret: str) -> str:
    salt = secrets.token_bytes(_MOSQUITTO_SALT_BYTES)
    hashed = hashlib.pbkdf2_hmac("sha512", secret.encode(), salt, _MOSQUITTO_ROUNDS)
    return f"$7${_MOSQUITTO_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(hashed).decode()}"


class Edition(Content):
    """Changes after any key has, so that a service need not read every key to learn that none did."""

    KIND: ClassVar[str] = "key_edition"

    mark: str


def read_edition(store: "Store") -> str:
    found = store.documents(ACCESS_SITE, Edition.KIND)
    return Edition.read(found[0]).mark if found else ""


def read_keys(store: "Store") -> list[Key]:
    """Oldest first, the revoked among them."""
    keys = map(Key.read, store.documents(ACCESS_SITE, Key.KIND))
    return sorted(keys, key=lambda key: (key.made, key.holder.id))


def write_keys(store: "Store", keys: Sequence[Key]) -> None:
    store.write_documents([key.document(ACCESS_SITE, key.holder.id) for key in keys])
    store.write_documents([Edition(mark=secrets.token_hex(8)).document(ACCESS_SITE)])
