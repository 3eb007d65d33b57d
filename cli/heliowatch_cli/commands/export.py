"""`heliowatch export`: the store into CSV or xlsx."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from heliowatch.text.phrases import counted
from heliowatch_cli.options import DataOption, PlantOption


def command(
    table: Annotated[
        Literal["readings", "samples", "daily", "findings", "losses", "events", "rejects"],
        typer.Argument(help="What to export."),
    ] = "readings",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv or .xlsx file.", show_default="CSV on standard output"),
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Only this site.")] = None,
    device: Annotated[str | None, typer.Option(metavar="ID", help="Only this device.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Included, such as 2024-06-01.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Excluded. Site time, or with an offset.")
    ] = None,
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Write what is stored as CSV or xlsx. Works whether or not Heliowatch is running."""
    from starlette.exceptions import HTTPException

    from heliowatch.errors import UserError
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch.text.phrases import suggestion
    from heliowatch_api import exporting
    from heliowatch_api.fleet import Fleet
    from heliowatch_api.query import Range

    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise UserError(f"--out {out}: the name must end in .csv or .xlsx.")
    if out and not out.parent.is_dir():
        raise UserError(f"--out {out}: there is no folder {out.parent}.")
    settings = Settings.load(plant=plant, data=data)
    if settings.store_url is None and not settings.embedded_store.exists():
        raise UserError(f"Nothing is stored in {settings.data}. Name the data folder with --data.")
    with closing(settings.open_store()) as store:
        fleet = Fleet(settings.load_plant(), store, wall_clock)
        sites = fleet.site_ids()
        if site and site not in sites:
            raise UserError(f"--site {site} is neither listed nor stored. {suggestion(site, sites)}")
        try:
            times = Range(start, end).in_timezones(fleet.timezones(site))
        except HTTPException as error:
            raise UserError(f"--{error.detail}") from None
        rows = exporting.rows(fleet, table, exporting.Selection([site] if site else sites, device, *times))
        if out is None:
            count = exporting.write(rows, "csv", table, sys.stdout.buffer)
        else:
            # An earlier export stays whole until this one is.
            unfinished = out.with_name(f"{out.name}.part")
            try:
                with unfinished.open("wb") as file:
                    count = exporting.write(
                        rows, "csv" if out.suffix.lower() == ".csv" else "xlsx", table, file
                    )
                unfinished.replace(out)
            finally:
                unfinished.unlink(missing_ok=True)
    print(f"Wrote {counted(count, 'row')} of {table}{f' to {out}' if out else ''}.", file=sys.stderr)
