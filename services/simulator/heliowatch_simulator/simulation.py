"""Run a scenario."""

import math
from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from heliowatch_simulator.description import describe
from heliowatch_simulator.generation import Field
from heliowatch_simulator.instruments import Instruments, Sweep, sweeps
from heliowatch_simulator.scenario import DAY_S, Scenario
from heliowatch_simulator.truth import Truth, daily_rain, ground_truth, soiling_ratios

_ROWS_IN_A_PART = 50_000


class Simulation:
    """One run. Each result is worked out when it is first asked for."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._field = Field(scenario)
        self._instruments = Instruments(self._field)
        self.plant = describe(scenario, self._field.layout)

    @cached_property
    def readings(self) -> pd.DataFrame:
        """Columns `ts` (UTC), `site`, `device`, then the fields, NaN where a device lacks one."""
        return self.readings_of(range(self.scenario.days))

    def readings_of(self, days: range) -> pd.DataFrame:
        """The part of `readings` that was measured on these days of the run, the first being 0."""
        return self._instruments.readings(
            self.scenario.midnight(days.start), self.scenario.midnight(days.stop)
        )

    def readings_in_parts(self) -> Iterator[pd.DataFrame]:
        """`readings` a few days at a time, so that a run of any length fits in memory."""
        days, a_day = self.scenario.days, len(self._field.layout.devices) * DAY_S / self.scenario.interval_s
        step = math.ceil(_ROWS_IN_A_PART / a_day)
        for first in range(0, days, step):
            yield self.readings_of(range(first, min(first + step, days)))

    def sweeps_of(self, days: range) -> list[Sweep]:
        """The I-V curves traced on these days, in order of time."""
        return sweeps(self._field, days)

    @cached_property
    def truth(self) -> list[Truth]:
        """The planted faults in the scenario's order, then any snowfalls, then the dust."""
        return ground_truth(self._field)

    @cached_property
    def soiling_ratio(self) -> pd.DataFrame:
        """The true ratio, 1 being clean: a row for each local date, a column for each device with modules."""
        return soiling_ratios(self._field)

    @cached_property
    def rain(self) -> "pd.Series[float]":
        """The true rain of each local date [mm]."""
        return daily_rain(self._field)


def simulate(scenario: Scenario) -> Simulation:
    return Simulation(scenario)
