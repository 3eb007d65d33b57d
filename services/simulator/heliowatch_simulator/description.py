"""The plant file that the operator of a simulated plant would write."""

from collections.abc import Iterator

import yaml

from heliowatch.model.plant import Plant
from heliowatch_simulator import circuit
from heliowatch_simulator.equipment import Inverter, Panel
from heliowatch_simulator.generation import peak_w
from heliowatch_simulator.layout import Layout, Unit
from heliowatch_simulator.scenario import Scenario

_Entry = dict[str, object]


def describe(scenario: Scenario, layout: Layout) -> Plant:
    devices = [device for unit in layout.units for device in _devices(scenario, unit)]
    if scenario.weather:
        devices.insert(0, {"id": layout.weather_id, "kind": "weather", "name": scenario.weather.name})
    site = {"id": scenario.site, "name": scenario.name, **scenario.location.model_dump(), "devices": devices}
    if scenario.plant_file.orientations:
        site |= {"tilt": scenario.tilt, "azimuth": scenario.facing}
    return Plant.model_validate({"sites": [site]})


def plant_text(plant: Plant) -> str:
    content = {"version": plant.version, **plant.model_dump(mode="json", exclude_defaults=True)}
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)


def _devices(scenario: Scenario, unit: Unit) -> Iterator[_Entry]:
    spec, shown = unit.spec, scenario.plant_file
    plane = {"tilt": spec.tilt, "azimuth": spec.azimuth} if shown.orientations else {}
    own: _Entry = {"id": unit.id, "name": spec.name, **plane}
    if isinstance(spec, Inverter):
        yield own | {"kind": "inverter"} | _size(scenario, unit, 1)
        for number, box in enumerate(unit.boxes, 1):
            name = spec.name and f"{spec.name} box {number}"
            entry: _Entry = {"id": box, "kind": "string_box", "name": name, "parent": unit.id, **plane}
            yield entry | _size(scenario, unit, len(unit.boxes))
    elif isinstance(spec, Panel):
        rating = {"peak_w": circuit.MODULE_W, "area_m2": circuit.MODULE_AREA_M2}
        own["probe_columns"] = spec.probe_grid[1] if spec.probe_grid else None
        yield own | {"kind": "module"} | (rating if shown.nameplates else {})
    else:
        rating = {"isc_stc": circuit.MODULE_ISC_A, "alpha_isc": circuit.MODULE_ALPHA_ISC}
        yield own | {"kind": "soiling_station"} | (rating if shown.nameplates else {})


def _size(scenario: Scenario, unit: Unit, parts: int) -> _Entry:
    size: _Entry = {}
    if scenario.plant_file.nameplates:
        size |= {"peak_w": peak_w(unit) / parts}
    if scenario.plant_file.string_counts:
        size |= {"strings": len(unit.strings) // parts, "modules_per_string": unit.modules_per_string}
    return size
