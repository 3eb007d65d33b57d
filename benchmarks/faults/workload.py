"""Three simulated sites with planted faults, whose readings end now."""

import csv
import math
import subprocess
import sys
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from heliowatch.model.plant import Plant
from heliowatch_simulator.description import plant_text
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

HELIOWATCH = Path(sys.executable).with_name("heliowatch")
SITES = ("mqtt-single", "mqtt-arrays", "http")
"""Each is named for the way that its readings are sent."""
LOCAL_HOUR = 21
"""The sites lie where it is now this late. Nothing is judged at night, so no finding depends on how long
the run takes."""
READINGS_A_DAY = 96
FEWEST_DAYS, MOST_DAYS, FEWEST_INVERTERS = 6, 30, 4


@dataclass(frozen=True)
class Workload:
    """readings: for each site, (device, Unix seconds, fields) in order of time.

    analysed: the rows of `findings.csv` that `heliowatch analyze` makes of them.
    """

    plant_file: Path
    readings: dict
    analysed: list

    @property
    def size(self):
        return sum(map(len, self.readings.values()))


def make_workload(folder, size, seed, now):
    device_days = size / len(SITES) / READINGS_A_DAY
    days = min(max(round(math.sqrt(device_days)), FEWEST_DAYS), MOST_DAYS)
    # One more device is the weather station, and the last day is not whole.
    inverters = max(math.ceil(device_days / (days - 1 + LOCAL_HOUR / 24)) - 1, FEWEST_INVERTERS)
    runs = [simulate(_scenario(site, seed + n, days, inverters, now)) for n, site in enumerate(SITES)]
    frame = pd.concat(run.readings for run in runs)
    frame = frame[frame["ts"] <= now].sort_values("ts", kind="stable")

    plant_file, readings_file = folder / "plant.yaml", folder / "readings.csv"
    plant_file.write_text(plant_text(Plant(sites=[run.plant.sites[0] for run in runs])), encoding="utf-8")
    frame.to_csv(readings_file, index=False)
    analyze = [HELIOWATCH, "analyze", readings_file, "--plant", plant_file, "--out", folder / "analysed"]
    subprocess.run(analyze, check=True, capture_output=True)
    with (folder / "analysed/findings.csv").open(encoding="utf-8-sig") as file:
        analysed = list(csv.DictReader(file))

    readings = {site: [] for site in SITES}
    for row in frame.to_dict("records"):
        site, device, ts = row.pop("site"), row.pop("device"), round(row.pop("ts").timestamp())
        readings[site].append((device, ts, {name: x for name, x in row.items() if not math.isnan(x)}))
    return Workload(plant_file, readings, analysed)


def _scenario(site, seed, days, inverters, now):
    offset_h = (LOCAL_HOUR - now.hour + 12) % 24 - 12
    zone = f"Etc/GMT{-offset_h:+d}"
    start = now.astimezone(ZoneInfo(zone)).date() - timedelta(days=days - 1)

    def at(day, hour):
        return datetime.combine(start + timedelta(days=day), time(hour))

    # A fault on most days, so that notifications are on their way for the whole run. The last one stays.
    faults = [
        {
            "type": "silence" if day % 3 == 0 else "inverter_stop",
            "device": f"inv-{2 + day % (inverters - 1)}",
            "start": at(day, 9),
            "end": at(day, 14),
        }
        for day in range(2, days - 1)
    ]
    faults.append({"type": "inverter_stop", "device": "inv-1", "start": at(days - 1, 10)})
    return Scenario(
        site=site,
        seed=seed,
        climate="desert",
        place={"latitude": 15, "longitude": 15 * offset_h, "timezone": zone},
        start=start,
        days=days,
        inverters=[{"count": inverters}],
        faults=faults,
    )
