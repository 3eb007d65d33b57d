"""The README's way to a first reading, as printed but for the ports."""

import shlex
import subprocess
from pathlib import Path

import pytest

from tests.command.running import Running
from tests.servers.process import program

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def printed(start):
    return [shlex.split(line) for line in README.splitlines() if line.startswith(start)]


@pytest.mark.parametrize("own_broker", [False, True], ids=["embedded broker", "Mosquitto"])
def test_its_commands_store_a_reading_and_read_it_back(heliowatch, request, own_broker):
    assert heliowatch(*printed("heliowatch init")[0][1:]).returncode == 0
    broker = request.getfixturevalue("mosquitto") if own_broker else None
    up = Running(
        heliowatch, *printed("heliowatch up")[0][1:], env=broker and {"HELIOWATCH_BROKER_URL": broker.url}
    )
    up.greeted()

    def run(name, *words):
        words = [word.replace(":8000", f":{up.http_port}") for word in words]
        return subprocess.run([program(name), *words], capture_output=True, text=True, check=True).stdout

    (publish,), (post, get) = printed("mosquitto_pub"), printed("curl")
    run(*publish, "-p", str(broker.port if broker else up.mqtt_port))
    run(*post, "--fail", "--noproxy", "*")

    assert [up.stored(device)[0]["p_ac"] for device in ("inv-1", "inv-2")] == [4210, 3980]
    assert '"p_ac":4210' in run(*get, "--noproxy", "*")
