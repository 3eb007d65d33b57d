"""The first stages of a day's analysis: what was measured, without the values that are false."""

from typing import NamedTuple

from heliowatch_analytics.detectors import sensor_fault
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.energy import Energy, LastCount, day_energies
from heliowatch_analytics.inputs.output import Output, Peak, read_outputs
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Memory


class Measured(NamedTuple):
    inputs: DayInputs
    weather: Weather
    outputs: dict[str, Output]
    energies: dict[str, Energy]


def measure(inputs: DayInputs, episodes: Episodes, memory: Memory) -> Measured:
    table = memory.table
    inputs = sensor_fault.screen(inputs, episodes, table(sensor_fault.Liveliness), table(Peak))
    weather = Weather(inputs)
    outputs = read_outputs(inputs, table(Peak), weather)
    return Measured(inputs, weather, outputs, day_energies(inputs, table(LastCount), outputs))
