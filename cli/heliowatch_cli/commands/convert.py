"""`heliowatch convert`: any export as a readings file."""

import sys

from heliowatch_cli import file_options as reader
from heliowatch_cli.options import PlantOption


def command(
    files: reader.Files,
    plant: PlantOption = None,
    site: reader.SiteOption = None,
    timezone: reader.TimezoneOption = None,
    device: reader.DeviceOption = None,
    mapping: reader.MapOption = None,
    date_order: reader.DateOrderOption = None,
    decimal: reader.DecimalOption = None,
) -> None:
    """Print exports as one readings file. How they were read goes to standard error."""
    from heliowatch.settings import Settings
    from heliowatch_ingest.files.ordering import in_time_order
    from heliowatch_ingest.files.writing import write_readings

    opened = reader.open_files(
        files,
        Settings.load(plant=plant).load_plant(),
        site=site,
        timezone=timezone,
        device=device,
        mapping=mapping,
        date_order=date_order,
        decimal=decimal,
    )
    with in_time_order(reader.read_frames(opened)) as ordered:
        write_readings(ordered, opened[0].zone, sys.stdout)
