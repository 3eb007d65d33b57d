"""`heliowatch import`: files into the store."""

import sys
from contextlib import closing

from heliowatch_cli import file_options as reader
from heliowatch_cli.options import DataOption, PlantOption


@reader.with_flags
def command(
    files: reader.Files,
    plant: PlantOption = None,
    data: DataOption = None,
    *,
    flags: reader.Flags,
) -> None:
    """Write files into the store. Needs no broker, and can be repeated without harm."""
    from heliowatch.errors import UserError
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch_ingest.files.ordering import in_time_order
    from heliowatch_ingest.files.output import expired_day_warnings, store_frames

    settings = Settings.load(plant=plant, data=data)
    listed = settings.load_plant()
    opened = flags.open(files, listed)
    reader.require_sites(opened)
    with closing(settings.open_store()) as store:
        store.check()
        with (
            in_time_order(reader.read_frames(opened)) as ordered,
            reader.progress("Storing", ordered.count) as advance,
        ):
            warnings = expired_day_warnings(ordered.starts, listed, store)
            stored, refusals = store_frames(ordered.frames(), store, wall_clock, advance)
    print(f"Stored {stored:,} reading{'s' * (stored != 1)} of {', '.join(sorted(ordered.sites))}.")
    for warning in warnings:
        print(warning, file=sys.stderr)
    for reason, count in refusals.most_common(5):
        print(f"  {count:,} refused: {reason}", file=sys.stderr)
    if refusals:
        raise UserError(f"The store refused {refusals.total():,} readings. Mend the cause and import again.")
