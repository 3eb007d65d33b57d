"""The recipes of docs/gateways.md, run as printed."""

import asyncio
import json
import re
import textwrap
from pathlib import Path

import pytest

from heliowatch.model.gateway import MAKES
from heliowatch.model.plant_file import parse_plant
from heliowatch_ingest.service import IngestService
from tests.bus.running import running
from tests.servers.process import program
from tests.waiting import eventually

PAGE = (Path(__file__).parents[2] / "docs/gateways.md").read_text(encoding="utf-8")
INTRODUCTION, *SECTIONS = PAGE.split("\n## ")
RECIPES = {text.partition("\n")[0]: dict(re.findall(r"```(\w+)\n(.*?)```", text, re.S)) for text in SECTIONS}
SITE = re.search(r"```yaml\n(.*?)    gateways:", INTRODUCTION, re.S)[1]


def test_each_make_has_a_recipe():
    assert set(re.findall(r"make: (\w+)", "".join(SECTIONS))) == set(MAKES)


@pytest.mark.parametrize("name", RECIPES)
async def test_a_recipe_gives_the_reading_that_it_shows(name, nats, mosquitto, sqlite, monkeypatch):
    recipe = RECIPES[name]
    for variable in ("VENUS_URL", "TTS_URL"):
        monkeypatch.setenv(variable, mosquitto.url)
    key = "devices" if recipe["yaml"].startswith("- id:") else "gateways"
    plant = parse_plant(f"{SITE}    {key}:\n{textwrap.indent(recipe['yaml'], ' ' * 6)}")
    ingest = IngestService(plant, sqlite, nats.url)
    # The printed lines leave the port at its default.
    script = recipe["sh"].replace(
        "mosquitto_pub", f"{program('mosquitto_pub')} -h {nats.host} -p {nats.port}"
    )
    shown = json.loads(recipe["json"])

    def readings():
        return [{"device": one.device, **one.fields} for one in sqlite.readings("home")]

    async with running(ingest.run()):
        await eventually(lambda: not ingest.problems() + ingest.gateway_problems(), ingest.problems)
        assert await (await asyncio.create_subprocess_exec("sh", "-ec", script)).wait() == 0
        await eventually(lambda: readings() == [shown], lambda: f"{shown}, not {readings()}")
    assert sqlite.readings("home")[0].time_source == "arrival"
    assert not sqlite.rejects()
