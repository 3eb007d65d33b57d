"""`outage`: a unit reports, but gives next to nothing in light that should drive it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, filled, stretches
from heliowatch.pv.robust import median, quantile
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.readings import sensor_fault
from heliowatch_analytics.episodes import RELAPSE_S, Episodes, Rule, Run, Signs, Subject, follow
from heliowatch_analytics.inputs.cold import Cold
from heliowatch_analytics.inputs.day import LOW_SUN, SLOT_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.series import Timeline
from heliowatch_analytics.inputs.weather import Weather

NOTHING = 0.015
"""The share of its capacity under which a unit is standing still, allowing for meter offsets."""
OF_EXPECTED = 0.04
"""In weak light, it must also give no more than this share of what the irradiance allows."""
NOTHING_UNSENSED = 0.002
"""The same at low sun, or when only the sun's height says that there is light: a storm can leave 1 %."""
HIGH_SUN = 20.0
"""Above this elevation [degrees] even a dark sky keeps an inverter running."""
FACING_SUN_W_M2 = 200.0
"""A plane that would get less under a clear sky has diffuse light alone, which may not keep it running."""
READINGS = 3
"""A stop takes so many readings, as one or two may be a restart or a lost value."""
CERTAIN_S = 2700.0
"""Slow feeds need not wait for three readings once they cover this long."""
SURE_S = 900.0
"""Inverters reconnect by themselves within minutes of a grid trip; that is shown, and nobody is told."""
SURE_UNSENSED_S = 3600.0
"""The same where only the sun's height says that there is light: a dark storm passes within an hour."""
TRIPS_FROM = 0.15
"""A unit that gave this share of its capacity just before it gave none has tripped. Cloud and snow take it
down by degrees."""
STEADY_TRIPS_FROM = 0.08
STEADY = 0.7
"""So has one that gave that share, if it had not fallen under this share of its reading before."""
TRIP_S = 5400.0
"""The reading before says nothing of a trip if it is older than this."""
FADE_S = 3 * 3600.0
"""A unit that faded away, or never woke, has stopped after this long: storms pass, and frost melts."""
ROUGH_IRRADIANCE = 2.5
"""Irradiance from another plane, or from a satellite, may be this many times too high under thick cloud."""
WITNESSES = 24
"""So many of the best-running units are enough to say whether there was light."""
DIMMEST = 0.1
"""The quantile of them that a unit of unknown orientation is held to: one may be at fault itself."""
OF_NOON = 0.75
LOWEST_HIGH_SUN = 1.5 * LOW_SUN
"""Where winter's noon is under `HIGH_SUN`, this share of it stands in, down to that elevation [degrees]."""


@dataclass(frozen=True)
class Stops:
    """For each reading of a device. still: those that say nothing of its level: the stopped
    ones with the dim ones around them, or all if its clock is wrong or snow lies.
    doubtful: the stopped ones that a storm, frost or a roof that faces away would explain too.
    """

    stopped: Flags
    running: Flags
    still: Flags
    doubtful: Flags
    sensed: bool = True


def is_out(episodes: Episodes, device: str) -> bool:
    return Subject("outage", device) in episodes.open


def _high_sun(day: Day) -> float:
    """[degrees]"""
    return min(HIGH_SUN, max(OF_NOON * float(day.sun.elevation.max()), LOWEST_HIGH_SUN))


def tripped(output: Output) -> Flags:
    """The readings of each spell of nothing that began at a stroke."""
    series, shares = output.series, divide(output.series.values, output.capacity)
    flags = np.zeros(len(shares), dtype=bool)
    # Between slow readings, dusk or a storm has time to take a unit down.
    is_fast = series.interval <= SLOT_S
    lowest = LOW_SUN if is_fast else _high_sun(series.timeline.day)
    for first, last in stretches(shares <= NOTHING_UNSENSED):
        before = slice(max(first - 3 if is_fast else first - 1, 0), first)
        recent = shares[before][series.times[first] - series.times[before] <= TRIP_S].tolist()
        if recent and series.timeline.elevation[first] > lowest:
            # A mean over an interval has the trip in it, so the reading before that may speak.
            steady = (now >= max(STEADY_TRIPS_FROM, STEADY * was) for was, now in pairwise(recent))
            is_sheer = max(recent[-2:]) >= TRIPS_FROM and recent[-1] > NOTHING
            flags[first:last] = is_sheer or any(steady)
    return flags


