"""Readings from files onto the bus, as their devices would have sent them."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator
from itertools import groupby

import pandas as pd

from heliowatch.notices import telemetry_topic
from heliowatch.reading import Reading
from heliowatch_ingest.files.ordering import readings_of

# No device runs further ahead of another than this much of the file's time.
_LONGEST_SPAN_S = 3600.0
# At about 30 bytes a value, a message stays far below every broker's limit.
_VALUES_PER_MESSAGE = 2_000
_MESSAGES_IN_FLIGHT = 100

Publish = Callable[[str, str], Awaitable[None]]


async def publish_frames(
    frames: Iterable[pd.DataFrame], publish: Publish, speed: float | None, advance: Callable[[int], None]
) -> int:
    """Publish frames that come in order of time, `speed` times faster than life. Returns the readings sent."""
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


def _messages(readings: list[Reading]) -> Iterator[tuple[str, str]]:
    by_topic = defaultdict(list)
    for reading in readings:
        topic = telemetry_topic(reading.site, reading.device)
        by_topic[topic].append({"ts": reading.ts.isoformat(), **reading.fields})
    for topic, objects in by_topic.items():
        size = max(1, _VALUES_PER_MESSAGE // max(map(len, objects)))
        for start in range(0, len(objects), size):
            yield topic, json.dumps(objects[start : start + size], separators=(",", ":"))
