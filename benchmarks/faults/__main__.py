"""Does an acknowledged reading survive? A seeded fault run on real processes.

    python -m benchmarks.faults                                 # 200 faults, a million readings
    python -m benchmarks.faults --faults 24 --readings 20000 --pairing nats+sqlite

Three simulated sites send by MQTT and HTTP, each reading until it is acknowledged. Meanwhile each service,
the broker and the store are killed with `kill -9`, frozen, cut off, and have their disk filled, one fault at
a time. A killed process is started again, as are NATS and InfluxDB after a full disk; all else must mend
itself. InfluxDB first gets one start without writes, as docs/operations.md asks.
A long fault lasts until `/readyz` tells of it. Mosquitto is stopped cleanly, and
`benchmarks.faults.mosquitto_loss` measures what `kill -9` takes. SQLite is a file: killing it kills all four
services, and freezing it holds its write lock.

Faults and readings are shared out among the pairings. Each must end with every acknowledged reading stored
once with its values, the findings of an undisturbed run (which must be those of `heliowatch analyze`), every
notification delivered under one id with one body, and no service over twice its undisturbed memory.
The seed fixes the faults and the weather; where in the work a fault strikes is left to chance.
"""

import argparse
import itertools
import math
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.faults import checks
from benchmarks.faults.disks import disk_type, enter_own_mounts
from benchmarks.faults.faults import schedule
from benchmarks.faults.stack import BROKERS, SERVICES, STORES, Stack
from benchmarks.faults.trial import Trial
from benchmarks.faults.workload import make_workload
from heliowatch.runtime.clock import wall_clock

PAIRINGS = ["+".join(pair) for pair in itertools.product(BROKERS, STORES)]
COLUMNS = "run|faults|readings|findings|withdrawn|notifications|repeats|slowest recovery|memory|result"


def options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--readings", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--pairing", action="append", choices=PAIRINGS, help="All four unless given.")
    parser.add_argument("--only", action="append", metavar="KIND:PART", help="Such as kill:ingest.")
    parser.add_argument("--long-every", type=int, default=12, metavar="N", help="Each Nth fault is long.")
    parser.add_argument("--patience", type=float, default=180, help="Seconds for each recovery.")
    parser.add_argument("--ingest", metavar="MODULE", help="Runs in place of the command, to try the checks.")
    return parser.parse_args()


def main(given, folder):
    began, pairings = time.monotonic(), given.pairing or PAIRINGS
    workload = make_workload(folder, given.readings / len(pairings), given.seed, wall_clock())

    def run(name, pairing, faults, expected, ingest=None):
        def say(line):
            print(f"{time.monotonic() - began:6.1f} s  {name}: {line}", file=sys.stderr, flush=True)

        parts = folder / name, workload.plant_file, *pairing.split("+")
        with Stack(*parts, readings=workload.size, ingest=ingest) as stack:
            say("starting")
            outcome = Trial(stack, workload, given.patience, say).run(faults, expected, given.seed)
            say("; ".join(outcome.complaints[:3]) or "all is well")
            return outcome

    calm = run("undisturbed", pairings[0], [], workload.analysed)
    outcomes = {"undisturbed": calm}
    for number, pairing in enumerate(() if calm.complaints else pairings):
        count, seed = math.ceil(given.faults / len(pairings)), f"{given.seed} {number}"
        faults = schedule(count, seed, pairing.split("+")[1], given.only, given.long_every)
        outcomes[pairing] = outcome = run(pairing, pairing, faults, calm.findings, given.ingest)
        outcome.complaints += checks.memory_is_bounded(outcome.peak_mb, calm.peak_mb, SERVICES)
    report(outcomes, calm)
    print(f"\nSeed {given.seed}; {time.monotonic() - began:.0f} s. Disks: {disk_type().DESCRIPTION}.")
    return not any(outcome.complaints for outcome in outcomes.values())


def report(outcomes, calm):
    print(f"| {COLUMNS.replace('|', ' | ')} |\n{'|---' * len(COLUMNS.split('|'))}|")
    for name, one in outcomes.items():
        ratio, service = max((one.peak_mb[part] / max(calm.peak_mb[part], 1), part) for part in SERVICES)
        counts = (
            one.faults,
            one.acknowledged,
            len(one.findings),
            one.withdrawn,
            one.notifications,
            one.repeats,
        )
        memory = f"{ratio:.2f} × ({service}, {one.peak_mb[service]:.0f} MB)"
        cells = name, *(f"{count:,}" for count in counts), f"{one.recovery_s:.1f} s", memory
        print(f"| {' | '.join(cells)} | {'FAILED' if one.complaints else 'passed'} |")
    for name, one in outcomes.items():
        for complaint in one.complaints:
            print(f"{name}: {complaint}")


if __name__ == "__main__":
    chosen = options()
    enter_own_mounts()
    # So that the processes are stopped on the way out.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    scratch = Path(tempfile.mkdtemp(prefix="heliowatch-faults-"))
    if not main(chosen, scratch):
        sys.exit(f"The logs are in {scratch}.")
    shutil.rmtree(scratch)
