"""The simulated plants on which soiling is scored: one inverter for two years, with its true ratio."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from heliowatch.model.events import Event
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.batch import analyse
from heliowatch_analytics.history import History
from heliowatch_simulator.equipment import Inverter
from heliowatch_simulator.scenario import ClimateName, Scenario, Wash
from heliowatch_simulator.simulation import simulate

DAYS = 740
"""CODS refuses less than two years."""


@dataclass(frozen=True)
class Case:
    name: str
    climate: ClimateName
    dust_per_day: float
    wash_every_days: int | None = None
    ageing_per_year: float = 0.005


CASES = (
    Case("desert, fast", "desert", 0.003, 60),
    Case("desert, slow", "desert", 0.0007, 150),
    Case("dry, fast", "dry", 0.0026, 240),
    Case("dry, slow", "dry", 0.0007),
    Case("dry, ageing 2 % a year", "dry", 0.002, ageing_per_year=0.02),
    Case("rainy", "rainy", 0.001),
    Case("temperate", "temperate", 0.0005),
    Case("clean, dry", "dry", 0.0),
    Case("clean, temperate", "temperate", 0.0),
)


@dataclass(frozen=True)
class Run:
    site: Site
    readings: pd.DataFrame
    truth: Floats
    events: list[Event]

    @cached_property
    def sensed(self) -> History:
        """The product's daily rows, with the weather station's readings."""
        return _history(self.site, self.readings, self.events)

    @cached_property
    def alone(self) -> History:
        bare = self.site.model_copy(update={"devices": (self.site.device("inverter"),)})
        return _history(bare, self.readings[self.readings["device"] == "inverter"], self.events)


def run(case: Case, seed: int) -> Run:
    chance = np.random.default_rng(seed)
    start = date(2022, 1, 1) + timedelta(days=int(chance.integers(365)))
    days: list[float] = []
    if case.wash_every_days:
        days = np.cumsum(case.wash_every_days * chance.uniform(0.6, 1.4, 30)).tolist()
    washes = [
        Wash(at=datetime.combine(start + timedelta(days=int(day)), time(7))) for day in days if day < DAYS
    ]
    scenario = Scenario(
        seed=seed,
        climate=case.climate,
        start=start,
        days=DAYS,
        dust_per_day=case.dust_per_day,
        ageing_per_year=case.ageing_per_year,
        inverters=(Inverter(id="inverter"),),
        washes=tuple(washes),
    )
    simulation = simulate(scenario)
    site, readings = simulation.plant.sites[0], simulation.readings
    moments = [wash.at.replace(tzinfo=site.tz) for wash in washes]
    events = [Event(site=site.id, kind="wash", at=at, logged=at) for at in moments]
    return Run(site, readings, simulation.soiling_ratio["inverter"].to_numpy(), events)


def _history(site: Site, readings: pd.DataFrame, events: list[Event]) -> History:
    analysis = analyse(site, readings, daily_job=False)
    return History.at(Topology(site), analysis.as_of.timestamp(), analysis.daily, events, analysis.findings)
