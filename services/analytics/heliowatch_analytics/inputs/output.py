"""The one series that stands for what a producing device gives."""

from dataclasses import dataclass

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch_analytics.inputs.day import SLOT_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.series import Series, values_at
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

FLAT = 0.006
"""An inverter holds its limit to within this share."""
PLATEAU_SLOTS = 7
"""The top of an unclipped day is that flat for an hour at most."""
CLIPPED = 0.98
"""From this share of its limit up, an inverter is at it: meters are good to about 2 %."""
LOWEST_LIMIT = 0.3
"""A plateau under this share of the capacity is an even overcast, and no limit."""
PLATEAU_READINGS = 2.2
"""Two readings either side of noon are equal by symmetry alone."""
PLATEAU_IRRADIANCE = 1.05
SHORT_PLATEAU_SLOTS = 4
"""An hour's plateau is a limit too, if the irradiance changed by this factor meanwhile."""
RATED_HEADROOM = 1.5
"""Frost, snow's glare and a cloud's edge together lift an array less far above its nameplate."""
SIZING_DAYS = 14
SEEN_HEADROOM = 2.5
"""After so many days of output a unit has seen some sun, and will not outdo its best by this factor."""
UNSIZED_HEADROOM = 5.0
"""Before that, a gap in the clouds may multiply all that it has shown by up to this."""


@stored("Peak", "highest limit days")
@dataclass
class Peak:
    """highest: the most that it gave before today. limit: where it last clipped. days: those with output."""

    highest: float = 0.0
    limit: float = np.inf
    days: int = 0


@dataclass(frozen=True)
class Output:
    """Power [W], or the current [A] of a box whose voltage nobody reports.

    capacity: at each reading, its nameplate, or else the most that it had given by then.
    """

    device: Device
    series: Series
    is_power: bool
    capacity: Floats
    capacity_is_known: bool
    limit: float
    slots: Floats

    @property
    def clipped(self) -> Flags:
        return self.slots >= CLIPPED * self.limit


def size_w(peaks: Table[Peak], device: Device) -> float:
    """Its nameplate, or else the most that it has given: zero on its first day."""
    return device.peak_w or peaks.of(device.id, True).highest


def headroom(peaks: Table[Peak], device: Device) -> tuple[float, bool]:
    """The factor by which a true value can exceed `size_w`, and whether that size is well known."""
    if device.peak_w:
        return RATED_HEADROOM, True
    known = peaks.of(device.id, True).days >= SIZING_DAYS
    return SEEN_HEADROOM if known else UNSIZED_HEADROOM, known


def read_outputs(inputs: DayInputs, peaks: Table[Peak], weather: Weather) -> dict[str, Output]:
    outputs = {}
    for name, feed in inputs.feeds.items():
        power = feed.power or _power_at_parents_voltage(inputs, feed)
        if feed.device.is_producer and (series := power or feed.current):
            outputs[name] = _output(
                inputs.day, peaks, weather, feed.device, series, is_power=power is not None
            )
    return outputs


def _power_at_parents_voltage(inputs: DayInputs, feed: Feed) -> Series | None:
    parents = (inputs.feeds.get(parent.id) for parent in inputs.topology.ancestors(feed.device))
    voltage = next((found for parent in parents if parent and (found := parent.series("v_dc"))), None)
    if voltage is None or feed.current is None:
        return None
    watts = feed.current.values * values_at(voltage, feed.current.times)
    known = ~np.isnan(watts)
    return Series(feed.current.timeline, watts).only(known) if known.any() else None


def _output(
    day: Day, peaks: Table[Peak], weather: Weather, device: Device, series: Series, *, is_power: bool
) -> Output:
    peak = peaks.of(device.id, is_power)
    rated = device.peak_w if is_power else None
    capacity = (
        np.full(len(series.values), rated)
        if rated
        else np.fmax.accumulate(np.fmax(series.values, peak.highest))
    )
    known = bool(rated) or peak.highest > 0
    slots = series.in_slots()
    top = float(np.fmax.reduce(slots))
    # A lone spike must not stay as the unit's capacity, so only quarter hours are remembered.
    peak.highest = float(np.fmax(peak.highest, top))
    peak.days = min(peak.days + (top > 0), SIZING_DAYS)
    if top > peak.limit / CLIPPED:
        peak.limit = np.inf
    if (
        device.kind == "inverter"
        and top > LOWEST_LIMIT * capacity[-1]
        and _is_plateau(day, weather, device, series, slots)
    ):
        peak.limit = top
    return Output(device, series, is_power, capacity, known, peak.limit, slots)


def _is_plateau(day: Day, weather: Weather, device: Device, series: Series, slots: Floats) -> bool:
    flat = slots >= (1 - FLAT) * np.fmax.reduce(slots)
    count = np.count_nonzero(flat)
    if count * SLOT_S / max(series.interval, SLOT_S) < PLATEAU_READINGS:
        return False
    if count >= PLATEAU_SLOTS:
        return True
    poa = weather.irradiance(device)
    lit = values_at(poa.series if poa else None, day.slots[flat])
    return bool(
        divide(np.fmax.reduce(lit), np.fmin.reduce(lit)) > PLATEAU_IRRADIANCE and count >= SHORT_PLATEAU_SLOTS
    )
