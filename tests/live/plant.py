"""A small troubled plant, and the analytics service around it."""

import asyncio
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from functools import cache

from heliowatch.bus import connected
from heliowatch.model.notices import Stored
from heliowatch.model.plant import Plant
from heliowatch_analytics.service.main import AnalyticsService
from tests.analytics.bench import Bench, at
from tests.analytics.test_any_order import as_readings, without_ids

END = at("9 15:00")
STRINGS = ["i_string_1", "i_string_2", "i_string_3"]


@cache
def troubled():
    """A stop that is over by day 3, and a stop, a dead string and a drop that go on from days 3 to 5."""
    bench = Bench(inverters=5, days=9, step="30min", strings=3)
    bench.scale("inv-1", ["p_ac", *STRINGS], 0, "2 11:00", "2 15:00")
    bench.scale("inv-2", "i_string_1", 0, "3 12:00")
    bench.scale("inv-2", "p_ac", 2 / 3, "3 12:00")
    bench.scale("inv-3", ["p_ac", *STRINGS], 0.8, "4 00:00")
    bench.scale("inv-4", ["p_ac", *STRINGS], 0, "5 12:00")
    for name in bench.rows:
        bench.silence(name, "9 15:01")
    return bench.site, as_readings(bench.readings), bench.analysed()


def agrees(store, analysis):
    return without_ids(store.findings("site")) == without_ids(analysis.findings)


class Clock:
    """It runs at the real pace, from wherever it was last set."""

    def __init__(self, now):
        self.set(now)

    def set(self, now):
        self._now, self._since = datetime.fromtimestamp(now.timestamp(), UTC), time.monotonic()

    def __call__(self):
        return self._now + timedelta(seconds=time.monotonic() - self._since)


@asynccontextmanager
async def serving(sites, store, broker, folder, clock):
    service = AnalyticsService(Plant(sites=sites), store, broker.url, folder, clock)
    async with asyncio.TaskGroup() as tasks:
        task = tasks.create_task(service.run())
        yield service
        task.cancel()


async def deliver(store, broker, readings):
    """As ingest does."""
    store.write_readings(readings)
    times = [reading.ts for reading in readings]
    newest = {reading.device: reading.fields for reading in readings}
    notice = Stored(site=readings[0].site, start=min(times), end=max(times), newest=newest)
    async with connected(broker.url) as bus:
        await bus.publish(notice.topic, notice.model_dump_json())
