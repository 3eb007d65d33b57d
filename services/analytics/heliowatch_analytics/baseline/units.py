"""The units that are compared: inverters, boxes, modules, strings and the site, in groups of peers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.model.topology import Topology
from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.baseline.learned import (
    Baseline,
    Basis,
    Level,
    Quantity,
    Trace,
    Traces,
    nowhere,
    ones,
    unknown,
)
from heliowatch_analytics.episodes import Subject
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.memory import Table

SAME_VOLTAGE = 0.004
"""Inputs whose voltages are this close all day hang on one MPPT input."""


@dataclass(eq=False)
class Unit:
    """Arrays run over the day's slots.

    output: as measured. running: the same, and NaN while it stood still or its readings were false.
    watts: the power that one of its `quantity` stands for. rated: its nameplate, where peers have one.
    regain: the factor that undoes losses already put down to its parts or to soiling.
    explained: the factor that undoes the losses found in the unit itself.
    expected: what it would have given had it been running.
    traces: its last days, which are at hand only in the evening. capacity: as its `Output` has it.
    unshaded: its ratio to an unshaded reference, while its rows may shade each other all day; else NaN.
    """

    device: Device | None
    string: int | None
    quantity: Quantity
    baseline: Baseline
    output: Floats
    running: Floats
    watts: Floats
    rated: float | None = None
    clipped: Flags = field(default_factory=nowhere)
    regain: Floats = field(default_factory=ones)
    explained: Floats = field(default_factory=ones)
    expected: Floats = field(default_factory=unknown)
    parts: list["Unit"] = field(default_factory=list)
    voltage: "Unit | None" = None
    level: Level | None = None
    basis: Basis = "peers"
    share_of_device: float = 1.0
    interval: float = SLOT_S
    capacity: float = np.nan
    unshaded: float = np.nan
    traces: list[Trace] = field(default_factory=list)

    def subject(self, detector: str, part: str = "") -> Subject:
        return Subject(detector, self.device.id if self.device else None, self.string, part)

    @property
    def fair(self) -> Floats:
        """The output that tells of the unit's own health."""
        return np.where(self.clipped, np.nan, self.running * self.regain)

    @property
    def restored(self) -> Floats:
        """What it would have given with no known loss."""
        stood_still = np.isnan(self.running) & ~np.isnan(self.output)
        return np.where(stood_still, self.expected, self.running * self.regain) * self.explained

    @property
    def unclipped_kwh(self) -> Floats:
        """A loss costs nothing while the inverter is at its limit anyway."""
        watts: Floats = np.fmax(np.where(self.clipped, 0, self.running) * self.watts, 0)
        return watts * SLOT_S / 3.6e6


@dataclass(frozen=True)
class Group:
    """Units that are compared with each other. has_peers: also when only one of them reported today."""

    key: tuple[object, ...]
    units: list[Unit]
    device: Device
    has_peers: bool


def build_units(
    inputs: DayInputs,
    baselines: Table[Baseline],
    traces: Table[Traces],
    outputs: Mapping[str, Output],
    still: Mapping[str, Flags],
    dead: Mapping[str, Mapping[int, Flags | None]],
) -> dict[str, Unit]:
    """A unit for each device, with its strings and the boxes that feed it as its parts.

    still: each device's readings while it stood still. dead: each string's while it was out.
    """
    units = {
        name: _device_unit(inputs, baselines, traces, output, still[name]) for name, output in outputs.items()
    }
    for name, strings in dead.items():
        feed, device = inputs.feeds[name], units[name]
        device.parts += [
            _string_unit(inputs, baselines, traces, feed, device, n, out) for n, out in strings.items()
        ]
    _wire(inputs, baselines, traces, units)
    return units


def _device_unit(
    inputs: DayInputs, baselines: Table[Baseline], traces: Table[Traces], output: Output, still: Flags
) -> Unit:
    device = output.device
    quantity: Quantity = "power" if output.is_power else "current"
    running = output.series.masked(still).in_slots() if still.any() else output.slots
    baseline = baselines.of(device.id, None, quantity)
    watts = ones() if output.is_power else unknown()
    unit = Unit(device, None, quantity, baseline, output.slots, running, watts, device.peak_w, output.clipped)
    unit.interval, unit.capacity = output.series.interval, float(output.capacity[-1])
    return with_traces(inputs, traces, unit)


def with_traces(inputs: DayInputs, traces: Table[Traces], unit: Unit) -> Unit:
    if inputs.is_evening:
        unit.traces = traces.of(unit.subject(""), unit.device and unit.quantity).days
    return unit


