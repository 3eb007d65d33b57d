"""`heliowatch demo`, `up` and `serve`: everything on a simulated plant, everything, and one service."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from heliowatch_cli.options import DataOption, HostOption, HttpPortOption, MqttPortOption, PlantOption


def demo(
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


def up(
    plant: PlantOption = None,
    data: DataOption = None,
    host: HostOption = None,
    http_port: HttpPortOption = None,
    mqtt_port: MqttPortOption = None,
    mqtt_host: Annotated[
        str | None,
        typer.Option(
            help="The address of the embedded broker, which then asks for keys. It needs a token.",
            show_default="loopback",
        ),
    ] = None,
) -> None:
    """Run every service, with the embedded broker and store unless settings name others."""
    from heliowatch.settings import Settings
    from heliowatch_cli.running.launch import launch

    ports = {"http_port": http_port, "mqtt_port": mqtt_port}
    launch(Settings.load(plant=plant, data=data, host=host, mqtt_host=mqtt_host, **ports))


def serve(
    service: Annotated[Literal["ingest", "analytics", "alerts", "api"], typer.Argument()],
    plant: PlantOption = None,
    data: DataOption = None,
    host: HostOption = None,
    http_port: Annotated[
        int | None,
        typer.Option(
            help="The port of its health routes and, for api and ingest, of devices.",
            show_default="api 8000, ingest 8001, analytics 8002, alerts 8003",
        ),
    ] = None,
) -> None:
    """Run one service, on the broker that HELIOWATCH_BROKER_URL names."""
    from heliowatch.settings import Settings
    from heliowatch_cli.running.serving import run_service

    run_service(service, Settings.load(plant=plant, data=data, host=host, http_port=http_port))
