"""Soiling without a station, scored against the truth and beside RdTools: `python -m benchmarks.soiling`."""

import argparse
import json
import subprocess
import tempfile
import time
from dataclasses import replace
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.soiling_cases import CASES, Run, run
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling.records import Fit, Records

FIRST_SEED = 1000
"""The estimator was tuned on seeds under this, and its rules for power alone on those up to 1006."""
OURS = "Heliowatch"
Result = tuple[Floats, float]
"""The rows ratio, low and high of each day, and the CPU seconds that they took."""


def ours(history: History, days: int) -> Result:
    began = time.process_time()
    inverter = history.devices["inverter"]
    record = Records(history).against_irradiance(inverter, history.events_on(inverter, "wash"))
    fit = Fit.of(inverter.id, record)
    seconds = time.process_time() - began
    # A day with no answer is scored as clean, as RdTools' is.
    ratios = np.ones((3, days))
    if found := fit.found:
        span = slice(fit.first, fit.first + len(found.ratio))
        ratios[:, span] = found.ratio, found.low, found.high
    return ratios, seconds


def unlogged(history: History) -> History:
    """With no rain gauge and no log of washes."""
    rows = [replace(row, rain_mm=None, rain_by_noon_mm=None) for row in history.daily]
    return replace(history, daily=rows, events=())


def rdtools(python: str, plant: Run, cods_reps: int) -> dict[str, Result]:
    by_device = {name: rows.set_index("ts") for name, rows in plant.readings.groupby("device")}
    table = by_device["weather"][["poa_global", "temp_module", "precipitation"]].assign(
        p_ac=by_device["inverter"]["p_ac"]
    )
    table["washed"] = table.index.isin([event.at for event in plant.sensed.events]).astype(int)
    # Its days must all be 24 hours long, and begin where the run does.
    start = table.index[0].tz_convert(plant.site.tz)
    zone = timezone(start.utcoffset() or timedelta()).tzname(None)
    peak_w = plant.sensed.devices["inverter"].peak_w
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "readings.csv")
        script = Path(__file__).with_name("soiling_rdtools.py")
        command = [python, "-P", str(script), str(path), str(peak_w), zone, str(cods_reps)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"RdTools failed:\n{done.stderr[-2000:]}")
    return {
        name: (np.array(result["ratios"])[:, : len(plant.truth)], result["seconds"])
        for name, result in json.loads(done.stdout)["methods"].items()
    }


def score(results: dict[str, Result], truth: Floats) -> list[dict[str, object]]:
    return [
        {
            "method": method,
            "rmse": np.sqrt(np.mean((ratio - truth) ** 2)),
            "held": np.mean((low - 1e-6 <= truth) & (truth <= high + 1e-6)),
            "width": np.mean(high - low),
            "seconds": seconds,
        }
        for method, ((ratio, low, high), seconds) in results.items()
    ]


def report(scores: pd.DataFrame) -> None:
    rmse = scores.pivot_table("rmse", "case", "method", sort=False)
    theirs = [method for method in rmse if not method.startswith(OURS)]
    if theirs:
        each = scores[scores["method"].isin(theirs)].groupby(["case", "seed"], sort=False)["rmse"].min()
        rmse["RdTools' best"] = each.groupby("case", sort=False).mean()
    print("RMSE of the daily ratio, mean of the seeds", rmse.round(4).to_string(), sep="\n")
    soiled = scores[~scores["case"].str.startswith("clean")].groupby("method", sort=False)
    summary = soiled.agg(
        rmse=("rmse", "mean"),
        worst=("rmse", "max"),
        held=("held", "mean"),
        least_held=("held", "min"),
        width=("width", "mean"),
        seconds=("seconds", "mean"),
    )
    print("\nOver the soiled plants", summary.round(4).to_string(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rdtools", metavar="PYTHON", help="The Python that has RdTools.")
    parser.add_argument("--seeds", type=int, default=2, help="How many plants of each case.")
    parser.add_argument("--cods-reps", type=int, default=16, help="CODS' bootstrap; its own default is 512.")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument(
        "--sensor-only", action="store_true", help="Only the soiled plants, with no gauge or log: far sooner."
    )
    options = parser.parse_args()
    scores = []
    for turn in range(options.seeds):
        for number, case in enumerate(CASES):
            if options.sensor_only and not case.dust_per_day:
                continue
            seed = options.first_seed + 100 * turn + number
            plant = run(case, seed)
            days = len(plant.truth)
            results = {f"{OURS}, no gauge or log": ours(unlogged(plant.sensed), days)}
            if not options.sensor_only:
                results = {
                    OURS: ours(plant.sensed, days),
                    **results,
                    f"{OURS}, power and log": ours(plant.alone, days),
                    f"{OURS}, power alone": ours(unlogged(plant.alone), days),
                }
            if options.rdtools:
                results |= rdtools(options.rdtools, plant, options.cods_reps)
            scored = score(results, plant.truth)
            print(case.name, seed, *(f"{row['rmse']:.4f}" for row in scored), flush=True)
            scores += [{"case": case.name, "seed": seed, **row} for row in scored]
    report(pd.DataFrame(scores))


if __name__ == "__main__":
    with np.errstate(invalid="ignore", divide="ignore"):
        main()
