import json
import re
from importlib.resources import files
from pathlib import Path

from heliowatch.model.plant import Device, Site
from heliowatch.model.plant_file import load_plant, parse_plant
from heliowatch.model.plant_file.spelling import plant_schema

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/plant-file.md").read_text(encoding="utf-8")


def test_the_checked_in_schema_is_current():
    checked_in = json.loads((files("heliowatch") / "plant.schema.json").read_text(encoding="utf-8"))
    assert checked_in == plant_schema(), "the plant file's models have changed: run `make schema`"


def test_the_example_has_a_device_of_each_kind():
    kinds = {device.kind for device in load_plant(ROOT / "examples/plant.yaml").sites[0].devices}
    assert kinds == set(plant_schema()["$defs"]["Device"]["properties"]["kind"]["enum"])


def test_the_manual_names_every_key_and_its_example_reads(monkeypatch):
    assert [key for key in (*Site.model_fields, *Device.model_fields) if f"`{key}`" not in MANUAL] == []
    monkeypatch.setenv("PANEL_KEY", "abc")
    example = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert parse_plant(example).sites[0].device("panel").key.get_secret_value() == "abc"
