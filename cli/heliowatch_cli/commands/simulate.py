"""`heliowatch simulate`: a made-up plant with known faults, as files or live."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heliowatch.errors import UserError
from heliowatch.runtime.clock import wall_clock
from heliowatch_cli.file_options import progress
from heliowatch_cli.options import HttpPortOption, MqttPortOption

if TYPE_CHECKING:
    from heliowatch.settings import Settings
    from heliowatch_simulator.scenario import Scenario
    from heliowatch_simulator.simulation import Simulation


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(help="A scenario file or a built-in name. Leave it out to list those."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("simulation"),
    seed: Annotated[int | None, typer.Option(help="Other weather, in place of the scenario's seed.")] = None,
    start: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Move the whole story to this first day."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="TIMES", help="Also play it live, this much faster than life (1, 600, inf)."),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print the scenario, to copy and edit.")] = False,
    mqtt_port: MqttPortOption = None,
    http_port: HttpPortOption = None,
) -> None:
    """Simulate a plant: write its readings, its plant file and the truth, and if asked play it live."""
    from heliowatch.settings import Settings
    from heliowatch_simulator.scenario_file import built_in, load_scenario, scenario_text

    if scenario is None:
        for name, text in built_in().items():
            print(f"{name:14} {text.splitlines()[0].removeprefix('# ')}")
        return
    if show:
        print(scenario_text(scenario), end="")
        return
    if speed is not None and not speed > 0:
        raise UserError("--speed must be above 0: at 60, an hour of readings takes a minute.")
    settings = Settings.load(mqtt_port=mqtt_port, http_port=http_port)
    story = load_scenario(scenario)
    if speed:
        _refuse_http_under_tls(story)

    from heliowatch_simulator.live import ending_now
    from heliowatch_simulator.results import PLANT, READINGS, TRUTH, write_results
    from heliowatch_simulator.simulation import simulate

    if seed is not None:
        story = story.model_copy(update={"seed": seed})
    if start:
        story = story.moved_to(start.date())
    origin = story.midnight(0)
    if speed and not start:
        first_day, origin = ending_now(story, speed, wall_clock())
        story = story.moved_to(first_day)
    simulation = simulate(story)
    with _progress("Simulating", simulation) as reached:
        rows = write_results(simulation, out, reached)
    print(f"Simulated {story.days} days from {story.start}: {rows:,} readings.")
    _print_truth(simulation)
    print(f"Wrote {READINGS}, {PLANT} and {TRUTH} in {out}.", flush=True)
    if speed:
        _play(simulation, settings, origin, speed)


def _refuse_http_under_tls(story: "Scenario") -> None:
    """The plain port is no way out, as it wants a key for each device."""
    from heliowatch.runtime.tls import TlsSettings
    from heliowatch_simulator.loggers import links

    if TlsSettings.load().tls_cert and "gprs" in links(story).values():
        raise UserError(
            "This scenario's gprs loggers send plain HTTP, and with HELIOWATCH_TLS_CERT the HTTP port speaks "
            "only TLS. Give them `link: wifi` or `wired` (--show prints the scenario), or unset that "
            "variable and HELIOWATCH_TLS_KEY, here and for the server."
        )


def _play(simulation: "Simulation", settings: "Settings", origin: float, speed: float) -> None:
    import asyncio

    from heliowatch_cli.running.wiring import HTTP_PORTS
    from heliowatch_simulator.live import play
    from heliowatch_simulator.senders import HttpGateway

    if origin > wall_clock().timestamp():
        print(f"Waiting for {simulation.scenario.start}, as no reading is sent before its time.", flush=True)
    gateway = HttpGateway(settings.host, settings.http_port or HTTP_PORTS["api"], settings.operator_token)
    with _progress("Playing", simulation) as reached:
        run = play(
            simulation,
            settings.bus_url,
            gateway,
            origin=origin,
            speed=speed,
            clock=wall_clock,
            reached=reached,
        )
        sent = asyncio.run(run)
    print(f"Sent {sent:,} messages.")


def _print_truth(simulation: "Simulation") -> None:
    from rich.console import Console
    from rich.table import Column, Table

    tz = simulation.scenario.tz
    table = Table(
        "fault", "where", "from", "to", Column("kWh lost", justify="right"), box=None, pad_edge=False
    )
    for truth in simulation.truth:
        where = (truth.device or "whole site") + (f" string {truth.string}" if truth.string else "")
        times = (f"{t.astimezone(tz):%b %d %H:%M}" if t else "the end" for t in (truth.start, truth.end))
        table.add_row(truth.type, where, *times, f"{truth.loss_kwh:z,.1f}")
    if simulation.truth:
        Console().print(table)


@contextmanager
def _progress(what: str, simulation: "Simulation") -> Iterator[Callable[[float], None]]:
    """Yields a function to tell which moment of the run has been reached."""
    shown, last = simulation.scenario.span
    with progress(what, last - shown) as advance:

        def reached(moment: float) -> None:
            nonlocal shown
            advance(moment - shown)
            shown = moment

        yield reached
