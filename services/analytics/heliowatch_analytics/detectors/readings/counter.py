"""What a counter tells: a `sensor_fault` where it slips, and an `outage` where it stood through a silence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from heliowatch.model.indices import WHOLE_DAY
from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Floats, filled, stretches
from heliowatch.pv.energy import GAP_INTERVALS
from heliowatch.pv.robust import median
from heliowatch_analytics.detectors.readings.dark_sensor import SNOW_LIES_S, may_be_snowy
from heliowatch_analytics.detectors.readings.sensor_fault import has_wrong_clock
from heliowatch_analytics.detectors.readings.spells import Faults, Spell
from heliowatch_analytics.episodes import Episodes, Subject
from heliowatch_analytics.inputs.counters import Counted, Gap
from heliowatch_analytics.inputs.day import DAY_S, LOW_SUN, SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.energy import Energy
from heliowatch_analytics.inputs.feed import COUNTERS
from heliowatch_analytics.inputs.output import Output, Peak, size_w
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

STOOD = 0.05
"""A counter that rose by less than this share of what was due shows only the minutes around a stop."""
LEAST_SUN_H = 0.5
"""Less than so many hours of its best is a dark morning, through which a logger may sleep."""
LEAST_UNSEEN_SUN_H = 1.5
"""The same where nothing saw the light, and the day may have been far duller than the last ones."""
SHORTEST_S = 3600.0
"""A counter that is brought up to date each hour says nothing of a shorter silence."""
GAIN_KEPT = 0.85
"""A unit's yield against each reference follows about its last week."""
WITNESSES = 24
"""So many units are enough to say how much light there was."""
RATED_GAIN = {"peers": 1.0, "light": 0.85, "season": 0.5}
"""Shares of its size until it has had a whole day: the usual losses, and with no sensor the usual clouds."""


@stored("Unheard", "gains until kwh basis stood")
@dataclass
class Unheard:
    """gains: by reference, its recent days' energy [kWh] and that reference's hours of full sun.
    kwh: what it would have made from its last count up to `until`. basis: the reference for most of that.
    stood: the start and end of its last stop that only its counter showed.
    """

    gains: dict[str, tuple[float, float]] = field(default_factory=dict)
    until: float = 0.0
    kwh: float = 0.0
    basis: str = "season"
    stood: tuple[float, float] = (0.0, 0.0)


def watch_slips(faults: Faults, device: str, counters: list[Counted]) -> bool:
    """Whether the device's counters are in doubt. A jump that another counter bridges is only a glitch."""
    subject = Subject("counter", device)
    worst = max(counters, key=lambda counted: len(counted.slips))
    spells = [
        Spell(
            f"counter_{slip.how}",
            float(slip.start),
            float(slip.end),
            float(slip.end),
            {"field": worst.name},
            sure=slip.how == "froze" or all(counted.slips for counted in counters),
        )
        for slip in worst.slips
    ]
    faults.record(subject, spells)
    return subject in faults.episodes.open


