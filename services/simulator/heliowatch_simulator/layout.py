"""The plant as built: where each unit stands and how its strings are wired."""

import math
from dataclasses import dataclass

from heliowatch.errors import UserError
from heliowatch_simulator.chance import Chance
from heliowatch_simulator.equipment import Collector, Equipment, Inverter, Panel
from heliowatch_simulator.faults import (
    ArrayFault,
    Dirt,
    Fault,
    HotSpot,
    InverterStop,
    Shadow,
    ShortedModules,
    Snow,
)
from heliowatch_simulator.scenario import Scenario

Position = tuple[float, float]
"""Metres east and north of the field's corner."""

# Racks follow the ground, so like units differ by some percent at low sun, in the same way every day.
_GROUND_SLOPE_DEG = 0.9
# A pyranometer on its own mast is aimed by eye.
_MOUNT_ERROR_DEG = 2.5


@dataclass(frozen=True)
class Plane:
    tilt: float
    azimuth: float


@dataclass(frozen=True)
class String:
    """device, number: the box or unit that it plugs into, and the input there."""

    device: str
    number: int
    mppt: int
    position: Position
    plane: Plane


@dataclass(frozen=True)
class Unit:
    """An inverter with its boxes, a panel or a soiling station. `plane` is as designed, not as built."""

    id: str
    spec: Collector
    position: Position
    plane: Plane
    modules_per_string: int
    boxes: tuple[str, ...]
    strings: tuple[String, ...]

    @property
    def devices(self) -> tuple[str, ...]:
        return (self.id, *self.boxes)

    def suffers(self, fault: Fault) -> bool:
        """Whether the fault changes what this unit generates."""
        if fault.device is not None:
            return isinstance(fault, ArrayFault | InverterStop) and fault.device in self.devices
        if isinstance(fault, Shadow | InverterStop):
            return isinstance(self.spec, Inverter)
        return isinstance(fault, Dirt | Snow)

    def reaches(self, fault: Fault, string: String) -> bool:
        return (
            isinstance(fault, ArrayFault)
            and self.suffers(fault)
            and fault.device in (None, self.id, string.device)
            and fault.string in (None, string.number)
        )


@dataclass(frozen=True)
class Layout:
    units: tuple[Unit, ...]
    weather_id: str | None
    weather_position: Position
    weather_plane: Plane

    def unit_of(self, device: str | None) -> Unit | None:
        return next((unit for unit in self.units if device in unit.devices), None)

    @property
    def devices(self) -> list[str]:
        own = [device for unit in self.units for device in unit.devices]
        return [self.weather_id, *own] if self.weather_id else own


