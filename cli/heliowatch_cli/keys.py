"""The work of `heliowatch keys`. Tables go to standard output as CSV, and remarks to standard error."""

import asyncio
import csv
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from heliowatch.access import Holder, Keyring, Role
from heliowatch.access.broker_rules import accounts, mosquitto_files, nats_files
from heliowatch.access.key_rules import keys_to_revoke, site_and_name
from heliowatch.access.keyring import configured_keys
from heliowatch.access.keys import Key, read_keys, write_keys
from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.clock import wall_clock
from heliowatch.runtime.disk import write_private
from heliowatch.runtime.logs import start_logging
from heliowatch.runtime.service import run_until_stopped, together
from heliowatch.settings import Settings

_FILES = {"mosquitto": mosquitto_files, "nats": nats_files}
_FOR_THE_GROUP = 0o640  # The broker runs as another user.
LOOK_S = 0.5


def make_keys(settings: Settings, role: Role, names: Sequence[str]) -> None:
    plant, now = settings.load_plant(), wall_clock()
    made = [Key.make(role, *_site_and_name(role, name, plant), now) for name in names]
    with closing(settings.open_store()) as store:
        write_keys(store, [key for key, _ in made])
    _table(("id", "role", "holder", "key"), ((*_row(key.holder), secret) for key, secret in made))
    where = "the store" if settings.store_url else settings.embedded_store
    _remark(f"Only digests are kept, in {where}, so note the key now. On MQTT, the id is the user name.")


def list_keys(settings: Settings) -> None:
    rows = [
        (*_row(holder), "environment" if holder.is_person else "plant file", "")
        for holder, _ in configured_keys(settings, settings.load_plant())
    ]
    if settings.store_url or settings.embedded_store.exists():
        with closing(settings.open_store()) as store:
            for key in read_keys(store):
                times = (at.isoformat(timespec="seconds") if at else "" for at in (key.made, key.revoked))
                rows.append((*_row(key.holder), *times))
    _table(("id", "role", "holder", "made", "revoked"), rows)


def revoke_keys(settings: Settings, ids: Sequence[str]) -> None:
    now = wall_clock()
    with closing(settings.open_store()) as store:
        keys = keys_to_revoke(settings, store, ids)
        write_keys(store, [key.model_copy(update={"revoked": key.revoked or now}) for key in keys])
    for key in keys:
        print("Revoked {}, of the {} {}.".format(*_row(key.holder)))


def export_keys(settings: Settings, broker: str, folder: Path, *, follow: bool) -> None:
    if not settings.broker_url:
        raise UserError("Name the broker in HELIOWATCH_BROKER_URL. The embedded one needs no export.")
    plant, services = settings.load_plant(), BrokerAddress.parse(settings.bus_url)

    def write(keys: Keyring) -> None:
        everyone = accounts(settings, plant, keys.stored, services)
        files = _FILES[broker](everyone)
        for name, text in files.items():
            write_private(folder / name, text, _FOR_THE_GROUP)
        print(f"Wrote {' and '.join(files)} in {folder}. Logins: {len(everyone):,}.", flush=True)

    async def keep_writing(keys: Keyring) -> None:
        written = None
        while True:
            if written != keys.edition:
                written = keys.edition
                write(keys)
            await asyncio.sleep(LOOK_S)

    with closing(settings.open_store()) as store:
        keys = Keyring(settings, plant, store)
        if follow:
            start_logging("keys")
            run_until_stopped(together(keys.run(), keep_writing(keys)))
        else:
            keys.refresh()
            write(keys)


def _site_and_name(role: Role, given: str, plant: Plant) -> tuple[str, str]:
    site, name = site_and_name(role, given, plant)
    if role == "device" and not ((listed := plant.site(site)) and listed.device(name)):
        _remark(f"{given} is not in the plant file. Its key works all the same.")
    return site, name


def _row(holder: Holder) -> tuple[str, ...]:
    return holder.id, holder.role, "/".join(filter(None, (holder.site, holder.name)))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows([header, *rows])


def _remark(text: str) -> None:
    print(text, file=sys.stderr)
