"""What `heliowatch up` holds and uses with one small site: python -m benchmarks.idle [--seconds 300]

It runs a simulated site of four inverters and a weather station on the embedded broker and SQLite. The last
three weeks are imported and analysed, and the first page is opened once. Then each device sends a reading
every five minutes, and nobody looks. Memory is the sum of every process's resident size at its highest,
which counts a shared library once for each process. CPU is their user and system time over the clock's.
"""

import argparse
import json
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from tests.command.running import Running, publish
from tests.servers.command import Command

MEMORY_LIMIT_MB, CPU_LIMIT_PCT = 400, 2
DAYS, INTERVAL_S, SETTLE_S = 21, 300, 20
READINGS = {"weather": {"poa_global": 0}} | {f"inv-{n}": {"p_ac": 0} for n in range(1, 5)}


def started(heliowatch):
    first = datetime.now(UTC).date() - timedelta(days=DAYS + 1)
    (heliowatch.folder / "site.yaml").write_text(json.dumps({"start": str(first), "days": DAYS}))
    plant = "--plant", "simulation/plant.yaml"
    for arguments in (("simulate", "site.yaml"), ("import", "simulation/readings.csv.gz", *plant)):
        heliowatch(*arguments).check_returncode()
    return Running(heliowatch, "up", *plant).greeted()


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(up, seconds):
    up.process.wait_for(
        lambda: len(up.get("/api/v1/sites/simulated/daily?limit=1000").json()["items"]) >= 5 * DAYS,
        "the analysis",
        300,
    )
    up.get("/").raise_for_status()
    time.sleep(SETTLE_S)
    supervisor = psutil.Process(up.process.pid)
    processes = [supervisor, *supervisor.children(recursive=True)]
    began, used, due, highest = time.monotonic(), cpu_seconds(processes), 0.0, 0
    while (passed := time.monotonic() - began) < seconds:
        if passed >= due:
            due += INTERVAL_S
            for device, fields in READINGS.items():
                publish(up.mqtt_port, device, json.dumps(fields | {"ts": time.time()}), "simulated")
        highest = max(highest, sum(process.memory_info().rss for process in processes))
        time.sleep(1)
    for name, pid in up.children().items():
        print(f"{name:<12}{psutil.Process(pid).memory_info().rss / 1e6:5.0f} MB")
    megabytes, percent = highest / 1e6, 100 * (cpu_seconds(processes) - used) / passed
    shared_once = sum(process.memory_full_info().pss for process in processes) / 1e6
    print(f"Memory: {megabytes:.0f} MB, {megabytes / MEMORY_LIMIT_MB:.2f} of the limit", end="; ")
    print(f"{shared_once:.0f} MB with shared pages counted once")
    print(f"CPU: {percent:.2f} % of a core, {percent / CPU_LIMIT_PCT:.2f} of the limit")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=INTERVAL_S)
    wanted = parser.parse_args().seconds
    with TemporaryDirectory() as scratch:
        command = Command(Path(scratch))
        try:
            measure(started(command), wanted)
        finally:
            command.close()
