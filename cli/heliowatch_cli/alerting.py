"""The work of `heliowatch alerts`."""

import asyncio
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime

from rich.console import Console
from rich.table import Table
from rich.text import Text

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import wall_clock
from heliowatch.settings import Settings
from heliowatch.store.deliveries import TestMessage, deliveries, destination_states
from heliowatch.text.phrases import suggestion
from heliowatch_alerts.destinations import destination_of
from heliowatch_alerts.probe import send_test
from heliowatch_alerts.settings import AlertSettings
from heliowatch_alerts.target import Target

_SET_ONE = "Set HELIOWATCH_APPRISE_URL, say, or name an alerts file in HELIOWATCH_ALERTS."


def list_deliveries(settings: Settings, name: str | None, limit: int) -> None:
    if settings.store_url is None and not settings.embedded_store.exists():
        raise UserError(f"There is no store in {settings.data}. Name the data folder of `up` with --data.")
    timezones = {site.tz for site in settings.load_plant().sites}
    tz, now = timezones.pop() if len(timezones) == 1 else UTC, wall_clock()

    def local(moment: datetime | None) -> str:
        return f"{moment.astimezone(tz):%Y-%m-%d %H:%M:%S}" if moment else "never"

    with closing(settings.open_store()) as store:
        states, found = destination_states(store), deliveries(store, now, name, limit=limit)
    if not states and not found:
        print(f"The alerts service has no destination, or has not run yet. {_SET_ONE}")
        return
    if not found:
        _require_known(name, [state.name for state in states])
    if states and states[0].is_stale(now):
        print(f"The alerts service has not reported since {local(states[0].as_of)}. Is it running?\n")
    _print_table(
        ["destination", "type", "waiting", "last delivered", "problem"],
        [
            [one.name, one.type, str(one.waiting), local(one.last_delivered), one.problem or ""]
            for one in states
            if name in (None, one.name)
        ],
    )
    print("" if found else "\nNo message has been sent yet.")
    _print_table(
        [f"queued ({tz})", "destination", "status", "tries", "message"],
        [
            [
                *(local(one.queued), one.destination, one.status, str(one.attempts)),
                one.summary + (f"\n{one.problem}" if one.problem and one.status != "delivered" else ""),
            ]
            for one in found
        ],
    )


def send_tests(settings: Settings, name: str | None) -> bool:
    """Sends from this process, so that settings can be tried before anything runs. True if all arrived."""
    plant = settings.load_plant()
    targets = AlertSettings.load().targets(plant)
    if not targets:
        raise UserError(f"No destination is set in this shell. {_SET_ONE}")
    _require_known(name, [target.name for target in targets])

    async def send_all() -> list[bool]:
        return await asyncio.gather(*(_send_test(one, plant) for one in targets if name in (None, one.name)))

    return all(asyncio.run(send_all()))


async def _send_test(target: Target, plant: Plant) -> bool:
    try:
        destination = destination_of(target, plant, wall_clock)
    except UserError as error:
        problem: str | None = str(error)
    else:
        problem = (
            await send_test(TestMessage.of(target.name, wall_clock()), destination, wall_clock)
        ).problem
        await destination.close()
    print(f"{target.name}: {f'failed. {problem}' if problem else 'delivered.'}", flush=True)
    return problem is None


def _require_known(name: str | None, names: Sequence[str]) -> None:
    if name is not None and name not in names:
        raise UserError(f"No destination is called {name!r}. {suggestion(name, names)}")


def _print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(*headings, box=None, pad_edge=False)
    for column in table.columns[:-1]:
        column.no_wrap = True
    for row in rows:
        table.add_row(*map(Text, row))
    if rows:
        Console().print(table)
