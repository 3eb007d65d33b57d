"""One timed run of one contestant."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import psutil

from benchmarks.ingest import fleet
from benchmarks.ingest.publisher import packets, publish
from benchmarks.ingest.rig import DATABASE, Rig
from tests.servers.process import Process

WARM_UP = 5000
"""Readings before the clock starts, from every device. Node-RED's batches are of this size."""
LINES_PER_REQUEST = 5000
POLL_S = 0.05
GIVE_UP_S = 30.0
"""With nothing more written for this long, readings have been lost."""


@dataclass(frozen=True)
class Result:
    """rate: readings a second. cpu_us: for each reading, by process. peak_mb: the contestant's."""

    rate: float
    cpu_us: dict[str, float]
    peak_mb: float


def through_the_broker(
    rig: Rig, contestant: Process, measurement: str, count: int, per_message: int
) -> Result:
    watched = {"ingest": contestant, "broker": rig.broker, "store": rig.influxdb}
    warm_up = packets(fleet.messages(WARM_UP, 1, 0))
    load = packets(fleet.messages(count, per_message, WARM_UP // fleet.DEVICES))
    _race(rig, partial(publish, rig.broker.port, warm_up), measurement, WARM_UP, watched)
    return _race(rig, partial(publish, rig.broker.port, load), measurement, count, watched)


def straight_in(rig: Rig, count: int, per_message: int, connections: int) -> Result:
    def post(body: bytes) -> None:
        rig.influxdb.http.post("/write", params={"db": DATABASE}, content=body).raise_for_status()

    def post_all() -> None:
        with ThreadPoolExecutor(connections) as senders:
            list(senders.map(post, bodies))

    post("\n".join(fleet.lines(WARM_UP, 1, 0)).encode())
    source = fleet.lines(count, per_message, WARM_UP // fleet.DEVICES)
    bodies = ["\n".join(lines).encode() for lines in zip(*[source] * LINES_PER_REQUEST, strict=True)]
    return _race(rig, post_all, "reading", count, {"store": rig.influxdb})


def delay_behind_a_flood(rig: Rig, count: int) -> tuple[float, float]:
    """The longest that another device's reading took to be stored, and how long the flood took [s]."""
    quiet = "WHERE device = 'inv-1'"
    flood = packets((fleet.topic(0), b'{"ts":%d,"p_ac":1}' % (fleet.FIRST_TS + n)) for n in range(count))
    delays: list[float] = []
    with ThreadPoolExecutor(1) as flooder:
        began, before = time.monotonic(), rig.written()
        flooding = flooder.submit(publish, rig.broker.port, flood)
        while not delays or rig.written() - before < count:
            sent = time.monotonic()
            payload = b'{"ts":%d,"p_ac":1}' % (fleet.FIRST_TS + len(delays))
            publish(rig.broker.port, packets([(fleet.topic(1), payload)]))
            while rig.count("reading", quiet) <= len(delays):
                _pause(sent + GIVE_UP_S)
            delays.append(time.monotonic() - sent)
            _pause(began + 10 * GIVE_UP_S)
        flooding.result()
    lasted = time.monotonic() - began
    while rig.count("reading") != count + len(delays):
        _pause(began + lasted + GIVE_UP_S)
    return max(delays), lasted


def _race(
    rig: Rig, send: Callable[[], None], measurement: str, count: int, watched: dict[str, Process]
) -> Result:
    processes = {name: psutil.Process(process.pid) for name, process in watched.items()}
    contestant, expected = next(iter(processes.values())), rig.count(measurement) + count
    written = rig.written()
    target, peak, before = written + count, 0, _cpu_s(processes)
    with ThreadPoolExecutor(1) as sender:
        began = moved = time.monotonic()
        sending = sender.submit(send)
        while written < target:
            _pause(moved + GIVE_UP_S)
            peak = max(peak, contestant.memory_info().rss)
            if (now_written := rig.written()) > written + 1:  # Ingest also writes that it is alive.
                moved = time.monotonic()
            written = now_written
        while True:
            ended, after = time.monotonic(), _cpu_s(processes)
            if rig.count(measurement) == expected:
                break
            _pause(moved + GIVE_UP_S)
        sending.result()
    cpu_us = {name: 1e6 * (after[name] - before[name]) / count for name in processes}
    return Result(count / (ended - began), cpu_us, peak / 1e6)


def _cpu_s(processes: dict[str, psutil.Process]) -> dict[str, float]:
    return {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}


def _pause(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise SystemExit("The store never held every reading that was sent.")
    time.sleep(POLL_S)
