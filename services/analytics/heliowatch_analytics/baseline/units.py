"""Building the day's units from the devices' outputs, and sorting them into groups of peers."""

from dataclasses import dataclass

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.model.topology import Topology
from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.baseline.learned import Baseline, Quantity, Traces, Unit, ones, unknown
from heliowatch_analytics.inputs.day_inputs import Today
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.series import Series

SAME_VOLTAGE = 0.004
"""Inputs whose voltages are this close all day hang on one MPPT input."""


@dataclass(frozen=True)
class Group:
    """Units that are compared with each other. has_peers: also when only one of them reported today."""

    key: tuple[object, ...]
    units: list[Unit]
    device: Device
    has_peers: bool


def device_unit(today: Today, output: Output, still: Flags) -> Unit:
    """still: its readings while it stood still."""
    device = output.device
    quantity: Quantity = "power" if output.is_power else "current"
    running = output.series.masked(still).in_slots() if still.any() else output.slots
    baseline = today.memory.of(Baseline, device.id, None, quantity)
    watts = ones() if output.is_power else unknown()
    unit = Unit(device, None, quantity, baseline, output.slots, running, watts, device.peak_w, output.clipped)
    unit.interval = output.series.interval
    return with_traces(today, unit)


def with_traces(today: Today, unit: Unit) -> Unit:
    if today.is_evening:
        unit.traces = today.memory.of(Traces, unit.subject(""), unit.device and unit.quantity).days
    return unit


def string_unit(today: Today, feed: Feed, device: Unit, n: int, out: Flags | None) -> Unit:
    """out: its readings while it was dead, among all of the feed's."""
    series = feed.string_currents[n]
    output = series.in_slots()
    running = output
    if out is not None:
        running = series.masked(out[~np.isnan(feed.fields[f"i_string_{n}"])]).in_slots()
    running = np.where(np.isnan(device.running), np.nan, running)
    baseline = today.memory.of(Baseline, feed.device.id, n, "current")
    unit = Unit(
        feed.device, n, "current", baseline, output, running, unknown(), rated=1.0, interval=series.interval
    )
    return with_traces(today, unit)


def wire(today: Today, devices: dict[str, Unit]) -> None:
    """Hang boxes under what they feed, pass clipping down, and give every unit its voltage and its watts."""
    deepest_first = sorted(devices.values(), key=lambda unit: -len(today.topology.ancestors(_device(unit))))
    for unit in deepest_first:
        _attach_voltages(today, unit)
        if parent := next(
            (devices[d.id] for d in today.topology.ancestors(_device(unit)) if d.id in devices), None
        ):
            parent.parts.append(unit)
    for unit in reversed(deepest_first):
        for part in unit.parts:
            part.clipped = part.clipped | unit.clipped
        for holder in (unit, *unit.parts):
            if holder.voltage:
                holder.voltage.clipped = holder.clipped


def _attach_voltages(today: Today, unit: Unit) -> None:
    feed = today.feeds[_device(unit).id]
    strings = [part for part in unit.parts if part.string is not None]
    if strings:
        for part, watts in zip(strings, _string_watts(today, feed, unit, strings), strict=True):
            part.watts, part.share_of_device = watts, 1 / len(strings)
            part.voltage = _voltage_unit(today, part, feed.string_voltages.get(part.string or 0))
    unit.voltage = _voltage_unit(today, unit, feed.series("v_dc"))
    below = [part.voltage.running for part in unit.parts if part.voltage]
    if unit.voltage is None and below:
        unit.voltage = _voltage_unit(today, unit, median(np.array(below), axis=0))


def _string_watts(today: Today, feed: Feed, unit: Unit, strings: list[Unit]) -> Floats:
    """Each string's voltage, scaled to the device's power so that a loss is counted as delivered."""
    measured = [feed.string_voltages.get(part.string or 0) for part in strings]
    volts = np.array([series.in_slots() if series else unknown() for series in measured])
    volts[np.isnan([part.running for part in strings])] = np.nan  # That of a dead string says nothing.
    volts = filled(np.where(volts > 0, volts, median(np.where(volts > 0, volts, np.nan), axis=0)), 1.0)
    return divide(
        volts * unit.output * unit.watts, np.nansum(volts * [part.output for part in strings], axis=0)
    )


def _voltage_unit(today: Today, unit: Unit, volts: Series | Floats | None) -> Unit | None:
    if volts is None:
        return None
    slots = volts.in_slots() if isinstance(volts, Series) else volts
    running = np.where(np.isnan(unit.running) | ~(slots > 0), np.nan, slots)
    baseline = today.memory.of(Baseline, _device(unit).id, unit.string, "voltage")
    watts = divide(unit.running * unit.watts, running)
    voltage = Unit(
        unit.device, unit.string, "voltage", baseline, slots, running, watts, interval=unit.interval
    )
    voltage.share_of_device = unit.share_of_device
    return with_traces(today, voltage)


def mppt_groups(topology: Topology, units: list[Unit]) -> list[list[Unit]]:
    """The units that have a voltage, gathered by those that share one."""
    volts = np.array([unit.voltage.output for unit in units if unit.voltage])
    found: dict[int, list[Unit]] = {}
    for n, unit in enumerate(unit for unit in units if unit.voltage):
        first = n
        if found and (unit.string is not None or topology.ancestors(_device(unit))):
            firsts = list(found)
            apart = np.fmax.reduce(np.abs(divide(volts[n], volts[firsts]) - 1), axis=1, initial=0)
            first = next((firsts[k] for k in np.flatnonzero(apart < SAME_VOLTAGE)), n)
        found.setdefault(first, []).append(unit)
    return list(found.values())


def groups(today: Today, devices: dict[str, Unit]) -> list[Group]:
    """Strings first, then boxes from the deepest up, so that a loss is put down to the smallest part."""
    found = [
        Group((name, "strings"), strings, _device(unit), has_peers=True)
        for name, unit in devices.items()
        if (strings := [part for part in unit.parts if part.string is not None])
    ]
    for members in sorted(
        today.topology.peer_groups(), key=lambda like: -len(today.topology.ancestors(like[0]))
    ):
        units = [devices[device.id] for device in members if device.id in devices]
        for quantity in ("power", "current"):
            if same := [unit for unit in units if unit.quantity == quantity]:
                found.append(Group((members[0].id, quantity), same, members[0], has_peers=len(members) > 1))
    return found


def _device(unit: Unit) -> Device:
    assert unit.device
    return unit.device
