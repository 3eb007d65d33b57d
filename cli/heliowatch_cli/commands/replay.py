"""`heliowatch replay`: files through MQTT."""

from typing import Annotated

import typer

from heliowatch.errors import UserError
from heliowatch_cli import file_options as reader
from heliowatch_cli.options import MqttPortOption, PlantOption


@reader.with_flags
def command(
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
    print(f"Published {sent:,} reading{'s' * (sent != 1)} of {', '.join(sorted(ordered.sites))}.")
