"""The flags of every command that reads files, and the reading of those files."""

import functools
import inspect
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from heliowatch.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

    from heliowatch.model.plant import Plant, Site
    from heliowatch_ingest.files import FileReading, ReadOptions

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


@dataclass(frozen=True)
class Flags:
    """How to read the files. A command under `with_flags` takes these as one argument."""

    site: SiteOption = None
    timezone: TimezoneOption = None
    device: DeviceOption = None
    mapping: MapOption = None
    date_order: DateOrderOption = None
    decimal: DecimalOption = None

    def options(self, plant: "Plant | None", *, needs_units: bool = True) -> "ReadOptions":
        from heliowatch_ingest.files import ReadOptions

        given: dict[str, Any] = asdict(self) | {"site": chosen_site(plant, self.site)}
        return ReadOptions(plant=plant, needs_units=needs_units, **given)

    def open(
        self, paths: Sequence[Path], plant: "Plant | None", *, needs_units: bool = True
    ) -> "list[FileReading]":
        """Work out how to read every file, so that a doubt about the last stops the work before it begins."""
        from heliowatch_ingest.files import read_file

        options = self.options(plant, needs_units=needs_units)
        return [read_file(path, options) for path in paths]


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the command's parameter `flags` as one flag for each field of `Flags`.

    A flag that the command declares itself stays its own, and is left at its default in `flags`.
    """
    own = inspect.signature(command).parameters
    shared = [each for each in inspect.signature(Flags).parameters.values() if each.name not in own]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        flags = Flags(**{each.name: given.pop(each.name) for each in shared})
        command(**given, flags=flags)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for each in own.values()
        for parameter in (shared if each.name == "flags" else [each])
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def chosen_site(plant: "Plant | None", site: str | None) -> "Site | str | None":
    """A plant file that lists sites must list this one, or a typing error would found a new site."""
    from heliowatch.model.ids import is_id
    from heliowatch.text.phrases import suggestion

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