def _string_unit(
    inputs: DayInputs,
    baselines: Table[Baseline],
    traces: Table[Traces],
    feed: Feed,
    device: Unit,
    n: int,
    out: Flags | None,
) -> Unit:
    """out: its readings while it was dead, among all of the feed's."""
    series = feed.string_currents[n]
    output = series.in_slots()
    running = output
    if out is not None:
        running = series.masked(out[~np.isnan(feed.fields[f"i_string_{n}"])]).in_slots()
    running = np.where(np.isnan(device.running), np.nan, running)
    baseline = baselines.of(feed.device.id, n, "current")
    unit = Unit(
        feed.device, n, "current", baseline, output, running, unknown(), rated=1.0, interval=series.interval
    )
    return with_traces(inputs, traces, unit)


def _wire(
    inputs: DayInputs, baselines: Table[Baseline], traces: Table[Traces], devices: dict[str, Unit]
) -> None:
    """Hang boxes under what they feed, pass clipping down, and give every unit its voltage and its watts."""
    deepest_first = sorted(devices.values(), key=lambda unit: -len(inputs.topology.ancestors(_device(unit))))
    for unit in deepest_first:
        _attach_voltages(inputs, baselines, traces, unit)
        if parent := next(
            (devices[d.id] for d in inputs.topology.ancestors(_device(unit)) if d.id in devices), None
        ):
            parent.parts.append(unit)
    for unit in reversed(deepest_first):
        for part in unit.parts:
            part.clipped = part.clipped | unit.clipped
        for holder in (unit, *unit.parts):
            if holder.voltage:
                holder.voltage.clipped = holder.clipped


def _attach_voltages(
    inputs: DayInputs, baselines: Table[Baseline], traces: Table[Traces], unit: Unit
) -> None:
    feed = inputs.feeds[_device(unit).id]
    strings = [part for part in unit.parts if part.string is not None]
    if strings:
        for part, watts in zip(strings, _string_watts(feed, unit, strings), strict=True):
            part.watts, part.share_of_device = watts, 1 / len(strings)
            part.voltage = _voltage_unit(
                inputs, baselines, traces, part, feed.string_voltages.get(part.string or 0)
            )
    unit.voltage = _voltage_unit(inputs, baselines, traces, unit, feed.series("v_dc"))
    below = [part.voltage.running for part in unit.parts if part.voltage]
    if unit.voltage is None and below:
        unit.voltage = _voltage_unit(inputs, baselines, traces, unit, median(np.array(below), axis=0))


def _string_watts(feed: Feed, unit: Unit, strings: list[Unit]) -> Floats:
    """Each string's voltage, scaled to the device's power so that a loss is counted as delivered."""
    measured = [feed.string_voltages.get(part.string or 0) for part in strings]
    volts = np.array([series.in_slots() if series else unknown() for series in measured])
    volts[np.isnan([part.running for part in strings])] = np.nan  # That of a dead string says nothing.
    volts = filled(np.where(volts > 0, volts, median(np.where(volts > 0, volts, np.nan), axis=0)), 1.0)
    return divide(
        volts * unit.output * unit.watts, np.nansum(volts * [part.output for part in strings], axis=0)
    )


def _voltage_unit(
    inputs: DayInputs,
    baselines: Table[Baseline],
    traces: Table[Traces],
    unit: Unit,
    volts: Series | Floats | None,
) -> Unit | None:
    if volts is None:
        return None
    slots = volts.in_slots() if isinstance(volts, Series) else volts
    running = np.where(np.isnan(unit.running) | ~(slots > 0), np.nan, slots)
    baseline = baselines.of(_device(unit).id, unit.string, "voltage")
    watts = divide(unit.running * unit.watts, running)
    voltage = Unit(
        unit.device, unit.string, "voltage", baseline, slots, running, watts, interval=unit.interval
    )
    voltage.share_of_device = unit.share_of_device
    return with_traces(inputs, traces, voltage)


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


def groups(inputs: DayInputs, devices: dict[str, Unit]) -> list[Group]:
    """Strings first, then boxes from the deepest up, so that a loss is put down to the smallest part."""
    found = [
        Group((name, "strings"), strings, _device(unit), has_peers=True)
        for name, unit in devices.items()
        if (strings := [part for part in unit.parts if part.string is not None])
    ]
    for members in sorted(
        inputs.topology.peer_groups(), key=lambda like: -len(inputs.topology.ancestors(like[0]))
    ):
        units = [devices[device.id] for device in members if device.id in devices]
        for quantity in ("power", "current"):
            if same := [unit for unit in units if unit.quantity == quantity]:
                found.append(Group((members[0].id, quantity), same, members[0], has_peers=len(members) > 1))
    return found


def _device(unit: Unit) -> Device:
    assert unit.device
    return unit.device
