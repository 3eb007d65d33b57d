"""From the deciding reading to the webhook: python -m benchmarks.latency [--devices N] [--one-site]

`heliowatch up` runs its four services and its broker, on InfluxDB or SQLite, with the grouping delay off.
The fleet has sites of 10 to 115 devices, a third of them with string currents, and lies where the sun has
been up for five hours. The store is first filled with that morning, minute by minute, and with the day
before. Then each device sends one MQTT message a minute, at its own second.

Once every site has caught up, inverters stop and strings die at random. A fault's deciding reading is the
one that makes it certain enough to tell a person: the 15th of a stop, the 20th of a dead string. Its latency
runs from that reading's time, at which it is sent, to the webhook's call. The backlog is looked at every ten
seconds. The sender and the webhook share the machine with all the rest.
"""

import argparse
import asyncio
import math
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.latency.fleet import SIZES, Fleet
from benchmarks.latency.stack import running_stack, running_store
from benchmarks.latency.trial import Outcome, Trial
from heliowatch.store import open_store

LIMIT_S = 2.0
FILLERS = 2
DEVICES_A_WRITE = 25


def fill(fleet: Fleet, url: str, until: float, share: int) -> int:
    count = 0
    with closing(open_store(url)) as store:
        for first in range(share * DEVICES_A_WRITE, fleet.devices, FILLERS * DEVICES_A_WRITE):
            senders = fleet.senders[first : first + DEVICES_A_WRITE]
            readings = [one for s in senders for one in fleet.readings(s, fleet.earlier_times(s, until))]
            assert not store.write_readings(readings)
            count += len(readings)
    return count


def report(fleet: Fleet, outcome: Outcome) -> None:
    latencies = outcome.latencies
    if latencies[0] < 0:
        sys.exit("A fault was told before its deciding reading: the benchmark no longer knows which that is.")
    p95 = latencies[math.ceil(0.95 * len(latencies)) - 1]
    print(f"Every site had caught up {outcome.warm_up_s:.0f} s after the start.")
    print(
        f"\n{len(latencies)} faults, {latencies.count(math.inf)} never told; {outcome.unplanted} other alarms"
    )
    print(
        f"latency: median {statistics.median(latencies):.2f} s, "
        f"95th percentile {p95:.2f} s, worst {latencies[-1]:.2f} s"
    )
    print(f"ratio to the limit of {LIMIT_S:g} s: {p95 / LIMIT_S:.2f}")
    print("\n  second  readings not yet stored  longest wait for indices [s]")
    for second, waiting, lag_s in outcome.backlog:
        print(f"{second:8.0f} {waiting:24} {lag_s:29.1f}")
    print("\nprocess     cores  CPU ms a reading      MB  kB a device")
    for name, (cpu_s, rss) in sorted(outcome.usage.items()):
        cores = cpu_s / outcome.seconds
        each_ms = 60_000 * cores / fleet.devices
        print(f"{name:10} {cores:6.2f} {each_ms:17.2f} {rss / 1e6:7.0f} {rss / 1e3 / fleet.devices:12.1f}")
    lanes = ", ".join(
        f"{lane} {spent / outcome.seconds:.2f}" for lane, spent in sorted(outcome.lanes.items())
    )
    print(
        f"Cores by lane of analytics: {lanes}. Routine runs take what they are allowed, not what they need."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--devices", type=int, default=10_000)
    parser.add_argument("--one-site", action="store_true", help="put them all in one site")
    parser.add_argument("--store", choices=("influxdb", "sqlite"), default="influxdb")
    parser.add_argument("--hours", type=float, default=5, help="since sunrise, from 2 to 10")
    parser.add_argument("--seconds", type=float, default=120, help="to measure for, 60 or more")
    parser.add_argument("--faults", type=int, default=40)
    asked = parser.parse_args()
    if not (2 <= asked.hours <= 10 and asked.seconds >= 60 and 1 <= asked.faults <= asked.devices // 2):
        parser.error("--hours, --seconds or --faults is out of range")
    now = time.time() // 60 * 60
    fleet = Fleet(asked.devices, asked.hours, now, (asked.devices,) if asked.one_site else SIZES)
    with (
        tempfile.TemporaryDirectory() as name,
        running_store(asked.store, folder := Path(name)) as (url, pid),
    ):
        began = time.time()
        with closing(open_store(url)) as store:
            store.check()
        with ProcessPoolExecutor(FILLERS) as pool:
            count = sum(pool.map(partial(fill, fleet, url, now), range(FILLERS)))
        print(f"{fleet.devices:,} devices in {len(fleet.sites)} sites, on {asked.store}.")
        print(f"Stored {count:,} earlier readings in {time.time() - began:.0f} s.", flush=True)
        with running_stack(fleet, folder, url, pid) as stack:
            outcome = asyncio.run(Trial(fleet, stack).run(now, asked.seconds, asked.faults))
    report(fleet, outcome)


if __name__ == "__main__":
    main()
