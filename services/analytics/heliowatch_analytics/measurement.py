"""The first stages of a day's analysis: what was measured, without the values that are false."""

from dataclasses import replace
from typing import NamedTuple

from heliowatch.model.topology import Topology
from heliowatch_analytics.detectors import outage
from heliowatch_analytics.detectors.readings import counter, sensor_fault
from heliowatch_analytics.detectors.readings.spells import Faults, Mended
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.counters import LastCount, mended, read_counters
from heliowatch_analytics.inputs.day_inputs import DayInputs, Roster
from heliowatch_analytics.inputs.energy import Energy, day_energies
from heliowatch_analytics.inputs.output import Output, Peak, read_outputs
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Memory


class Measured(NamedTuple):
    """steady_weather: on the planes that the plant file gives or lets us assume, never on learned ones. The
    series of soiling and degradation would take each new plane for a step.
    """

    inputs: DayInputs
    weather: Weather
    steady_weather: Weather
    outputs: dict[str, Output]
    energies: dict[str, Energy]


def measure(inputs: DayInputs, episodes: Episodes, memory: Memory) -> Measured:
    peaks, last_counts = memory.table(Peak), memory.table(LastCount)
    faults = Faults(inputs, episodes, memory.table(Mended))
    inputs = sensor_fault.screen(faults, memory)
    feeds, counters, in_doubt = dict(inputs.feeds), {}, set()
    for name, feed in inputs.feeds.items():
        if feed.device.is_producer and (found := read_counters(last_counts, peaks, feed)):
            counters[name], feeds[name] = found, mended(feed, found)
            if counter.watch_slips(faults, name, found):
                in_doubt.add(name)
    faults.close_absent()
    inputs = replace(inputs, feeds=feeds)
    weather = Weather(inputs, sensor_fault.unsound_sensors(inputs, episodes))
    outputs = read_outputs(inputs, peaks, weather)
    energies = day_energies(inputs, last_counts, outputs, counters, in_doubt)
    standstills = counter.Standstills(inputs, episodes, peaks, weather, outputs, outage.NOTHING)
    standstills.watch(memory.table(counter.Unheard), counters, energies)
    steady_weather = weather
    if memory.table(Roster).of().mounts.planes:
        as_stated = replace(inputs, topology=Topology(inputs.site, inputs.topology.reported))
        steady_weather = Weather(as_stated, weather.unsound)
    return Measured(inputs, weather, steady_weather, outputs, energies)
