"""`heliowatch demo`: `up` with the simulated plant, which runs as one more child."""

import asyncio
import shlex
from contextlib import closing
from functools import partial
from typing import Literal, NoReturn

from pydantic import AwareDatetime, BaseModel, ValidationError

from heliowatch.errors import UserError
from heliowatch.runtime.clock import wall_clock
from heliowatch.runtime.logs import start_logging
from heliowatch.runtime.retry import retry
from heliowatch.runtime.service import run_until_stopped
from heliowatch.runtime.supervisor import Program, python_module
from heliowatch.settings import DEFAULT_DATA, Settings
from heliowatch_cli.running.launch import launch
from heliowatch_simulator import demo
from heliowatch_simulator.senders import BACKOFF


class DemoState(BaseModel):
    """Kept in the data folder, so that a later run goes on with the same plant and the same faults."""

    version: Literal[1] = 1
    first_start: AwareDatetime


def launch_demo(settings: Settings) -> NoReturn:
    data = settings.data if "data" in settings.model_fields_set else DEFAULT_DATA / "demo"
    plant = data / "demo-plant.yaml"
    settings = settings.model_copy(update={"data": data, "plant": plant})
    settings.data_folder()
    try:
        _state(settings)
        plant.write_text(demo.plant_text(), encoding="utf-8")
    except OSError as error:
        raise UserError(f"Cannot write in {data}: {error.strerror}. Name another with --data.") from None
    faults = "".join(
        f"  {kind.replace('_', ' '):<17}{device or 'the site'}{f', string {string}' if string else ''}\n"
        for kind, device, string in demo.PLANTED
    )
    launch(
        settings,
        also=[Program("simulator", python_module(__name__))],
        afterword=(
            f"A simulated plant is sending {demo.HISTORY_DAYS} days of history, and then goes on live. "
            f"The page will show these faults:\n{faults}To start afresh, remove {shlex.quote(str(data))}."
        ),
    )


def _state(settings: Settings) -> DemoState:
    path = settings.data_folder() / "demo.json"
    if path.exists():
        try:
            return DemoState.model_validate_json(path.read_bytes())
        except ValidationError:
            raise UserError(
                f"{path} is damaged, or from a later Heliowatch. Name another folder with --data."
            ) from None
    if settings.embedded_store.exists():
        raise UserError(f"{path.parent} holds a real plant's data. Give the demo its own folder with --data.")
    state = DemoState(first_start=wall_clock())
    path.write_text(state.model_dump_json(), encoding="utf-8")
    return state


async def _play(settings: Settings) -> None:
    first_start = _state(settings).first_start
    with closing(settings.open_store()) as store:
        await retry(partial(asyncio.to_thread, store.write_events, demo.events(first_start)), BACKOFF)
    await demo.publish(settings.bus_url, first_start)


if __name__ == "__main__":
    start_logging("simulator")
    run_until_stopped(_play(Settings.load()))
