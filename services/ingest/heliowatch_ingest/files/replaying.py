"""Readings from files onto the bus, as their devices would have sent them."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator
from itertools import groupby

import pandas as pd

from heliowatch.model.notices import telemetry_topic
from heliowatch.model.reading import Reading
from heliowatch_ingest.files.ordering import readings_of
from heliowatch_ingest.payload import write_payloads

# No device runs further ahead of another than this much of the file's time.
_LONGEST_SPAN_S = 3600.0
_MESSAGES_IN_FLIGHT = 100

Publish = Callable[[str, bytes], Awaitable[None]]


async def publish_frames(
    frames: Iterable[pd.DataFrame], publish: Publish, speed: float | None, advance: Callable[[int], None]
) -> int:
    """Publish frames that come in order of time, `speed` times faster than life. Returns their count."""
    span_s = min(speed or _LONGEST_SPAN_S, _LONGEST_SPAN_S)
    loop = asyncio.get_running_loop()
    began: tuple[float, float] | None = None
    sent = 0
    for frame in frames:
        for _, group in groupby(readings_of(frame), key=lambda reading: reading.ts.timestamp() // span_s):
            readings = list(group)
            if speed:
                began = began or (loop.time(), readings[0].ts.timestamp())
                await asyncio.sleep(began[0] + (readings[-1].ts.timestamp() - began[1]) / speed - loop.time())
            messages = list(_messages(readings))
            for start in range(0, len(messages), _MESSAGES_IN_FLIGHT):
                await asyncio.gather(
                    *(publish(*each) for each in messages[start : start + _MESSAGES_IN_FLIGHT])
                )
            sent += len(readings)
            advance(len(readings))
    return sent


def _messages(readings: list[Reading]) -> Iterator[tuple[str, bytes]]:
    by_topic = defaultdict(list)
    for reading in readings:
        by_topic[telemetry_topic(reading.site, reading.device)].append(reading)
    for topic, own in by_topic.items():
        for payload in write_payloads(own):
            yield topic, payload
