"""`heliowatch convert`: any export as a readings file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.errors import UserError
from heliowatch_cli import file_options as reader
from heliowatch_cli.options import PlantOption


@reader.with_flags
def command(
    files: reader.Files,
    plant: PlantOption = None,
    *,
    flags: reader.Flags,
    write_map: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write how the file would be read, to edit and give with --map."),
    ] = None,
) -> None:
    """Print exports as one readings file. How they were read goes to standard error."""
    from heliowatch.settings import Settings
    from heliowatch_ingest.files import FileReading
    from heliowatch_ingest.files.ordering import in_time_order
    from heliowatch_ingest.files.output import write_readings

    listed = Settings.load(plant=plant).load_plant()
    if write_map:
        if len(files) > 1:
            raise UserError("--write-map takes one export. Its mapping file then serves all that are alike.")
        return _write_new(write_map, FileReading(files[0], flags.options(listed)).mapping())
    opened = flags.open(files, listed)
    with in_time_order(reader.read_frames(opened)) as ordered:
        return write_readings(ordered, opened[0].tz, sys.stdout)


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Name another file.") from None
    print(f"Wrote {path}. Edit it, and give it with --map.", file=sys.stderr)
