"""What following the cleaning plan earns on simulated years: `python -m benchmarks.cleaning`.

An operator looks at the plan every week or two, and on the date that it gave, and washes if it says "today".
The plan is the daily job's, made from the simulated sensors alone. It is set against never washing, the best
fixed schedule and perfect foresight, all scored on the simulator's true dust.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np

from heliowatch.model.economics import Economics
from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.planning.cleaning import make_plan
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.batch import analyse
from heliowatch_analytics.cleaning.assumptions import assumptions
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling import series
from heliowatch_analytics.soiling.report import describe
from heliowatch_simulator.generation import Field
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

START = date(2023, 1, 1)
WATCHED, YEAR, AFTER = 30, 365, 120
"""Days of readings before the scored year, and days after it in which the dirt left over is paid for."""
PRICE = 0.08
WASH_COST = 100.0
"""For 101 kW: about 0.33 a panel."""
CLIMATES = ("desert", "dry", "temperate")
LOOK_DAYS, FAR_DAYS = 7, 28
"""The plan is looked at half as often while its date is further off than this."""
_LIGHT_COLUMNS = ("energy_kwh", "performance_ratio", "light_index", "sky_index")


def scenario(
    climate: str, seed: int, days: int = WATCHED + YEAR + AFTER, washes: Sequence[int] = ()
) -> Scenario:
    return Scenario.model_validate(
        {
            "climate": climate,
            "seed": seed,
            "start": START,
            "days": days,
            "interval_s": 1800,
            "inverters": [{"dc_ac_ratio": 1.0}],
            "soiling_stations": [{}],
            "washes": [{"at": f"{START + timedelta(days=day - 1)} 23:00"} for day in washes],
        }
    )


def true_losses(climate: str, seed: int, days: int) -> dict[str, Floats]:
    """For each device, the loss on day d if the last wash was on day s, as [s, d]. Row 0 is never washed.

    A day turns the morning's dust L into a·L + b, so three runs give every such course: one never washed,
    and two that start every other day clean.
    """
    runs = [scenario(climate, seed, days, washes) for washes in ((), range(2, days, 2), range(1, days, 2))]
    midnights = np.array([runs[0].midnight(day) for day in range(days + 1)])
    fields, means = [Field(run) for run in runs], [1 - simulate(run).soiling_ratio for run in runs]
    tables = {}
    for unit in fields[0].layout.units:
        never, even, odd = (field.deposits.dust(unit, midnights) for field in fields)
        mean_never, mean_even, mean_odd = (mean[unit.id].to_numpy()[:days] for mean in means)
        added, mean_added = np.where(np.arange(days) % 2, (odd[1:], mean_odd), (even[1:], mean_even))
        morning = np.maximum(never[:-1], 1e-12)
        stays = np.clip((never[1:] - added) / morning, 0, 1)
        weighs = np.clip((mean_never - mean_added) / morning, 0, 1)
        table, dust = np.zeros((days, days)), np.zeros(days)
        for day in range(days):
            table[: day + 1, day] = weighs[day] * dust[: day + 1] + mean_added[day]
            dust[: day + 1] = stays[day] * dust[: day + 1] + added[day]
        tables[unit.id] = table
    return tables


def usual_rain_pct(climate: str) -> list[float]:
    """What a climate table would say, from five years of other weather."""
    rain = simulate(scenario(climate, seed=999, days=5 * YEAR)).rain
    return (100 * (rain >= 1).groupby([day.month for day in rain.index]).mean()).round().tolist()


class SimulatedYear:
    def __init__(self, climate: str, seed: int) -> None:
        run = simulate(scenario(climate, seed))
        self.site = run.plant.sites[0]
        first = datetime.combine(START, time(), self.site.tz)
        # The plant starts clean. Logging that calibrates the station, as the first wash would.
        self.handover = Event(site=self.site.id, kind="wash", at=first, logged=first)
        analysis = analyse(self.site, run.readings, events=[self.handover])
        self.rows = [row for row in analysis.daily if row.string is None]
        self.loss = true_losses(climate, seed, run.scenario.days)
        made = {row.date: row.energy_kwh or 0 for row in self.rows if row.device is None}
        kwh = np.array([made.get(START + timedelta(days=day), 0) for day in range(run.scenario.days)])
        worth = PRICE * kwh / (1 - self.loss["inv-1"][0])
        self.revenue = float(worth[WATCHED : WATCHED + YEAR].sum())
        worth[:WATCHED] = 0
        # [s, d]: what is lost from a wash on day s until the morning of day d.
        self.lost = np.pad(np.cumsum(self.loss["inv-1"] * worth, axis=1), ((0, 0), (1, 0)))
        self._onward = np.zeros(run.scenario.days)
        for last in reversed(range(run.scenario.days)):
            self._onward[last] = self._with_foresight(last, max(last + 1, WATCHED))
        # Whoever ends the year dirty pays what that costs afterwards, beyond what clean modules would.
        end = WATCHED + YEAR
        self._closing = [self._with_foresight(last, end) - self._onward[end] for last in range(end)]
        self.least = self._onward[0] - self._onward[end]

    def _with_foresight(self, last: int, free_from: int) -> float:
        """The least that can be lost and spent from a wash on, if the next comes no sooner than that."""
        washing = self.lost[last, free_from:-1] + WASH_COST + self._onward[free_from:]
        return float(washing.min(initial=self.lost[last, -1]))

    def cost(self, washes: Sequence[int]) -> float:
        days = [0, *washes]
        return float(self.lost[days[:-1], days[1:]].sum() + self._closing[days[-1]] + len(washes) * WASH_COST)

    def as_measured(self, row: Daily, last_wash: int) -> Daily:
        """The row of the unwashed run, with its sensors' errors, as it would be after that wash."""
        day, loss = (row.date - START).days, self.loss.get(row.device or "inv-1")
        gain = 1.0 if loss is None else float((1 - loss[last_wash, day]) / (1 - loss[0, day]))
        # A station's other columns are those of its reference module, which is always clean.
        columns = ("soiling_ratio",) if row.device == "station-1" else _LIGHT_COLUMNS
        return replace(row, **{c: value * gain for c in columns if (value := getattr(row, c)) is not None})


