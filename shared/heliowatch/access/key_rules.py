"""Whom a key may be made for, and which keys may be revoked."""

import re
from collections.abc import Sequence

from heliowatch.access.broker_rules import grant_of
from heliowatch.access.keyring import configured_keys
from heliowatch.access.keys import Holder, Key, Role, read_keys
from heliowatch.errors import UserError
from heliowatch.model.ids import is_id
from heliowatch.model.plant import Plant
from heliowatch.settings import Settings
from heliowatch.store.protocol import Store

_PERSON = re.compile(r"\w[\w .@'-]{0,63}")


def keys_to_revoke(settings: Settings, store: Store, ids: Sequence[str]) -> list[Key]:
    stored = {key.holder.id: key for key in read_keys(store)}
    for place, wanted in enumerate(ids, 1):
        if wanted in stored:
            continue
        if any(holder.id == wanted for holder, _ in configured_keys(settings, settings.load_plant())):
            raise UserError(f"{wanted} is set in the plant file or a variable. Remove it there, and restart.")
        # It is not quoted back, as the key itself may have been given in place of its id.
        which = f"id number {place}" if len(ids) > 1 else "that id"
        raise UserError(f"No key has {which}, so none was revoked. `heliowatch keys list` shows the ids.")
    return [stored[wanted] for wanted in ids]


def site_and_name(role: Role, given: str, plant: Plant) -> tuple[str, str]:
    site, _, name = given.partition("/")
    if role == "device":
        if not (is_id(site) and is_id(name)):
            raise UserError(f"Name a device as SITE/DEVICE, such as roof/inv-1, and not as {given!r}.")
    elif role == "gateway":
        if not grant_of(Holder("", role, site, name), plant).publish:
            raise UserError(
                f"The plant file has no gateway at {given!r} on this broker. Name its SITE or SITE/PREFIX."
            )
    elif _PERSON.fullmatch(given):
        return "", given
    else:
        raise UserError(
            f"A person's name has up to 64 letters, digits, spaces and . @ ' -, unlike {given!r}."
        )
    return site, name
