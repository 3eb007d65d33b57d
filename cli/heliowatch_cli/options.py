"""Flags that several commands take. Each defaults to None, which `Settings.load` reads as not given."""

from pathlib import Path
from typing import Annotated

import typer

PlantOption = Annotated[
    Path | None,
    typer.Option("--plant", metavar="FILE", help="The plant file.", show_default="plant.yaml, if it exists"),
]
DataOption = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="The data folder.", show_default="heliowatch-data"),
]
HostOption = Annotated[
    str | None,
    typer.Option(
        "--host", help="The address to listen on. Beyond loopback it needs a token.", show_default="127.0.0.1"
    ),
]
HttpPortOption = Annotated[
    int | None,
    typer.Option("--http-port", help="The port of the page, the API and devices.", show_default="8000"),
]
MqttPortOption = Annotated[
    int | None,
    typer.Option("--mqtt-port", help="The port of the embedded broker.", show_default="1883"),
]
