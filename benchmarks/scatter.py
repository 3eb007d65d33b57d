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
GAMMA_PER_C = -0.004
SEEDS = range(10)


def scatter(readings: pd.DataFrame) -> "pd.Series[float]":
    """Departures from the fleet median in good light, in %, once each unit's usual ratio is taken out."""
    readings = readings.assign(ts=pd.to_datetime(readings["ts"], utc=True).dt.tz_convert(PLACE.timezone))
    power = readings.pivot_table(index="ts", columns="device", values="p_ac")
    weather = readings.groupby("ts")[["poa_global", "temp_module"]].mean().reindex(power.index)
    bright = weather["poa_global"] > GOOD_LIGHT_W_M2
    # A unit at zero in good light has stopped, which is no scatter.
    power, weather = power.where(power > 0)[bright], weather[bright]
    moments = pd.DatetimeIndex(power.index)
    day = moments.date

    fleet = power.median(axis=1)
    ratio = power.div(fleet, axis=0)
    stray = 100 * (ratio / ratio.median() - 1)
    energy = power.groupby(day).sum() / power.notna().mul(fleet, axis=0).groupby(day).sum()
    by_day = stray.abs().groupby(day).median().median(axis=1)
    light = weather["poa_global"]
    expected = light * (1 + GAMMA_PER_C * (weather["temp_module"] - 25))

    def quantiles(name: str, ratios: pd.DataFrame, *levels: int) -> dict[str, float]:
        off = 100 * (ratios / ratios.median() - 1).abs()
        return {f"{name}, p{level}": float(np.nanpercentile(off, level)) for level in levels}

    def daily_against(reference: "pd.Series[float]") -> pd.DataFrame:
        return (fleet.groupby(day).sum() / reference.groupby(day).sum()).to_frame()

    return pd.Series(
        quantiles("sample", ratio, 50, 90, 99)
        | quantiles("day's energy", energy, 50, 90, 99)
        | quantiles("day's median sample", ratio.groupby(day).median(), 50, 90, 99)
        | {
            "sample on a calm day (p10 of days)": by_day.quantile(0.1),
            "sample on a broken day (p90 of days)": by_day.quantile(0.9),
            "lasting spread of units (sd)": 100 * ratio.median().std(),
            "spread by hour of day (sd)": stray.groupby(moments.hour).median().std(axis=1).mean(),
            "correlation with the likest unit": np.median(np.sort(stray.corr().to_numpy(), axis=1)[:, -2]),
        }
        | quantiles("fleet against pyranometer, sample", (fleet / light).to_frame(), 50, 90)
        | quantiles("fleet against pyranometer, day", daily_against(light), 50, 90)
        | quantiles("fleet against pyranometer, day, heat taken out", daily_against(expected), 50, 90)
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
