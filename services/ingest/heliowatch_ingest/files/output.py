"""Where the readings of a file go: into the store, onto the bus, or into a readings file."""

import asyncio
import uuid
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby
from typing import TextIO

import numpy as np
import pandas as pd

from heliowatch.errors import UnavailableError
from heliowatch.model.fields import spec
from heliowatch.model.notices import telemetry_topic
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading
from heliowatch.runtime.clock import Clock
from heliowatch.store.protocol import Import, Store
from heliowatch.store.retention import retention_watermark
from heliowatch_ingest.files.ordering import Ordered, readings_of
from heliowatch_ingest.payload import write_payloads

_READINGS_PER_WRITE = 5_000
# Far longer than writing one frame takes, so that by then its readings are stored or never will be.
_NOTICE_AHEAD = timedelta(seconds=60)

_Ranges = dict[str, tuple[datetime, datetime]]

# No device runs further ahead of another than this much of the file's time.
_LONGEST_SPAN_S = 3600.0
_MESSAGES_IN_FLIGHT = 100

Publish = Callable[[str, bytes], Awaitable[None]]


def store_frames(
    frames: Iterable[pd.DataFrame], store: Store, clock: Clock, advance: Callable[[int], None]
) -> tuple[int, Counter[str]]:
    """Write frames that come in order of time. Returns how many were stored, and the store's refusals.

    Each frame is announced before it is written, under a time a little ahead: analytics hears of it then,
    even if this process was killed. The whole range is announced at the end, for analytics to take at once.
    """
    stored, refusals = 0, Counter[str]()
    written: _Ranges = {}
    try:
        for frame in frames:
            ranges = {
                str(site): (times.min().to_pydatetime(), times.max().to_pydatetime())
                for site, times in frame.groupby("site")["ts"]
            }
            _announce(store, ranges, clock() + _NOTICE_AHEAD)
            written |= {site: (written.get(site, span)[0], span[1]) for site, span in ranges.items()}
            for start in range(0, len(frame), _READINGS_PER_WRITE):
                readings = readings_of(frame.iloc[start : start + _READINGS_PER_WRITE])
                refused = store.write_readings(readings)
                refusals.update(reason for _, reason in refused)
                stored += len(readings) - len(refused)
                advance(len(readings))
    except BaseException:
        with suppress(UnavailableError):
            _announce(store, written, clock())
        raise
    _announce(store, written, clock())
    return stored, refusals


def expired_day_warnings(starts: Mapping[str, datetime], plant: Plant, store: Store) -> list[str]:
    """One for each site with readings from before its watermark. starts: each site's first reading."""
    warnings = []
    for site, start in sorted(starts.items()):
        listed = plant.site(site)
        first_day = start.astimezone(listed.tz if listed else UTC).date()
        if (expired := retention_watermark(store, site)) and first_day <= expired:
            warnings.append(
                f"Retention has sealed the days of {site} up to {expired}. Readings from {first_day} to then "
                "are not analysed, and go with the next removal. `heliowatch analyze` reads the file itself."
            )
    return warnings


def _announce(store: Store, ranges: _Ranges, at: datetime) -> None:
    for site, (start, end) in ranges.items():
        store.write_import(Import(uuid.uuid4().hex, site, start, end, at))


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


def _place(field: str) -> tuple[bool, str, int]:
    """Known fields first, so that the columns do not depend on the order of the export's."""
    name = field.rstrip("0123456789")
    return spec(field) is None, name, int(field[len(name) :] or 0)


def write_readings(readings: Ordered, tz: tzinfo, out: TextIO) -> None:
    """CSV with times in `tz`. It has a `site` column only if the readings have a site."""
    columns = [
        "ts",
        *(["site"] if any(readings.sites) else []),
        "device",
        *sorted(readings.fields, key=_place),
    ]
    out.write(",".join(columns) + "\n")
    for frame in readings.frames():
        codes, times = pd.factorize(frame["ts"].dt.tz_convert(tz))
        frame["ts"] = np.array([time.isoformat() for time in times])[codes]
        # Twelve digits hold any meter's counter, and drop the noise of converting its unit.
        frame.to_csv(
            out, columns=columns, header=False, index=False, float_format="%.12g", lineterminator="\n"
        )