def follow(year: SimulatedYear, site: Site) -> list[int]:
    """The days of the washes."""
    devices = {device.id: device for device in site.devices}
    waiting = [row for row in reversed(year.rows) if row.device is None or row.device in devices]
    rows: list[Daily] = []
    events = [year.handover]
    washes, day = [0], WATCHED
    while day < WATCHED + YEAR:
        today = START + timedelta(days=day)
        while waiting[-1].date < today:
            rows.append(year.as_measured(waiting.pop(), washes[-1]))
        midnight = datetime.combine(today, time(), site.tz)
        history = History.at(Topology(site), midnight.timestamp(), rows, events, ())
        with np.errstate(invalid="ignore", divide="ignore"):
            soiling = describe(None, series.assess(history)[None], history)
            plan = make_plan(assumptions(history, soiling)) if soiling.ratio else None
        ahead = (plan.next_wash - today).days if plan and plan.next_wash else YEAR
        if ahead == 0:
            washes.append(day)
            events.append(Event(site=site.id, kind="wash", at=midnight, logged=midnight))
        day += 2 * LOOK_DAYS if ahead > FAR_DAYS else min(ahead or LOOK_DAYS, LOOK_DAYS)
    return washes[1:]


def best_fixed(years: list[SimulatedYear]) -> tuple[int, ...]:
    """The interval and first day that turn out best over these very years, which favours it."""
    end = WATCHED + YEAR
    schedules = (range(WATCHED + first, end, every) for every in range(7, YEAR + 1) for first in range(every))
    return min(sorted({(), *map(tuple, schedules)}), key=lambda days: sum(year.cost(days) for year in years))


def compare(climate: str, seeds: Sequence[int]) -> None:
    years, rain = [SimulatedYear(climate, seed) for seed in seeds], usual_rain_pct(climate)
    never = np.array([year.cost(()) for year in years])
    print(f"{climate}: clean revenue {np.mean([year.revenue for year in years]):,.0f} a year")
    print(f"  {'never washing':<28} loses {never.mean():6,.0f}")
    print(f"  {'perfect foresight':<28} earns {(never - [year.least for year in years]).mean():6,.0f}")

    def report(name: str, washes: Sequence[Sequence[int]]) -> None:
        earned = never - [year.cost(days) for year, days in zip(years, washes, strict=True)]
        each, count = ", ".join(f"{one:,.0f}" for one in earned), np.mean([len(days) for days in washes])
        print(f"  {name:<28} earns {earned.mean():6,.0f} with {count:3.1f} washes ({each})", flush=True)

    report("best fixed schedule", [best_fixed(years)] * len(years))
    for name, station, table in (
        ("plan", True, rain),
        ("plan, no station", False, rain),
        ("plan, no rain_pct", True, None),
    ):
        if table is None and not any(rain):
            continue
        economics = Economics.model_validate(
            {"price_per_kwh": PRICE, "wash_cost": WASH_COST, "rain_pct": table}
        )
        devices = tuple(d for d in years[0].site.devices if station or d.kind != "soiling_station")
        site = years[0].site.model_copy(update={"economics": economics, "devices": devices})
        report(name, [follow(year, site) for year in years])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[201, 202, 203])
    parser.add_argument("--climates", nargs="+", choices=CLIMATES, default=CLIMATES)
    arguments = parser.parse_args()
    for chosen in arguments.climates:
        compare(chosen, arguments.seeds)
