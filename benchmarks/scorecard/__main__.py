"""Prints the scorecard: `python -m benchmarks.scorecard`."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.scorecard import long, real, simulated, totals
from benchmarks.scorecard.table import markdown


def main():
    names = [case.__name__ for case in (*real.CASES, *long.CASES, *totals.CASES, *simulated.CASES)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"all by default: {', '.join(names)}")
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the folder of the real plants"
    )
    parser.add_argument(
        "--seed", type=int, default=2028, help="simulated plants were tuned on seeds up to 2027"
    )
    parser.add_argument(
        "--plants", type=int, default=simulated.PLANTS, help="simulated, for each kind of fault"
    )
    parser.add_argument("--faults", action="store_true", help="list Heliowatch's misses and false findings")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(names):
        parser.error(f"no such case: {', '.join(unknown)}")
    for title, cases in (
        ("Real plants", real.CASES),
        ("Real plants over years", long.CASES),
        ("Daily totals", totals.CASES),
        ("Simulated plants", simulated.CASES),
    ):
        chosen = [case for case in cases if case.__name__ in (options.cases or names)]
        if chosen and cases is not simulated.CASES and not options.data.is_dir():
            print(f"{title}: left out, as {options.data} is not there.\n")
        elif chosen:
            size = {"plants": options.plants} if cases is simulated.CASES else {}
            rows = [
                row
                for case in chosen
                for row in case(options.data, np.random.default_rng(options.seed), **size)
            ]
            print(f"{title}\n\n{markdown(rows)}\n", flush=True)
            for row in rows if options.faults else ():
                print(*(f"{row.case}: {fault}\n" for fault in row.faults), sep="", end="")


main()
