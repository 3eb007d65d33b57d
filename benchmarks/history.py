"""What a live reading costs after a long history, against a week: python -m benchmarks.history [--days N]

A simulated plant of four inverters and a weather station, with a stop and a wash every month, is stored
twice: its whole history, and its last week alone. Each copy has a store and a ledger of its own, and the
analytics service catches up with it first. Then the last day's readings come one round at a time, as ingest
would store and announce them on a real broker, on a clock that is set to each round's time. The copies take
turns, a third of the rounds at a time, so that a busy spell of the machine falls on both.

The cost is the CPU time of this process and of InfluxDB, from before the readings are written until their
indices are. The daily job is left out: it runs once a day, and its cost does grow with the history.
"""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.latency.stack import running_store
from heliowatch.bus import connected
from heliowatch.model.events import Event
from heliowatch.model.notices import Stored
from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch_analytics.service.main import AnalyticsService
from heliowatch_simulator.faults import InverterStop
from heliowatch_simulator.scenario import Scenario, Wash
from heliowatch_simulator.simulation import Simulation, simulate
from tests.servers.brokers import mosquitto_broker
from tests.waiting import eventually

LIMIT = 1.2
WEEK = 7
LAST_DAY = date(2025, 4, 1)
FIRST_ROUND = timedelta(hours=9)
SPELLS, ROUNDS_A_SPELL = 3, 10
"""A round is a quarter of an hour, so they end well before the evening's daily job."""
CATCH_UP_S = 1800


class Counted:
    """A store that counts its finished calls, which tell how far the service has got."""

    def __init__(self, store):
        self._store, self.calls = store, Counter()

    def __getattr__(self, name):
        def call(*arguments, **keys):
            result = getattr(self._store, name)(*arguments, **keys)
            self.calls[name] += 1
            return result

        return call


def as_readings(frame: pd.DataFrame) -> list[Reading]:
    return [
        Reading(
            row.pop("site"),
            row.pop("device"),
            row.pop("ts").to_pydatetime(),
            {k: v for k, v in row.items() if v == v},
        )
        for row in frame.to_dict("records")
    ]


def simulated(days: int) -> Simulation:
    first = LAST_DAY - timedelta(days)
    months = [
        datetime.combine(first + timedelta(day), datetime.min.time()) for day in range(5, days - WEEK, 30)
    ]
    stops = [
        InverterStop(device="inv-2", start=at + timedelta(hours=11), end=at + timedelta(hours=14))
        for at in months
    ]
    return simulate(
        Scenario(start=first, days=days + 1, faults=tuple(stops), washes=tuple(Wash(at=at) for at in months))
    )


class Copy:
    """The plant with so many days of history. cpu_s: what its rounds have cost."""

    def __init__(self, stack: ExitStack, folder: Path, kind: str, simulation: Simulation, days: int) -> None:
        folder.mkdir()
        url, self._server = stack.enter_context(running_store(kind, folder))
        self._store = Counted(stack.enter_context(closing(open_store(url))))
        self._broker = mosquitto_broker(folder / "broker").start()
        stack.callback(self._broker.kill)
        self._folder, self._plant, self._frame = folder, simulation.plant, simulation.readings
        site, times = self._plant.sites[0], self._frame["ts"]
        self._now = datetime.combine(LAST_DAY, datetime.min.time(), site.tz) + FIRST_ROUND
        self._set = time.monotonic()
        start = self._now - FIRST_ROUND - timedelta(days)
        earlier = as_readings(self._frame[(times >= start) & (times <= self._now)])
        for first in range(0, len(earlier), 5000):
            self._store.write_readings(earlier[first : first + 5000])
        washes = [start + timedelta(day) for day in range(5, days - WEEK, 30)]
        self._store.write_events([Event(site=site.id, kind="wash", at=at, logged=at) for at in washes])
        self.cpu_s = 0.0

    def _clock(self) -> datetime:
        return self._now + timedelta(seconds=time.monotonic() - self._set)

    def _cpu(self) -> float:
        return time.process_time() + (
            sum(psutil.Process(self._server).cpu_times()[:2]) if self._server else 0
        )

    async def _next_call(self, name: str, count: int) -> None:
        await eventually(lambda: self._store.calls[name] > count, name, CATCH_UP_S)

    async def serve(self, rounds: int) -> None:
        calls = self._store.calls
        service = AnalyticsService(self._plant, self._store, self._broker.url, self._folder, self._clock)
        async with asyncio.TaskGroup() as tasks, connected(self._broker.url) as bus:
            running = tasks.create_task(service.run())
            await self._next_call("summarise", calls["summarise"])  # The last thing that the daily job does.
            for _ in range(rounds):
                await asyncio.sleep(0.5)  # So that the run is not kept waiting by the rest after the last.
                since, self._now, self._set = self._now, self._now + timedelta(minutes=15), time.monotonic()
                fresh = as_readings(
                    self._frame[self._frame["ts"].between(since, self._now, inclusive="right")]
                )
                newest = {one.device: one.fields for one in fresh}
                notice = Stored(site=fresh[0].site, start=self._now, end=self._now, newest=newest)
                began, count = self._cpu(), calls["replace_daily"]
                self._store.write_readings(fresh)
                await bus.publish(notice.topic, notice.model_dump_json())
                await self._next_call("replace_daily", count)
                self.cpu_s += self._cpu() - began
            running.cancel()


async def compare(kind: str, simulation: Simulation, days: int) -> None:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        week, long = (Copy(stack, Path(folder, str(n)), kind, simulation, n) for n in (WEEK, days))
        for rounds in (0, *[ROUNDS_A_SPELL] * SPELLS):
            await week.serve(rounds)
            await long.serve(rounds)
    short_ms, long_ms = (1000 * copy.cpu_s / (SPELLS * ROUNDS_A_SPELL) for copy in (week, long))
    print(
        f"{kind}: a round of readings costs {short_ms:.1f} ms after a week, and {long_ms:.1f} ms after "
        f"{days} days: {long_ms / short_ms:.2f} times (limit {LIMIT})",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=730)
    parser.add_argument("--store", choices=("sqlite", "influxdb"), help="both when left out")
    asked = parser.parse_args()
    if asked.days <= WEEK:
        parser.error("--days must be more than a week")
    simulation = simulated(asked.days)
    for kind in [asked.store] if asked.store else ["sqlite", "influxdb"]:
        asyncio.run(compare(kind, simulation, asked.days))


if __name__ == "__main__":
    main()
