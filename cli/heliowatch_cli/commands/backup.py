"""`heliowatch backup` and `restore`: the store, the services' own state and the plant file, as one file."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from heliowatch_cli.options import DataOption, PlantOption


def make_backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup to write, such as backup.zip.")],
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Write everything that is stored into one file. Works while Heliowatch is running."""
    from heliowatch.errors import UserError
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch.store.backup import STATE_FILES, is_backup, save, summary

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


def restore_backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `heliowatch backup` wrote.")],
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Put a backup into a new data folder and an empty store, of either kind."""
    from heliowatch.settings import DEFAULT_PLANT, Settings
    from heliowatch.store.backup import opened, restore, restore_plant_file, summary
    from heliowatch_cli.file_options import progress
    from heliowatch_cli.running.wiring import check_state_file

    settings = Settings.load(plant=plant, data=data)
    with opened(file) as archive, closing(settings.open_store()) as store:
        folder, manifest = settings.data_folder(), archive.manifest
        with progress("Restoring", sum(manifest.rows.values())) as advance:
            restore(archive, store, folder, check_state_file, advance)
        print(f"Restored the backup of {manifest.made:%Y-%m-%d %H:%M} UTC: {summary(manifest)}.")
        wanted = settings.plant or DEFAULT_PLANT
        if path := restore_plant_file(archive, wanted, folder):
            print(f"Its plant file is {path}." + ("" if path == wanted else f" {wanted} was left as it is."))