def lay_out(scenario: Scenario) -> Layout:
    inverters = [spec for spec in scenario.inverters for _ in range(spec.count)]
    columns = max(1, math.ceil(math.sqrt(len(inverters))))
    step = scenario.spacing_m
    units = [
        _build(scenario, _id(spec, "inv", n), spec, (n % columns * step, n // columns * step))
        for n, spec in enumerate(inverters)
    ]
    for prefix, specs in (("panel", scenario.panels), ("station", scenario.soiling_stations)):
        units += [
            _build(scenario, _id(spec, prefix, n), spec, ((n + 0.5) * step, -step / 2))
            for n, spec in enumerate(specs)
        ]
    weather_id = (scenario.weather.id or "weather") if scenario.weather else None
    mount = Chance(scenario.seed).of("pyranometer")
    plane = _askew(Plane(scenario.tilt, scenario.facing), _MOUNT_ERROR_DEG, mount)
    layout = Layout(tuple(units), weather_id, (0.4 * step, 0.6 * step), plane)
    _check(scenario, layout)
    return layout


def _id(spec: Equipment, prefix: str, index: int) -> str:
    return spec.id or f"{prefix}-{index + 1}"


def _build(scenario: Scenario, unit_id: str, spec: Collector, position: Position) -> Unit:
    plane = Plane(
        scenario.tilt if spec.tilt is None else spec.tilt,
        scenario.facing if spec.azimuth is None else spec.azimuth,
    )
    if not isinstance(spec, Inverter):
        return Unit(unit_id, spec, position, plane, 1, (), (String(unit_id, 1, 0, position, plane),))
    boxes = tuple(f"{unit_id}-box-{n + 1}" for n in range(spec.boxes))
    faces = {number: Plane(face.tilt, face.azimuth) for face in spec.faces for number in face.strings}
    strings = []
    for index, device in enumerate(boxes or (unit_id,)):
        across = (index + 0.5) / max(1, len(boxes)) - 0.5
        spot = (position[0] + across * scenario.spacing_m, position[1])
        ground = Chance(scenario.seed).of("ground", device)
        built = {
            designed: _askew(designed, _GROUND_SLOPE_DEG, ground) for designed in {plane, *faces.values()}
        }
        for number in spec.used_inputs:
            mppt = (number - 1) // spec.strings_per_tracker if spec.strings_per_tracker else 0
            strings.append(String(device, number, mppt, spot, built[faces.get(number, plane)]))
    return Unit(unit_id, spec, position, plane, spec.modules_per_string, boxes, tuple(strings))


def _askew(plane: Plane, error_deg: float, chance: Chance) -> Plane:
    azimuth = math.radians(plane.azimuth)
    east = plane.tilt * math.sin(azimuth) + error_deg * chance.of("east").trait()
    north = plane.tilt * math.cos(azimuth) + error_deg / 2 * chance.of("north").trait()
    return Plane(math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360)


def _check(scenario: Scenario, layout: Layout) -> None:
    devices = layout.devices
    if len(set(devices)) < len(devices):
        raise UserError(f"The scenario has two devices called {max(devices, key=devices.count)}.")
    if len(longest := max(devices, key=len)) > 64:
        raise UserError(f"The box id {longest} is over 64 characters long: shorten its inverter's id.")
    for number, fault in enumerate(scenario.faults, 1):
        if problem := _misplaced(fault, layout):
            raise UserError(f"Fault {number} ({fault.type}) of the scenario: {problem}.")
    for number, wash in enumerate(scenario.washes, 1):
        if wash.device not in (None, *(unit.id for unit in layout.units)):
            raise UserError(f"Wash {number} of the scenario: {wash.device} is no inverter, panel or station.")


def _misplaced(fault: Fault, layout: Layout) -> str | None:
    if fault.device is None:
        return "a string needs a device" if isinstance(fault, ArrayFault) and fault.string else None
    if fault.device not in layout.devices:
        return f"there is no device {fault.device}; there are {', '.join(layout.devices[:12])}"
    unit = layout.unit_of(fault.device)
    if isinstance(fault, HotSpot):
        grid = unit.spec.probe_grid if unit and isinstance(unit.spec, Panel) else None
        if not grid or fault.probe > math.prod(grid):
            return f"{fault.device} is no panel with a probe {fault.probe} in its probe_grid"
    if not isinstance(fault, ArrayFault | InverterStop):
        return None
    if unit is None:
        return f"{fault.device} has no modules"
    if isinstance(fault, InverterStop):
        converts = fault.device == unit.id and isinstance(unit.spec, Inverter | Panel)
        return None if converts else f"{fault.device} is no inverter"
    if fault.string and unit.boxes and fault.device == unit.id:
        return f"the strings of {unit.id} are in its boxes, so name one, such as {unit.boxes[0]}"
    if not any(unit.reaches(fault, string) for string in unit.strings):
        return f"{fault.device} has no string on input {fault.string}"
    if isinstance(fault, ShortedModules) and fault.modules > unit.modules_per_string - 1 / 3:
        return f"the string has only {unit.modules_per_string} modules, and a third of one must be left"
    return None
