"""What the plant file says of a site's structure."""

import ast
import re
from pathlib import Path

import pytest

from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology, face_alike

DEVICES = [
    {"id": "meteo", "kind": "weather"},
    {"id": "east", "kind": "inverter", "azimuth": 90, "peak_w": 10_000, "zone": "barn"},
    {"id": "e1", "kind": "string_box", "parent": "east", "peak_w": 4000},
    {"id": "e2", "kind": "string_box", "parent": "east", "tilt": 33},
    {"id": "west", "kind": "inverter", "azimuth": 270},
    {"id": "w1", "kind": "string_box", "parent": "west", "peak_w": 3000},
    {"id": "w2", "kind": "string_box", "parent": "west", "peak_w": 2000, "zone": "shed"},
]
BOXES = {name: ["p_dc"] for name in ("e1", "e2", "w1", "w2")}


def topology(reported=None, **keys):
    site = {"id": "farm", "latitude": 48, "longitude": 11, "timezone": "UTC", "tilt": 30, "devices": DEVICES}
    return Topology(Site(**site | keys), reported)


def ids(devices):
    return [device.id for device in devices]


def test_a_box_has_the_mount_and_the_zone_of_what_it_feeds_unless_it_has_its_own():
    farm = topology()
    assert [farm.plane(farm.device(name)) for name in ("e1", "e2", "w1", None)] == [
        (30, 90),
        (33, 90),
        (30, 270),
        (30, 180),
    ]
    assert [farm.wash_zone(farm.device(name)) for name in ("e1", "w1", "w2")] == ["barn", None, "shed"]
    assert ids(farm.ancestors(farm.device("w2"))) == ["west"]
    assert ids(farm.children(farm.device("west"))) == ["w1", "w2"]


@pytest.mark.parametrize(("latitude", "plane"), [(48, (25, 180)), (-33, (25, 0)), (10, (10, 180))])
def test_without_a_tilt_a_usual_one_is_assumed_and_a_stated_azimuth_still_counts(latitude, plane):
    farm = topology(tilt=None, latitude=latitude)
    assert (farm.stated_plane(None), farm.plane(None)) == (None, plane)
    assert farm.plane(farm.device("w1")) == (plane[0], 270)


def test_capacity_counts_each_module_once():
    assert topology().capacity_w() == 10_000 + 3000 + 2000
    assert topology().capacity_w(highest_w={"west": 4500}) == 10_000 + 4500
    assert topology(devices=[]).capacity_w() is None


@pytest.mark.parametrize("tilt", [30, None])
def test_boxes_that_face_another_way_are_no_peers(tilt):
    farm = topology(BOXES, tilt=tilt)
    assert ids(farm.peers(farm.device("w1"))) == ["w2"]


def test_a_device_that_is_not_listed_is_what_its_fields_tell():
    assert topology({"new": ["p_ac"], "odd": ["rssi"]}).devices.keys() - topology().devices.keys() == {"new"}


def test_a_sensor_in_the_plane_serves_best_then_a_horizontal_one_and_only_a_stations():
    farm = topology()
    meteo, east = farm.device("meteo"), farm.device("east")
    working = [farm.sensor(east, "poa_global"), farm.sensor(meteo, "poa_global"), farm.sensor(meteo, "ghi")]
    assert [one.field for one in farm.site_sensors(east, working)] == ["ghi", "poa_global"]
    assert [one.field for one in farm.site_sensors(meteo, working)] == ["poa_global", "ghi"]
    assert farm.site_sensors(farm.device("west"), working[:1]) == working[:1]


def test_planes_are_alike_up_to_seven_degrees():
    assert face_alike((25, 180), (32, 180))
    assert face_alike((2, 90), (2, 270))
    assert not face_alike((25, 180), (33, 180))


@pytest.mark.parametrize("service", ["ingest", "analytics", "alerts", "api"])
def test_no_service_reads_the_keys_of_structure_itself(service):
    sources = list((Path(__file__).parents[2] / "services" / service).rglob("*.py"))
    read = [
        f"{path.name}:{node.lineno}"
        for path in sources
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute)
        and node.attr in ("parent", "tilt", "azimuth")
        and not re.search(r"sun$|^Path\(", ast.unparse(node.value))
    ]
    assert sources
    assert read == []
