"""The commands in docs/readings.md#over-http, as printed but for the port."""

import os
import subprocess

from tests.gateway.served import served_gateway
from tests.manual.pages import blocks, manual
from tests.servers.process import program
from tests.waiting import wait_until

PAGE = manual("docs/readings.md#over-http")
KEY = {"PANEL_KEY": "5d41402abc4b2a76b9719d911017c592"}


def test_every_recipe_succeeds_and_every_reading_in_them_is_stored(tmp_path):
    [plant] = blocks("yaml", PAGE)
    with served_gateway(tmp_path, plant=plant, env=KEY) as gateway:
        strict = f'set -e; curl() {{ {program("curl")} --fail --silent --show-error --noproxy "*" "$@"; }}\n'
        script = "".join(blocks("sh", PAGE)).replace(":8000/", f":{gateway.port}/")
        output = subprocess.check_output(["sh", "-c", strict + script], env=os.environ | KEY, text=True)
        wait_until(lambda: len(gateway.store.readings("north-field", "panel")) == 12, "the readings")
        assert gateway.store.rejects() == []
    assert "created_at,entry_id,field1,field2\n" in output
