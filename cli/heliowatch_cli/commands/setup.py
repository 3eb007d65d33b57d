"""`heliowatch init` and `check`: a first plant file, and whether all is set up."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.errors import UserError
from heliowatch.text.phrases import counted
from heliowatch_cli import file_options as reader
from heliowatch_cli.options import DataOption, MqttPortOption, PlantOption


@reader.with_flags
def init(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Exports whose devices it should list.")
    ] = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write.", show_default="plant.yaml")
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="An id for the site.")] = None,
    latitude: Annotated[str | None, typer.Option(metavar="DEGREES", help="South is negative.")] = None,
    longitude: Annotated[str | None, typer.Option(metavar="DEGREES", help="West is negative.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Madrid.")] = None,
    *,
    flags: reader.Flags,
) -> None:
    """Write a commented plant file. It asks for whatever the flags leave out."""
    from heliowatch.model.plant import Device, Plant
    from heliowatch.model.plant_advice import doubts
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import DEFAULT_PLANT, Settings
    from heliowatch_cli.new_plant import ask_for_site, devices_in, plant_text

    path = Settings.load(plant=plant).plant or DEFAULT_PLANT
    if path.exists():
        raise UserError(f"{path} is already there. Edit it, or name another file with --plant.")
    place = ask_for_site({"id": site, "latitude": latitude, "longitude": longitude, "timezone": timezone})
    devices: list[Device] = []
    unknown: list[str] = []
    if files:
        opened = flags.open(
            files,
            Plant(sites=(place,)),
            # The nameplates that settle a unit go in the file that is yet to be written.
            needs_units=False,
        )
        devices, unknown = devices_in(opened, place.id)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(plant_text(place, devices, unknown))
    for doubt in doubts(place, wall_clock()):
        print(f"DOUBT: {doubt}", file=sys.stderr)
    listed = f" with {counted(len(devices), 'device')}" if devices else ""
    print(f"Wrote {path}{listed}. Add any peak_w that you know, then run `heliowatch check`.")


def check(plant: PlantOption = None, data: DataOption = None, mqtt_port: MqttPortOption = None) -> None:
    """Test the plant file, broker, store and destinations, and show what each device last sent."""
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch_cli.checkup import Checkup

    checkup = Checkup(Settings.load(plant=plant, data=data, mqtt_port=mqtt_port), wall_clock())
    checkup.run()
    if checkup.failures:
        raise UserError(f"{checkup.failures} of the checks failed.")
