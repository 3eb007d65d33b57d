import json
from datetime import UTC, datetime

import httpx
import pandas as pd
import pytest

from heliowatch.model.plant_file import load_plant
from heliowatch_simulator.description import plant_text
from heliowatch_simulator.scenario_file import load_scenario
from heliowatch_simulator.simulation import simulate
from tests.servers.process import free_port
from tests.waiting import wait_until

THREE_LINKS = """
days: 2
interval_s: 600
weather: {link: wired}
inverters: [{strings: 20, string_currents: true, link: wifi}]
panels: [{link: gprs}]
faults: [{type: blown_fuse, device: inv-1, string: 2, start: 2024-04-02 12:00}]
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "mine.yaml").write_text(THREE_LINKS)
    return tmp_path / "mine.yaml"


def test_it_writes_the_readings_the_plant_and_the_truth_and_the_same_again(heliowatch, scenario, tmp_path):
    result = heliowatch("simulate", scenario)
    assert "blown_fuse" in result.stdout
    out, expected = tmp_path / "simulation", simulate(load_scenario(scenario))
    written = pd.read_csv(out / "readings.csv.gz", parse_dates=["ts"])
    pd.testing.assert_frame_equal(written, expected.readings, check_dtype=False)
    assert load_plant(out / "plant.yaml") == expected.plant
    truth = json.loads((out / "truth.json").read_text())
    assert (truth["version"], len(truth["days"])) == (1, 2)
    assert truth["faults"][0].items() >= {"kind": "string_loss", "start": "2024-04-02T12:00:00+02:00"}.items()

    first = {file.name: file.read_bytes() for file in out.iterdir()}
    assert heliowatch("simulate", scenario).returncode == 0
    assert {file.name: file.read_bytes() for file in out.iterdir()} == first


def test_it_leaves_a_real_plant_file_alone(heliowatch, scenario, tmp_path):
    (tmp_path / "plant.yaml").write_text("sites: []\n")
    result = heliowatch("simulate", scenario, "--out", ".")
    assert (result.returncode, (tmp_path / "plant.yaml").read_text()) == (1, "sites: []\n")
    assert "not from a simulation" in result.stderr


def test_it_lists_and_suggests_the_built_in_scenarios(heliowatch):
    assert "sound-year" in heliowatch("simulate").stdout
    assert 'Did you mean "faults"' in heliowatch("simulate", "fault").stderr


def test_a_live_run_with_nobody_listening_says_so(heliowatch, scenario):
    result = heliowatch(
        "simulate", scenario, "--speed", 1, "--http-port", free_port(), "--mqtt-port", free_port()
    )
    assert result.returncode == 1
    assert "Cannot reach the HTTP gateway" in result.stderr


def test_a_live_run_over_http_says_that_it_has_no_tls(heliowatch, scenario, tmp_path):
    env = {"HELIOWATCH_TLS_CERT": "cert.pem", "HELIOWATCH_TLS_KEY": "key.pem"}
    ports = "--http-port", free_port(), "--mqtt-port", free_port()
    result = heliowatch("simulate", scenario, "--speed", 1, *ports, env=env)
    assert (result.returncode, (tmp_path / "simulation").exists()) == (1, False)
    assert "gprs loggers send plain HTTP" in result.stderr


def test_a_live_run_is_stored_by_way_of_all_three_links(heliowatch, scenario, tmp_path, nats):
    (tmp_path / "plant.yaml").write_text(plant_text(simulate(load_scenario(scenario)).plant))
    ports, env = {"api": free_port(), "ingest": free_port()}, {"HELIOWATCH_BROKER_URL": nats.url}

    def get(path, service="api"):
        try:
            return httpx.get(f"http://127.0.0.1:{ports[service]}{path}", trust_env=False, timeout=30)
        except httpx.TransportError:
            return httpx.Response(503)

    for service, port in ports.items():
        process = heliowatch.start("serve", service, "--http-port", str(port), env=env)
        process.wait_for(lambda: get("/readyz", service).is_success, f"{service} to be ready")  # noqa: B023
    result = heliowatch("simulate", scenario, "--speed", "inf", "--http-port", ports["api"], env=env)
    assert result.returncode == 0, result.stderr
    measured = pd.read_csv(tmp_path / "simulation/readings.csv.gz", parse_dates=["ts"])
    assert measured["ts"].max() < datetime.now(UTC)

    def stored(device, field):
        items = get(f"/api/v1/sites/simulated/devices/{device}/readings?limit=1000").json()["items"]
        return {(pd.Timestamp(item["ts"]), item[field]) for item in items if field in item}

    for device, field, share in [
        ("weather", "temp_air", 1),
        ("inv-1", "i_string_20", 0.9),
        ("panel-1", "p_dc", 0.9),
    ]:
        rows = measured[measured["device"] == device]
        wait_until(lambda: len(stored(device, field)) >= share * len(rows), f"{device}'s readings")  # noqa: B023
        assert stored(device, field) <= set(zip(rows["ts"], rows[field], strict=True))