class Standstills:
    """Stops that nobody saw, as the device was silent too."""

    def __init__(
        self,
        inputs: DayInputs,
        episodes: Episodes,
        peaks: Table[Peak],
        weather: Weather,
        outputs: Mapping[str, Output],
        nothing: float,
    ) -> None:
        """nothing: the share of its capacity up to which a unit's power is told as a stop."""
        self._inputs, self._episodes, self._peaks = inputs, episodes, peaks
        self._weather, self._outputs, self._nothing = weather, outputs, nothing
        self._stood: dict[str, list[tuple[float, float]]] = {}

    def watch(
        self, table: Table[Unheard], counters: Mapping[str, list[Counted]], energies: Mapping[str, Energy]
    ) -> None:
        inputs = self._inputs
        producers = [d for d in inputs.topology.producers if d.id in counters or (d.id,) in table.states]
        # What a device feeds is judged before it, as the stop of that one explains its own.
        for device in sorted(producers, key=lambda one: len(list(inputs.topology.ancestors(one)))):
            own = [counted for counted in counters.get(device.id, ()) if counted.name in COUNTERS]
            if not own and (device.id,) not in table.states:
                continue
            state, energy = table.of(device.id), energies.get(device.id)
            stood = self._stood[device.id] = [state.stood]
            if own:
                counted = max(own, key=lambda one: (one.gap is not None, len(one.times)))
                if not self._is_in_doubt(device):
                    self._judge(device, state, counted)
                    state.stood = stood[-1]
                state.until, state.kwh, state.basis = float(counted.times[-1]), 0.0, "season"
            if inputs.now >= inputs.day.end:
                self._add_due(device, state, inputs.day.end)
                if energy and energy.coverage >= WHOLE_DAY and energy.kwh > 0:
                    for basis, hours in self._sun_hours.items():
                        kwh, before = state.gains.get(basis, (0.0, 0.0))
                        state.gains[basis] = GAIN_KEPT * kwh + energy.kwh, GAIN_KEPT * before + hours

    def _is_in_doubt(self, device: Device) -> bool:
        """Also where it sends a count a day, as every day is then a silence."""
        return (
            Subject("counter", device.id) in self._episodes.open
            or has_wrong_clock(self._episodes, device.id)
            or self._peaks.of(device.id, True).highest == 0
        )

    def _judge(self, device: Device, state: Unheard, counted: Counted) -> None:
        times = counted.times
        if counted.gap:
            self._add_due(device, state, counted.gap.end)
            self._tell(device, counted.gap, state.kwh, state.basis)
        for n in np.flatnonzero(np.diff(times) > max(SHORTEST_S, GAP_INTERVALS * counted.interval)):
            gap = Gap(
                float(times[n]), float(times[n + 1]), float(counted.progress[n + 1] - counted.progress[n])
            )
            if not self._was_seen_stopping(device, gap):
                self._tell(device, gap, *self._due(device, state, gap.start, gap.end))

    def _was_seen_stopping(self, device: Device, gap: Gap) -> bool:
        """Its readings of power then tell the stop themselves."""
        if (output := self._outputs.get(device.id)) is None:
            return False
        power = output.series
        near = (power.times >= gap.start - GAP_INTERVALS * power.interval) & (power.times < gap.end)
        stopped = power.values <= self._nothing * output.capacity
        return int((near & stopped & (power.timeline.elevation > LOW_SUN)).sum()) > GAP_INTERVALS

    def _stops_of(self, device: Device) -> Iterator[tuple[float, float]]:
        """The start and end of those that its counter or its power has shown. They may overlap."""
        yield from self._stood.get(device.id, ())
        if seen := self._episodes.open.get(Subject("outage", device.id)):
            yield seen.start, seen.last_seen
        if output := self._outputs.get(device.id):
            power = output.series
            for first, stop in stretches(power.values <= self._nothing * output.capacity):
                yield power.times[first] - power.interval, power.times[stop - 1] + power.interval

    def _own_share(self, device: Device, gap: Gap) -> float:
        """Of the gap's sunshine, that in which nothing that the device feeds is known to have stood still."""
        fed = self._inputs.topology.ancestors(device)
        explained, reached = 0.0, gap.start
        for start, end in sorted(span for parent in fed for span in self._stops_of(parent)):
            if (first := max(start, reached)) < (last := min(end, gap.end)):
                explained, reached = explained + self._sunshine(first, last), last
        return 1 - explained / self._sunshine(gap.start, gap.end) if explained else 1.0

    def _sunshine(self, start: float, end: float) -> float:
        """The sum of the clear sky's slots between two times, with today's sun on every day."""
        so_far = np.append(0.0, self._suns["season"].cumsum())
        days, seconds = np.divmod(np.array([start, end]) - (self._slot_ends[0] - SLOT_S), DAY_S)
        return float(np.ptp(days * so_far[-1] + np.interp(seconds / SLOT_S, np.arange(len(so_far)), so_far)))

    def _tell(self, device: Device, gap: Gap, due_kwh: float, basis: str) -> None:
        least_h = LEAST_UNSEEN_SUN_H if basis == "season" else LEAST_SUN_H
        least_kwh = least_h * size_w(self._peaks, device) / 1000
        if due_kwh < least_kwh or gap.wh / 1000 > STOOD * due_kwh:
            return
        self._stood[device.id].append((gap.start, gap.end))
        own = self._own_share(device, gap)
        if own * due_kwh < least_kwh:
            return
        lost_kwh = own * (due_kwh - gap.wh / 1000)
        episodes, subject = self._episodes, Subject("outage", device.id, None, "counter")
        if seen := episodes.open.get(Subject("outage", device.id)):
            seen.charge(lost_kwh)
            return
        episode = episodes.begin(subject, "counter_stood", gap.start, min(gap.end, episodes.now))
        episode.depth, episode.evidence = 1.0, {"compared_with": basis}
        episode.charge(lost_kwh)
        if basis != "peers" and may_be_snowy(self._inputs):
            # An inverter under snow is as silent.
            episode.sure, episode.evidence["may_be_snow"] = gap.end - gap.start >= SNOW_LIES_S, True
        episodes.close(subject, gap.end)

    def _add_due(self, device: Device, state: Unheard, until: float) -> None:
        day = self._inputs.day
        if state.until >= day.evening or not state.until:
            state.until = until
            return
        # Days on which the whole site was silent were never analysed, and are given today's sun.
        skipped = max(round((day.start - state.until) / DAY_S), 0)
        unseen = skipped * self._gain(device, state, "season") * self._sun_hours["season"]
        for kwh, basis in ((unseen, "season"), self._due(device, state, state.until, until)):
            state.basis = basis if kwh > state.kwh else state.basis
            state.kwh += kwh
        state.until = until

    def _due(self, device: Device, state: Unheard, start: float, end: float) -> tuple[float, str]:
        """What it would have made in that part of today [kWh], and the reference for most of it."""
        left = np.clip(
            (np.minimum(self._slot_ends, end) - np.maximum(self._slot_ends - SLOT_S, start)), 0, None
        )
        parts, seen = {}, {}
        for basis, suns in self._suns.items():
            hours = np.where(np.isnan(suns), 0, left) / 3600
            parts[basis] = self._gain(device, state, basis) * float(filled(suns) @ hours)
            seen[basis], left = float(self._suns["season"] @ hours), np.where(np.isnan(suns), left, 0)
        return sum(parts.values()), max(seen, key=lambda basis: seen[basis])

    def _gain(self, device: Device, state: Unheard, basis: str) -> float:
        """[kWh for each hour of full sun]"""
        kwh, hours = state.gains.get(basis, (0.0, 0.0))
        return kwh / hours if hours else RATED_GAIN[basis] * size_w(self._peaks, device) / 1000

    @cached_property
    def _slot_ends(self) -> Floats:
        return self._inputs.day.slots + SLOT_S / 2

    @cached_property
    def _suns(self) -> dict[str, Floats]:
        """The site's light in each slot by each reference that it has today, the best first."""
        suns, first = {}, self._inputs.topology.producers[0]
        running = [one for one in self._outputs.values() if one.is_power and one.capacity[-1] > 0][:WITNESSES]
        if running:
            suns["peers"] = median(
                np.array([np.maximum(one.slots, 0) / one.capacity[-1] for one in running]), axis=0
            )
        if poa := self._weather.irradiance(first):
            suns["light"] = self._weather.usable_suns(first, poa)
        return suns | {"season": filled(self._weather.usable_suns(first, None))}

    @cached_property
    def _sun_hours(self) -> dict[str, float]:
        """Of the references that saw nearly all of the day."""
        clear = self._suns["season"]
        return {
            basis: float(filled(suns).sum()) * SLOT_S / 3600
            for basis, suns in self._suns.items()
            if clear[~np.isnan(suns)].sum() >= WHOLE_DAY * clear.sum()
        }
