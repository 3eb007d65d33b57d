"""Readings from files into the store, without the bus."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pandas as pd

from heliowatch.errors import UnavailableError
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock
from heliowatch.store.protocol import Import, Store
from heliowatch.store.retention import retention_watermark
from heliowatch_ingest.files.ordering import readings_of

_READINGS_PER_WRITE = 5_000
# Far longer than writing one frame takes, so that by then its readings are stored or never will be.
_NOTICE_AHEAD = timedelta(seconds=60)

_Ranges = dict[str, tuple[datetime, datetime]]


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


def sealed_day_warnings(starts: Mapping[str, datetime], plant: Plant, store: Store) -> list[str]:
    """One for each site of which retention has sealed such days. starts: each site's first reading."""
    warnings = []
    for site, start in sorted(starts.items()):
        listed = plant.site(site)
        first_day = start.astimezone(listed.tz if listed else UTC).date()
        if (sealed := retention_watermark(store, site)) and first_day <= sealed:
            warnings.append(
                f"Retention has sealed the days of {site} up to {sealed}. Readings from {first_day} to then "
                "are not analysed, and go with the next removal. `heliowatch analyze` reads the file itself."
            )
    return warnings


def _announce(store: Store, ranges: _Ranges, at: datetime) -> None:
    for site, (start, end) in ranges.items():
        store.write_import(Import(uuid.uuid4().hex, site, start, end, at))
