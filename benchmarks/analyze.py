"""How long `heliowatch analyze` takes beside pandas, and how it grows.

    python -m benchmarks.analyze [--inverters 220] [--days 34] [--runs 2]

The simulator writes three plain readings files at 15 minutes, each with a weather station and a few faults:
a plant of the given size, one with a tenth of its inverters, and that small plant for ten times the days.
The peer is a script that reads the large plant's file with `pandas.read_csv` and writes it with `to_csv`.

Every figure is of a whole process, from its start to its end, and is the best of the runs: the time on the
wall, and the peak of resident memory. So the small plant's time includes the seconds that Python takes to
start, which do not grow. `--inverters 2200 --runs 1` shows the growth where they no longer count.
"""

import argparse
import gzip
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

COMMAND = (sys.executable, "-c", "from heliowatch_cli.main import main; main()")
PEER = (
    sys.executable,
    "-c",
    "import pandas, sys; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)",
)
FAULTS = (
    {"type": "blown_fuse", "device": "inv-1", "start": "2024-04-05 10:00"},
    {"type": "inverter_stop", "device": "inv-2", "start": "2024-04-03 11:00", "end": "2024-04-03 15:00"},
    {"type": "tree_shadow", "device": "inv-2"},
)
FEWEST_INVERTERS, FEWEST_DAYS = 20, 6
"""The faults must fit into the small plant."""
PEER_LIMIT, TIME_LIMIT, MEMORY_LIMIT = 5, 12, 10


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*command: object) -> Cost:
    """A child's peak memory starts from its parent's, so this process imports nothing large."""
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
        said = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{said.decode(errors='replace')}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def best(runs: int, *command: object) -> Cost:
    return Cost(*map(min, zip(*(run(*command) for _ in range(runs)), strict=True)))


def simulated(folder: Path, inverters: int, days: int) -> Path:
    plant, scenario = folder / f"{inverters}-{days}", folder / "scenario.yaml"
    story = {"start": "2024-04-01", "days": days, "inverters": [{"count": inverters}], "faults": FAULTS}
    scenario.write_text(json.dumps(story))
    run(*COMMAND, "simulate", scenario, "--out", plant)
    with gzip.open(plant / "readings.csv.gz") as packed, (plant / "readings.csv").open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    return plant


def analysed(plant: Path, runs: int) -> Cost:
    files = plant / "readings.csv", "--plant", plant / "plant.yaml", "--out", plant / "results"
    return best(runs, *COMMAND, "analyze", *files)


def show(what: str, cost: Cost) -> None:
    print(f"{what:<40}{cost.seconds:7.1f} s {cost.megabytes:7.0f} MB", flush=True)


def verdict(ratio: float, limit: float) -> str:
    return f"{ratio:.2f} ({'within' if ratio <= limit else 'OVER'} the limit of {limit})"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--inverters", type=int, default=220)
    parser.add_argument("--days", type=int, default=34)
    parser.add_argument("--runs", type=int, default=2)
    given = parser.parse_args()
    if given.inverters < FEWEST_INVERTERS or given.days < FEWEST_DAYS or given.runs < 1:
        parser.error(f"it needs {FEWEST_INVERTERS} inverters, {FEWEST_DAYS} days and one run at least")
    few = given.inverters // 10
    sizes = (given.inverters, given.days), (few, given.days), (few, 10 * given.days)
    costs = []
    with TemporaryDirectory(prefix="heliowatch-analyze-") as name:
        for inverters, days in sizes:
            plant = simulated(Path(name), inverters, days)
            if not costs:
                peer = best(given.runs, *PEER, plant / "readings.csv", plant / "copy.csv")
                show(f"pandas, {inverters} inverters for {days} days", peer)
            costs.append(analysed(plant, given.runs))
            show(f"analyze, {inverters} inverters for {days} days", costs[-1])
            shutil.rmtree(plant)
    large, small, long = costs
    print(f"\nanalyze over pandas: time {verdict(large.seconds / peer.seconds, PEER_LIMIT)}")
    for what, cost in (("devices", large), ("history", long)):
        print(
            f"ten times the {what}: time {verdict(cost.seconds / small.seconds, TIME_LIMIT)}, "
            f"memory {verdict(cost.megabytes / small.megabytes, MEMORY_LIMIT)}"
        )


if __name__ == "__main__":
    main()
