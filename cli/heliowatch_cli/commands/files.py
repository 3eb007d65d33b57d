"""`heliowatch convert`, `import` and `replay`: exports into a readings file, the store, or MQTT."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.errors import UserError
from heliowatch.text.phrases import counted
from heliowatch_cli import file_options as reader
from heliowatch_cli.options import DataOption, MqttPortOption, PlantOption

SHOWN_REFUSALS = 5
"""Reasons, the commonest first. The rest are only counted, so that the advice stays on the screen."""


@reader.with_flags
def convert(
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


@reader.with_flags
def import_(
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
    print(f"Stored {counted(stored, 'reading')} of {', '.join(sorted(ordered.sites))}.")
    for warning in warnings:
        print(warning, file=sys.stderr)
    for reason, count in refusals.most_common(SHOWN_REFUSALS):
        print(f"  {count:,} refused: {reason}", file=sys.stderr)
    if refusals:
        raise UserError(f"The store refused {refusals.total():,} readings. Mend the cause and import again.")


@reader.with_flags
def replay(
    files: reader.Files,
    plant: PlantOption = None,
    mqtt_port: MqttPortOption = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="TIMES", help="How much faster than life.", show_default="as fast as it can"),
    ] = None,
    *,
    flags: reader.Flags,
) -> None:
    """Publish files to the broker in order of time, under their own time stamps."""
    import asyncio

    from heliowatch.bus import connected
    from heliowatch.settings import Settings
    from heliowatch_ingest.files.ordering import Ordered, in_time_order
    from heliowatch_ingest.files.output import publish_frames

    if speed is not None and not speed > 0:
        raise UserError("--speed must be above 0: at 60, an hour of readings takes a minute.")
    settings = Settings.load(plant=plant, mqtt_port=mqtt_port)
    opened = flags.open(files, settings.load_plant())
    reader.require_sites(opened)

    async def publish(ordered: Ordered) -> int:
        async with connected(settings.bus_url) as bus:
            with reader.progress("Publishing", ordered.count) as advance:
                return await publish_frames(ordered.frames(), bus.publish, speed, advance)

    with in_time_order(reader.read_frames(opened)) as ordered:
        sent = asyncio.run(publish(ordered))
    print(f"Published {counted(sent, 'reading')} of {', '.join(sorted(ordered.sites))}.")
