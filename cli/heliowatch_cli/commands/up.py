"""`heliowatch up`: everything, from one command."""

from typing import Annotated

import typer

from heliowatch_cli.options import DataOption, HostOption, HttpPortOption, MqttPortOption, PlantOption


def command(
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
