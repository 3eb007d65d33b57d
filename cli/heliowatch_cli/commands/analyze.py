"""`heliowatch analyze`: from files to findings, with no servers."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from heliowatch_cli import file_options as reader
from heliowatch_cli.options import PlantOption

COLLECTED_AFTER = 50_000
"""New objects between garbage collections. Most live to the end: at the usual 700, it is a tenth slower."""


@reader.with_flags
def command(
    files: reader.Files,
    plant: PlantOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("results"),
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Washes, repairs and inspections, as `log list` prints."),
    ] = None,
    *,
    flags: reader.Flags,
) -> None:
    """Find what is wrong in files of readings. Needs no servers."""
    gc.set_threshold(COLLECTED_AFTER)
    from heliowatch.errors import UserError
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch.store.event_file import read_events
    from heliowatch_cli import analysis

    loaded = Settings.load(plant=plant).load_plant()
    if not loaded.sites:
        raise UserError(
            "The analysis needs to know where the plant is. Give --plant; `heliowatch init` writes that file."
        )
    logged = read_events(events, loaded, wall_clock()) if events else []
    opened = flags.open(files, loaded)
    reader.require_sites(opened)
    try:
        out.mkdir(parents=True, exist_ok=True)
        analyses = analysis.analyse_files(loaded, opened, logged)
        analysis.write_results(out, analyses)
    except OSError as error:
        raise UserError(
            f"Cannot write {error.filename or out}: {error.strerror}. Choose another --out."
        ) from error
    print(analysis.summary(out, analyses))
