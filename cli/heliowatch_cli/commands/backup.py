"""`heliowatch backup`: the store, the services' own state and the plant file, as one file."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from heliowatch_cli.options import DataOption, PlantOption


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup to write, such as backup.zip.")],
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Write everything that is stored into one file. Works while Heliowatch is running."""
    from heliowatch.errors import UserError
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch_cli.backup.archive import STATE_FILES, is_backup, summary
    from heliowatch_cli.backup.saving import save

    settings = Settings.load(plant=plant, data=data)
    if not file.parent.is_dir():
        raise UserError(f"{file}: there is no folder {file.parent}.")
    if file.exists() and not is_backup(file):
        raise UserError(f"{file} exists and is no backup, so it is not replaced. Name another file.")
    with closing(settings.open_store()) as store:
        # An empty backup must not take the place of a good one because a setting was forgotten.
        if (settings.store_url is None and not settings.embedded_store.exists()) or store.is_empty():
            raise UserError(
                "Nothing is stored there, so no backup was made. Give the --data and HELIOWATCH_STORE_URL "
                "that Heliowatch runs with."
            )
        manifest = save(file, store, settings.data, settings.plant_path, wall_clock())
    print(f"Wrote {file}: {summary(manifest)}.")
    for name in STATE_FILES:
        if not (settings.data / name).exists():
            print(f"It has no {name}, as {settings.data} has none.")
