"""`heliowatch serve`: one service."""

from typing import Annotated, Literal

import typer

from heliowatch_cli.options import DataOption, HostOption, PlantOption


def command(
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
    from heliowatch_cli.running.serving import serve

    serve(service, Settings.load(plant=plant, data=data, host=host, http_port=http_port))
