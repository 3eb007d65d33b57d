"""The keys in the store, which is all that replicas on several machines share.

Each key is a document of its own, so that two people who make keys at once do not undo each other.
"""

import secrets
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from heliowatch.access.key import Key
from heliowatch.model.documents import Content

if TYPE_CHECKING:
    from heliowatch.store.protocol import Store

ACCESS_SITE = "~access"
"""What the documents are filed under. No site can have this id."""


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