def find_stops(
    inputs: DayInputs,
    episodes: Episodes,
    weather: Weather,
    cold: Cold,
    outputs: dict[str, Output],
    *,
    under_snow: bool,
    may_bury: bool,
) -> dict[str, Stops]:
    finder = _StopFinder(inputs, episodes, weather, cold, outputs)
    return {
        name: finder.find(output, under_snow=under_snow, may_bury=may_bury)
        for name, output in outputs.items()
    }


class _StopFinder:
    def __init__(
        self, inputs: DayInputs, episodes: Episodes, weather: Weather, cold: Cold, outputs: dict[str, Output]
    ) -> None:
        self._inputs, self._episodes, self._weather, self._outputs = inputs, episodes, weather, outputs
        self._cold = cold
        self._seen: dict[Timeline, Floats] = {}

    @cached_property
    def _witnesses(self) -> list[Output]:
        def yield_of(output: Output) -> float:
            wh = filled(output.series.values * output.series.hours).sum()
            return float(wh / max(output.capacity[-1], 1e-9))

        return sorted(self._outputs.values(), key=yield_of, reverse=True)[:WITNESSES]

    def find(self, output: Output, *, under_snow: bool, may_bury: bool) -> Stops:
        times, values = output.series.times, output.series.values
        elevation = output.series.timeline.elevation
        nothing = values <= NOTHING * output.capacity
        running = values > NOTHING * output.capacity
        none = np.zeros_like(nothing)
        if sensor_fault.has_wrong_clock(self._episodes, output.device.id):
            return Stops(none, running, ~none, none)
        if not (nothing & (elevation > LOW_SUN)).any():
            return Stops(none, running, none | under_snow, none)

        certain = tripped(output)
        if is_out(self._episodes, output.device.id):
            certain |= np.logical_and.accumulate(~running)
        by_sensor, by_witnesses = self._by_sensor(output, certain), self._by_witnesses(output)
        irradiance = np.fmax(by_sensor, by_witnesses)
        if (plane := self._inputs.topology.stated_plane(output.device)) is None:
            # It may face as the dimmest of them does.
            shares = self._shares_of_others(output)
            dimmest = 1000 * quantile(np.where(shares > NOTHING_UNSENSED, shares, np.nan), DIMMEST, axis=0)
            irradiance = np.where(
                certain, irradiance, np.where(np.isnan(irradiance), np.nan, np.fmin(irradiance, dimmest))
            )
        else:
            # The witnesses may face the sun while this unit has its back to it.
            day = self._inputs.day
            facing = np.interp(times, day.slots, day.clear_sky(plane).total) >= FACING_SUN_W_M2
            irradiance = np.where(facing, irradiance, 0.0)
        lit = (irradiance >= self._inputs.thresholds.outage_w_m2) & (elevation > LOW_SUN)
        high = _high_sun(self._inputs.day)
        # Witnesses that barely run show a dark sky, unless they tripped too.
        is_dark = self._any_witness_trickles(output) & ~certain
        unsensed = np.isnan(irradiance) & (elevation > high) & ~is_dark
        unsensed &= values <= NOTHING_UNSENSED * output.capacity
        share = np.where(elevation > HIGH_SUN, OF_EXPECTED * irradiance / 1000, NOTHING_UNSENSED)
        stopped = (nothing & lit & (values <= share * output.capacity)) | unsensed
        frosty = (np.interp(times, self._inputs.day.slots, self._cold.may_snow) > 0) & (
            self._cold.is_wintry or may_bury
        )
        if under_snow:
            stopped &= certain
        elif may_bury:
            # With no other unit running, the rule for snow has the first word.
            stopped &= certain | ~frosty | ~np.isnan(by_witnesses)
        still = none | under_snow
        for first, last in stretches(nothing):
            if stopped[first:last].any():
                still[max(first - 1, 0) : last + 1] = True
        doubtful = ~certain & (unsensed | frosty | (plane is None))
        return Stops(stopped, running, still, doubtful, sensed=bool((nothing & lit).any()))

    def _by_sensor(self, output: Output, certain: Flags) -> Floats:
        """The irradiance that there surely was [W/m²]."""
        poa, times = self._weather.irradiance(output.device), output.series.times
        if not poa or sensor_fault.has_wrong_clock(self._episodes, poa.sensor.device.id):
            return np.full(len(times), np.nan)
        return poa.series.latest(times) / np.where(certain | (poa.sensor.field != "ghi"), 1, ROUGH_IRRADIANCE)

    def _by_witnesses(self, output: Output) -> Floats:
        """The irradiance that other running units imply [W/m²]; NaN where none is running."""
        shares = self._shares_of_others(output)
        return 1000 * median(np.where(shares > NOTHING, shares, np.nan), axis=0)

    def _any_witness_trickles(self, output: Output) -> Flags:
        return np.asarray((self._shares_of_others(output) > NOTHING_UNSENSED).any(axis=0))

    def _shares_of_others(self, output: Output) -> Floats:
        timeline = output.series.timeline
        if timeline not in self._seen:
            self._seen[timeline] = np.array([self._share(other, timeline) for other in self._witnesses])
        return self._seen[timeline][[other is not output for other in self._witnesses]]

    def _share(self, witness: Output, timeline: Timeline) -> Floats:
        """Of its capacity."""
        times = timeline.times
        if sensor_fault.has_wrong_clock(self._episodes, witness.device.id):
            return np.full(len(times), np.nan)
        share = divide(witness.series.latest(times), np.interp(times, witness.series.times, witness.capacity))
        # On its first morning a unit's capacity is only what it has shown so far.
        trusted = witness.capacity_is_known | (timeline.elevation > HIGH_SUN)
        return np.where(trusted, share, np.nan)


