"""`heliowatch demo`: everything, on a simulated plant."""

from pathlib import Path
from typing import Annotated

import typer

from heliowatch_cli.options import HostOption, HttpPortOption, MqttPortOption


def command(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The data folder.", show_default="heliowatch-data/demo")
    ] = None,
    host: HostOption = None,
    http_port: HttpPortOption = None,
    mqtt_port: MqttPortOption = None,
) -> None:
    """Run everything on a simulated plant with planted faults: weeks of history at once, then live."""
    from heliowatch.settings import Settings
    from heliowatch_cli.running.demo_plant import launch_demo

    launch_demo(Settings.load(data=data, host=host, http_port=http_port, mqtt_port=mqtt_port))
