"""One service as a child of `up`: `worker NAME`, or `worker api SOCKET [PLAIN]` with its descriptors."""

import os
import socket
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

from heliowatch.errors import UserError
from heliowatch.runtime.health import Ask, StoreCheck, ask_status, tell_status
from heliowatch.runtime.logs import start_logging
from heliowatch.runtime.service import BACKGROUND_SERVICES, run_until_stopped, together
from heliowatch.runtime.supervisor import MISCONFIGURED, STATUS_FOLDER_VARIABLE
from heliowatch.settings import Settings
from heliowatch_cli.running.wiring import build_service


async def work(name: str, listener: str | None = None, plain: str | None = None) -> None:
    settings = Settings.load()
    plant, folder = settings.load_plant(), Path(os.environ[STATUS_FOLDER_VARIABLE])
    with closing(settings.open_store()) as store:
        if listener is None:
            # No web framework is loaded here, as each of three processes would pay for it in memory.
            service = build_service(name, settings, plant, store)
            await together(service.run(), tell_status(folder / name, service))
            return
        from heliowatch.bus.embedded.maintenance import maintain_broker
        from heliowatch_cli.running.serving import Gateway, serve_http

        gateway = Gateway(settings, plant, store)
        others: dict[str, Ask] = {other: partial(ask_status, folder / other) for other in BACKGROUND_SERVICES}
        others["store"] = StoreCheck(store.check)
        port = socket.socket(fileno=int(listener))
        serving = serve_http(
            name,
            gateway,
            gateway.router,
            settings=settings,
            plant=plant,
            store=store,
            listener=port,
            others=others,
            plain_listener=socket.socket(fileno=int(plain)) if plain else None,
        )
        await together(serving, maintain_broker(settings, plant, store))


if __name__ == "__main__":
    start_logging(sys.argv[1])
    try:
        run_until_stopped(work(*sys.argv[1:]))
    except UserError as error:
        print(f"heliowatch: {error}", file=sys.stderr)
        sys.exit(MISCONFIGURED)
