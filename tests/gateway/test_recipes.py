"""The commands in docs/loggers.md, as printed but for the port."""

import os
import re
import subprocess
from pathlib import Path

from tests.gateway.served import served_gateway
from tests.servers.process import program
from tests.waiting import wait_until

PAGE = (Path(__file__).parents[2] / "docs" / "loggers.md").read_text(encoding="utf-8")
KEY = {"PANEL_KEY": "5d41402abc4b2a76b9719d911017c592"}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_every_recipe_succeeds_and_every_reading_in_them_is_stored(tmp_path):
    [plant] = blocks("yaml")
    with served_gateway(tmp_path, plant=plant, env=KEY) as gateway:
        strict = f'set -e; curl() {{ {program("curl")} --fail --silent --show-error --noproxy "*" "$@"; }}\n'
        script = "".join(blocks("sh")).replace(":8000/", f":{gateway.port}/")
        output = subprocess.check_output(["sh", "-c", strict + script], env=os.environ | KEY, text=True)
        wait_until(lambda: len(gateway.store.readings("north-field", "panel")) == 12, "the readings")
        assert gateway.store.rejects() == []
    assert "created_at,entry_id,field1,field2\n" in output
