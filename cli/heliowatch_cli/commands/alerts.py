"""`heliowatch alerts`: what was delivered and what failed, and test messages."""

from typing import Annotated, Literal

import typer

from heliowatch_cli.options import DataOption, PlantOption


def command(
    action: Annotated[
        Literal["list", "test"],
        typer.Argument(help="list: destinations and their latest messages. test: send a message now."),
    ] = "list",
    destination: Annotated[str | None, typer.Argument(help="Its name.", show_default="all")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="How many messages to list.")] = 20,
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Show what was delivered and what failed, or send a test message."""
    from heliowatch.settings import Settings
    from heliowatch_cli.alerting import list_deliveries, send_tests

    settings = Settings.load(plant=plant, data=data)
    if action == "list":
        list_deliveries(settings, destination, limit)
    elif not send_tests(settings, destination):
        raise typer.Exit(1)
