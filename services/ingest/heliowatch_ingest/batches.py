"""Takes one broker's messages into the store, a batch at a time, and tells analytics of them."""

import asyncio
import gc
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from datetime import datetime, timedelta
from functools import cached_property
from operator import attrgetter

from prometheus_client import Counter

from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.notices import Stored
from heliowatch.model.reading import Reading, Reject
from heliowatch.store.protocol import Store
from heliowatch_ingest.origin import Parsed
from heliowatch_ingest.payload import write_payloads
from heliowatch_ingest.redaction import Redactor

COLLECT_EVERY_VALUES = 200_000
"""About 5 MB of requests. httpx leaves each in a reference cycle, and Python counts objects, not bytes."""
_VALUES_IN_A_TEXT = 400  # What a reject or a curve may weigh.

_READINGS = Counter("heliowatch_ingest_readings", "Readings that came by MQTT and were stored.")
_REJECTS = Counter("heliowatch_ingest_rejects", "Messages and fields that came by MQTT and were refused.")

RECENT = timedelta(hours=1)
"""Readings that are older than a site's newest by more than this get a notice of their own."""
MAX_HINTED_DEVICES = 200
MAX_HINTED_VALUES = 3000
"""About 100 kB. A larger batch is analysed at once anyway."""


class Writer:
    """problem: why the store did not take the latest write."""

    def __init__(
        self, store: Store, redactor: Redactor, announce: Callable[[list[Stored]], Awaitable[None]]
    ) -> None:
        self._store = store
        self._redactor = redactor
        self._uncollected = 0
        self.announce = announce
        self.problem: str | None = None

    async def write(self, parsed: Parsed, received: datetime) -> None:
        try:
            await asyncio.to_thread(self._write, parsed, received)
        except UserError as error:
            # Also a wrong password: an operator can mend that, and the messages must wait until then.
            self.problem = str(error)
            raise UnavailableError(str(error)) from error
        finally:
            self._collect_garbage(parsed)
        self.problem = None

    def _collect_garbage(self, sent: Parsed) -> None:
        self._uncollected += sum([len(reading.fields) for reading in sent.readings])
        self._uncollected += _VALUES_IN_A_TEXT * (len(sent.rejects) + len(sent.curves))
        if self._uncollected >= COLLECT_EVERY_VALUES:
            self._uncollected = 0
            gc.collect()

    def _write(self, parsed: Parsed, received: datetime) -> None:
        refused = self._store.write_readings(parsed.readings) if parsed.readings else []
        rejects = parsed.rejects + [
            Reject(received, "store", reason, next(write_payloads([one])).decode(), one.site, one.device)
            for one, reason in refused
        ]
        if parsed.curves:
            self._store.write_documents(parsed.curves)
        if rejects:
            self._store.write_rejects(self._redactor.rejects(rejects))
        _READINGS.inc(len(parsed.readings) - len(refused))
        _REJECTS.inc(len(rejects) + parsed.unkept_rejects)


class Batch:
    """It is read once, since a batch that is tried again must keep the times that it was given.

    before: the batch ahead of it, which may still be under way.
    """

    def __init__(self, parsed: Parsed, received: datetime, writer: Writer, before: "Batch | None") -> None:
        self._parsed = parsed
        self._received = received
        self._writer = writer
        self._notices = notices_of(parsed.readings, received)
        self._written = asyncio.Event()
        # The later value of a field wins, so writes to the same row must keep their order.
        self._after = before._written if before and self._may_overwrite(before) else None

    async def finish(self) -> None:
        if self._after:
            await self._after.wait()
        if not self._written.is_set():
            if self._parsed != Parsed():
                await self._writer.write(self._parsed, self._received)
            self._written.set()
            self._parsed = Parsed()
        if self._notices:
            await self._writer.announce(self._notices)

    def _may_overwrite(self, before: "Batch") -> bool:
        if before._written.is_set():
            return False
        return bool(self._parsed.curves and before._parsed.curves) or not self._rows.isdisjoint(before._rows)

    @cached_property
    def _rows(self) -> set[int]:
        return {hash((one.site, one.device, one.ts)) for one in self._parsed.readings}


def notices_of(readings: Iterable[Reading], now: datetime) -> list[Stored]:
    """The recent ones first and apart, so that a reading from years ago neither hides nor delays them."""
    by_site: defaultdict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_site[reading.site].append(reading)
    first, then = [], []
    for site, own in by_site.items():
        own.sort(key=attrgetter("ts"))
        # A clock that is ahead must not make the others look old.
        old = bisect_left(own, min(own[-1].ts, now) - RECENT, key=attrgetter("ts"))
        first.append(Stored(site=site, start=own[old].ts, end=own[-1].ts, newest=_newest(own[old:])))
        if old:
            then.append(Stored(site=site, start=own[0].ts, end=own[old - 1].ts))
    return first + then


def _newest(in_order: list[Reading]) -> dict[str, dict[str, float]]:
    last = {reading.device: reading.ts for reading in in_order}
    if len(last) > MAX_HINTED_DEVICES:
        return {}
    newest: dict[str, dict[str, float]] = {device: {} for device in last}
    for reading in in_order:
        if reading.ts == last[reading.device]:
            newest[reading.device] |= reading.fields
    return newest if sum(map(len, newest.values())) <= MAX_HINTED_VALUES else {}