def watch(
    inputs: DayInputs,
    episodes: Episodes,
    outputs: Mapping[str, Output],
    stops: Mapping[str, Stops],
    units: Mapping[str, Unit],
) -> None:
    for name, output in outputs.items():
        times = output.series.times
        fed_stopped = np.zeros(len(times), dtype=bool)
        for parent in inputs.topology.ancestors(output.device):
            if parent.id in outputs and stops[parent.id].stopped.any():
                fed_stopped |= (
                    np.interp(times, outputs[parent.id].series.times, ~stops[parent.id].running) > 0
                )
        _watch(inputs.day, episodes, output, stops[name], units[name], fed_stopped)


def _watch(
    day: Day, episodes: Episodes, output: Output, stops: Stops, unit: Unit, fed_stopped: Flags
) -> None:
    """fed_stopped: for each reading, whether what the device feeds was standing still: the same cause."""
    series, device = output.series, output.device
    subject = Subject("outage", device.id)
    if subject not in episodes.open and not stops.stopped.any():
        return

    def settled(run: Run, index: int) -> bool:
        if stops.doubtful[index]:
            return run.seconds >= FADE_S
        return run.count >= READINGS or run.seconds >= CERTAIN_S

    expected_w, watts = (_at(day, slots, series.times) for slots in (unit.expected, unit.watts))
    lacking = np.maximum(
        np.fmin(expected_w, np.where(np.isnan(expected_w), np.nan, output.limit)) - series.values, 0
    )
    bad = stops.stopped & ~fed_stopped
    signs = Signs(series.times, series.interval, bad, stops.running, lacking * watts * series.hours / 1000)
    rule = Rule("stopped", settled, SURE_S if stops.sensed else SURE_UNSENSED_S, relapse_s=RELAPSE_S)
    for episode in follow(episodes, subject, signs, rule):
        episode.depth = 1.0
        if bad.any():
            episode.evidence["light_known_from"] = "sensors_or_peers" if stops.sensed else "sun_height"


def take_over(episodes: Episodes, device: str, cause: str, since: float, detected: float, kwh: float) -> None:
    """What was taken for snow has turned out to be a stop, or may be. kwh: its loss before today."""
    subject = Subject("outage", device)
    episode = episodes.begin(subject, cause, since, detected)
    episode.depth, episode.loss_kwh = 1.0, kwh
    run = episodes.runs.of(subject)
    run.start, run.last, run.seconds = since, detected, detected - since


def _at(day: Day, slots: Floats, times: Floats) -> Floats:
    known = ~np.isnan(slots)
    if not known.any():
        return np.full(len(times), np.nan)
    return np.interp(times, day.slots[known], slots[known])
