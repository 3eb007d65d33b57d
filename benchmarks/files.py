"""The file reader against `pandas.read_csv`, and loading a plant file: `python -m benchmarks.files`.

Each made-up file is read to its end in this process, with times placed, units converted and values checked.
pandas is told the delimiter and the decimal sign, and leaves times as text. A figure is the least processor
time of three runs.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from heliowatch.model.plant_file import load_plant
from heliowatch_ingest.files import ReadOptions, read_file

ZONE, DAYS = "Asia/Kolkata", 34
GERMAN = {"sep": ";", "decimal": ","}


def power_kw(times, count):
    sun = np.sin((times.hour + times.minute / 60 - 6) / 12 * np.pi).to_numpy().clip(0)
    return (100 * sun[:, None] * np.random.default_rng(0).uniform(0.8, 1, (len(times), count))).round(3)


def files(inverters):
    """Each one's name, its table, and how it is written."""
    times = pd.date_range("2024-05-15", periods=DAYS * 96, freq="15min", tz=ZONE)
    kw, names = power_kw(times, inverters), [f"INV-{n}" for n in range(inverters)]
    watts, counter = (kw.ravel() * 1000).round(), (kw.cumsum(axis=0) / 4).round(1).ravel()
    devices, local = names * len(times), times.strftime("%d.%m.%Y %H:%M")
    ts = np.repeat([each.isoformat() for each in times], inverters)
    readings = pd.DataFrame({"ts": ts, "device": devices, "p_ac": watts, "energy_total": counter * 1000})
    yield "readings.csv", readings, {}
    yield "readings.csv.gz", readings, {}
    columns = {"Zeit": local.repeat(inverters), "Gerät": devices, "Leistung [kW]": kw.ravel()}
    yield "a row for each device.csv", pd.DataFrame(columns | {"Gesamtertrag [kWh]": counter}), GERMAN
    columns = {f"WR {n} Leistung [kW]": kw[:, n] for n in range(inverters)}
    yield "a column for each device.csv", pd.DataFrame({"Zeit": local} | columns), GERMAN
    minutes = pd.date_range("2023-01-01", periods=1000 * inverters, freq="min")
    columns = {"Time": minutes.strftime("%m/%d/%Y %H:%M"), "Power (kW)": power_kw(minutes, 1)[:, 0]}
    yield "one device each minute.csv", pd.DataFrame(columns), {}


def plant_text(devices):
    lines = ["sites:", "- id: a", "  latitude: 14", "  longitude: 78", f"  timezone: {ZONE}", "  devices:"]
    lines += [
        f"  - {{id: inv-{n}, kind: inverter, name: INV {n}, peak_w: {9000 + n}}}" for n in range(devices)
    ]
    return "\n".join(lines)


def seconds(work):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(3))


def read(path):
    return sum(map(len, read_file(path, ReadOptions(site="a", timezone=ZONE)).frames()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inverters", type=int, default=220)
    parser.add_argument("--devices", type=int, default=10_000, help="in the plant file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, table, form in files(options.inverters):
            table.to_csv(path := Path(folder, name), index=False, **form)
            ours, theirs = seconds(partial(read, path)), seconds(partial(pd.read_csv, path, **form))
            size = f"{path.stat().st_size / 1e6:5.1f} MB"
            print(f"{name:<30}{size} {ours:5.2f} s, pandas {theirs:.2f} s: {ours / theirs:.1f} times")
        (path := Path(folder, "plant.yaml")).write_text(plant_text(options.devices))
        print(f"plant file of {options.devices:,} devices: {seconds(partial(load_plant, path)):.2f} s")


if __name__ == "__main__":
    main()
