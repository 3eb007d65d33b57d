"""Writing the keys as the files that an outside broker reads."""

import asyncio
from contextlib import closing
from pathlib import Path

from heliowatch.access import Keyring
from heliowatch.access.accounts import accounts
from heliowatch.access.mosquitto_rules import mosquitto_files
from heliowatch.access.nats_rules import nats_files
from heliowatch.errors import UserError
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.disk import write_private
from heliowatch.settings import Settings
from heliowatch_cli.running.lifetime import run_until_stopped, together
from heliowatch_cli.running.logs import start_logging

_FILES = {"mosquitto": mosquitto_files, "nats": nats_files}
_FOR_THE_GROUP = 0o640  # The broker runs as another user.
LOOK_S = 0.5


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
