"""`heliowatch keys`: devices' keys and people's tokens."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from heliowatch_cli.options import DataOption, PlantOption

command = typer.Typer(help="Make, list and revoke devices' keys and people's tokens.", no_args_is_help=True)


@command.command("make")
def make(
    role: Annotated[Literal["device", "gateway", "reader", "operator"], typer.Argument(show_default=False)],
    names: Annotated[
        list[str],
        typer.Argument(
            help="SITE/DEVICE for a device, SITE or SITE/PREFIX for a gateway, else a person's name."
        ),
    ],
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Make one for each name, and print it this once. Earlier ones hold until they are revoked."""
    from heliowatch.settings import Settings
    from heliowatch_cli.keys import make_keys

    make_keys(Settings.load(plant=plant, data=data), role, names)


@command.command("list")
def list_(plant: PlantOption = None, data: DataOption = None) -> None:
    """Print each one's id and holder, as CSV."""
    from heliowatch.settings import Settings
    from heliowatch_cli.keys import list_keys

    list_keys(Settings.load(plant=plant, data=data))


@command.command("revoke")
def revoke(
    ids: Annotated[list[str], typer.Argument(help="As `heliowatch keys list` shows them.")],
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """End them within seconds, also on connections that are open. What they sent is kept."""
    from heliowatch.settings import Settings
    from heliowatch_cli.keys import revoke_keys

    revoke_keys(Settings.load(plant=plant, data=data), ids)


@command.command("export")
def export(
    broker: Annotated[Literal["mosquitto", "nats"], typer.Argument(show_default=False)],
    folder: Annotated[Path, typer.Argument(help="Where the files go.")],
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep running, and rewrite them on every change.")
    ] = False,
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Write the logins and access rules for a broker of your own."""
    from heliowatch.settings import Settings
    from heliowatch_cli.keys import export_keys

    export_keys(Settings.load(plant=plant, data=data), broker, folder, follow=follow)
