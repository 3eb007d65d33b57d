"""How far sound inverters stray from their fleet, on a real plant and on a simulated one like it.

python -m benchmarks.scatter [FOLDER]    (FOLDER holds the real plant's readings.csv.gz)
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from heliowatch_simulator.equipment import Inverter
from heliowatch_simulator.scenario import Place, Scenario
from heliowatch_simulator.simulation import simulate

REAL_PLANT = Path(__file__).parents[2] / "shared/data/india-plant"
PLACE = Place(latitude=14.8, longitude=78.3, timezone="Asia/Kolkata")
# Model-labelled: two are weak throughout, and four have a dip of a day or more.
TROUBLED = [
    "bvBOhCH3iADSZry",
    "1BY6WEcLGh8j5v7",
    "zBIq5rxdHJRwDNY",
    "ih0vzX44oOqAx2f",
    "rGa61gmuvPhdLxV",
    "z9Y9gH1T5YWrNuG",
]
GOOD_LIGHT_W_M2 = 200
SEEDS = range(10)


def scatter(readings: pd.DataFrame) -> "pd.Series[float]":
    """Departures from the fleet median in good light, in %, once each unit's usual ratio is taken out."""
    readings = readings.assign(ts=pd.to_datetime(readings["ts"], utc=True).dt.tz_convert(PLACE.timezone))
    light = readings.groupby("ts")["poa_global"].mean()
    power = readings.pivot_table(index="ts", columns="device", values="p_ac")
    # A unit at zero in good light has stopped, which is no scatter.
    power = power.where(power > 0)[light.reindex(power.index) > GOOD_LIGHT_W_M2]
    fleet = power.median(axis=1)
    ratio = power.div(fleet, axis=0)
    stray = 100 * (ratio / ratio.median() - 1)
    moments = pd.DatetimeIndex(power.index)
    energy = power.groupby(moments.date).sum() / power.notna().mul(fleet, axis=0).groupby(moments.date).sum()
    by_day = stray.abs().groupby(moments.date).median().median(axis=1)
    sensor = fleet / light.reindex(power.index)
    sensor_daily = fleet.groupby(moments.date).sum() / light[power.index].groupby(moments.date).sum()
    alike = stray.corr().to_numpy()

    def quantiles(name: str, values: pd.DataFrame, *levels: int) -> dict[str, float]:
        return {f"{name}, p{level}": float(np.nanpercentile(values.abs(), level)) for level in levels}

    return pd.Series(
        quantiles("sample", stray, 50, 90, 99)
        | quantiles("day's energy", 100 * (energy / energy.median() - 1), 50, 90, 99)
        | quantiles("day's median sample", stray.groupby(moments.date).median(), 50, 90, 99)
        | quantiles(
            "fleet against pyranometer", (100 * (sensor / sensor.median() - 1)).to_frame(), 50, 90, 99
        )
        | quantiles(
            "the same over a day", (100 * (sensor_daily / sensor_daily.median() - 1)).to_frame(), 50, 90
        )
        | {
            "sample on a calm day (p10 of days)": by_day.quantile(0.1),
            "sample on a broken day (p90 of days)": by_day.quantile(0.9),
            "lasting spread of units (sd)": 100 * ratio.median().std(),
            "spread by hour of day (sd)": stray.groupby(moments.hour).median().std(axis=1).mean(),
            "correlation with the likest unit": np.median(np.sort(alike, axis=1)[:, -2]),
        }
    )


def real(folder: Path) -> "pd.Series[float]":
    readings = pd.read_csv(folder / "readings.csv.gz")
    return scatter(readings[~readings["device"].isin(TROUBLED)])


def simulated(seed: int) -> "pd.Series[float]":
    """The same place, dates, sampling and number of units. Spacing and sensors are the defaults."""
    scenario = Scenario(
        seed=seed,
        climate="rainy",
        place=PLACE,
        start=date(2020, 5, 15),
        days=34,
        tilt=15,
        inverters=(Inverter(count=16),),
    )
    return scatter(simulate(scenario).readings)


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else REAL_PLANT
    if not (folder / "readings.csv.gz").is_file():
        sys.exit(f"There is no readings.csv.gz in {folder}: name the real plant's folder.")
    runs = pd.concat([simulated(seed) for seed in SEEDS], axis=1)
    print(f"| measure | real | simulated, median of {len(SEEDS)} seeds | range |\n|---|---|---|---|")
    for name, value in real(folder).items():
        run = runs.loc[name]
        print(f"| {name} | {value:.2f} | {run.median():.2f} | {run.min():.2f} to {run.max():.2f} |")


if __name__ == "__main__":
    main()
