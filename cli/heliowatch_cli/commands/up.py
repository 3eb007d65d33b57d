"""`heliowatch up`: everything, from one command."""

from heliowatch_cli.options import DataOption, HostOption, HttpPortOption, MqttPortOption, PlantOption


def command(
    plant: PlantOption = None,
    data: DataOption = None,
    host: HostOption = None,
    http_port: HttpPortOption = None,
    mqtt_port: MqttPortOption = None,
) -> None:
    """Run every service, with the embedded broker and store unless settings name others."""
    from heliowatch.settings import Settings
    from heliowatch_cli.running.launch import launch

    launch(Settings.load(plant=plant, data=data, host=host, http_port=http_port, mqtt_port=mqtt_port))
