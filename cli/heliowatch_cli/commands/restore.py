"""`heliowatch restore`: a backup into an empty store and data folder."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from heliowatch_cli.options import DataOption, PlantOption


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `heliowatch backup` wrote.")],
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Put a backup into a new data folder and an empty store, of either kind."""
    from heliowatch.settings import DEFAULT_PLANT, Settings
    from heliowatch_cli.backup.archive import opened, summary
    from heliowatch_cli.backup.restoring import restore, restore_plant_file
    from heliowatch_cli.file_options import progress

    settings = Settings.load(plant=plant, data=data)
    with opened(file) as archive, closing(settings.open_store()) as store:
        folder, manifest = settings.data_folder(), archive.manifest
        with progress("Restoring", sum(manifest.rows.values())) as advance:
            restore(archive, store, folder, advance)
        print(f"Restored the backup of {manifest.made:%Y-%m-%d %H:%M} UTC: {summary(manifest)}.")
        wanted = settings.plant or DEFAULT_PLANT
        if path := restore_plant_file(archive, wanted, folder):
            print(f"Its plant file is {path}." + ("" if path == wanted else f" {wanted} was left as it is."))
