"""The flags of every command that reads files, and the reading of those files."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from heliowatch.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

    from heliowatch.plant import Plant, Site
    from heliowatch_ingest.files import FileReading

_PANEL = "Reading files"

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="Readings files or exports: CSV, TSV, xlsx or JSON, zipped or not."
    ),
]
SiteOption = Annotated[
    str | None,
    typer.Option(
        "--site", metavar="ID", help="Needed unless the plant file has just one.", rich_help_panel=_PANEL
    ),
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="Of times without an offset, such as Europe/Madrid or UTC-4. By default the site's.",
        rich_help_panel=_PANEL,
    ),
]
DeviceOption = Annotated[
    str | None,
    typer.Option("--device", metavar="ID", help="The id of the file's only device.", rich_help_panel=_PANEL),
]
MapOption = Annotated[
    Path | None,
    typer.Option(
        "--map",
        metavar="FILE",
        help="Says what the columns hold. `convert --write-map` writes one to edit.",
        rich_help_panel=_PANEL,
    ),
]
DateOrderOption = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option("--date-order", help="Where the file's dates leave it open.", rich_help_panel=_PANEL),
]
DecimalOption = Annotated[
    Literal["point", "comma"] | None,
    typer.Option("--decimal", help="Where the file's numbers leave it open.", rich_help_panel=_PANEL),
]


def open_files(
    paths: Sequence[Path],
    plant: "Plant | None",
    *,
    site: str | None = None,
    timezone: str | None = None,
    device: str | None = None,
    mapping: Path | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    needs_units: bool = True,
) -> "list[FileReading]":
    """Work out how to read every file, so that a doubt about the last stops the work before it begins."""
    from heliowatch_ingest.files import ReadOptions, read_file

    options = ReadOptions(
        chosen_site(plant, site),
        plant,
        timezone,
        device,
        mapping,
        date_order,
        decimal,
        needs_units=needs_units,
    )
    return [read_file(path, options) for path in paths]


def chosen_site(plant: "Plant | None", site: str | None) -> "Site | str | None":
    """A plant file that lists sites must list this one, or a typing error would found a new site."""
    from heliowatch.ids import is_id
    from heliowatch.nearest import suggestion

    if site is None:
        return None
    if plant and plant.sites and not plant.site(site):
        raise UserError(
            f"--site {site} is not in the plant file. {suggestion(site, (s.id for s in plant.sites))}"
        )
    if not is_id(site):
        raise UserError(f"--site {site!r} is not an id: use up to 64 letters, digits, _ and -.")
    return (plant and plant.site(site)) or site


def read_frames(files: "Sequence[FileReading]") -> "Iterator[pd.DataFrame]":
    """The frames of each file in turn, with progress and then the file's account on standard error."""
    names: dict[str, str] = {}
    for file in files:
        with progress(f"Reading {file.path.name}", 1) as advance:
            shown = 0.0
            for frame in file.frames():
                advance(file.done - shown)
                shown = file.done
                yield frame
        print(file.account(), file=sys.stderr)
        for device, name in file.shortened.items():
            if names.setdefault(device, name) != name:
                raise UserError(
                    f"{json.dumps(names[device])} and {json.dumps(name)} would both be the device {device}. "
                    "In the plant file, list each name in the `aliases` of its device."
                )


def require_sites(files: "Sequence[FileReading]") -> None:
    if unplaced := [str(file.path) for file in files if not file.has_site]:
        raise UserError(f"{', '.join(unplaced)}: no site is named. Give --site, or a plant file of one site.")


@contextmanager
def progress(what: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. Yields the function that advances it."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(escape(what), total=total)
        yield lambda step: bar.advance(task, step)
