"""A real inverter's degradation rate beside RdTools': `python -m benchmarks.degradation FOLDER`."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from benchmarks.scorecard.real import load
from heliowatch.reports.performance import PerformanceReport
from heliowatch_analytics.batch import analyse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="With plant.yaml and readings.csv.gz: one inverter, a sensor."
    )
    parser.add_argument("--rdtools", metavar="PYTHON", required=True, help="The Python that has RdTools.")
    options = parser.parse_args()
    site, readings = load(options.folder)
    report = analyse(site, readings).report(PerformanceReport)
    assert report
    (unit,) = report.units
    with tempfile.TemporaryDirectory() as folder:
        table = readings.groupby("ts")[["p_ac", "poa_global", "temp_module"]].first()
        table.to_csv(path := Path(folder) / "readings.csv")
        script = Path(__file__).with_name("degradation_rdtools.py")
        command = [options.rdtools, "-P", str(script), str(path), str(unit.peak_w)]
        command += [str(round(site.longitude / 15)), str(site.device(unit.device).gamma)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"RdTools failed:\n{done.stderr[-2000:]}")
    ours, theirs = unit.decline, json.loads(done.stdout)
    if not ours or ours.pct_per_year is None:
        raise SystemExit(ours and ours.not_enough_data)
    print(f"Heliowatch: {ours.pct_per_year:.2f} % a year, 95 % from {ours.low:.2f} to {ours.high:.2f}")
    print("RdTools {version}: {rate:.2f} % a year, 95 % from {low:.2f} to {high:.2f}".format(**theirs))
    if not theirs["low"] <= ours.pct_per_year <= theirs["high"]:
        raise SystemExit("Ours lies outside RdTools' interval.")


if __name__ == "__main__":
    main()
