import os
import signal
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from heliowatch.runtime.supervisor import next_delay
from tests.command.running import PLANT, Running, processes, publish
from tests.servers.command import Command
from tests.servers.process import free_port, listening
from tests.waiting import wait_until

SERVICES = {"ingest", "analytics", "alerts", "api"}
READINGS = "/api/v1/sites/roof/devices/{}/readings"


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    command = Command(tmp_path_factory.mktemp("solar año $1"))
    (command.folder / "plant.yaml").write_text(PLANT)
    yield command
    command.close()


@pytest.fixture(scope="module")
def shared_up(command):
    return Running(command, "up").greeted()


@pytest.fixture
def up(shared_up):
    return shared_up.ready()


def test_readings_by_mqtt_and_http_come_out_of_the_api(up):
    publish(up.mqtt_port, "by-mqtt", '{"p_ac": 410}')
    assert up.request("POST", READINGS.format("by-http"), json={"p_ac": 420}).is_success
    assert [up.stored(device)[0]["p_ac"] for device in ("by-mqtt", "by-http")] == [410, 420]


def test_it_says_where_to_look_and_those_pages_answer(up):
    assert f"http://127.0.0.1:{up.http_port}/\n" in up.process.output
    assert [up.get(path).status_code for path in ("/", "/docs", "/openapi.json", "/healthz")] == [200] * 4


def test_metrics_come_from_every_process(up):
    families = {family.name: family for family in text_string_to_metric_families(up.get("/metrics").text)}
    assert {sample.labels["service"] for sample in families["python_info"].samples} == SERVICES
    ready = {sample.labels["service"]: sample.value for sample in families["heliowatch_ready"].samples}
    assert ready == dict.fromkeys({*SERVICES, "store"}, 1)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9999"}, 200),
        ({"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_local_hosts_and_its_own_pages_are_answered(up, headers, status):
    assert up.get(READINGS.format("inv"), headers=headers).status_code == status


@pytest.mark.parametrize(
    "headers",
    [{"Host": "plant.example"}, {"Origin": "https://other.example"}, {"X-Forwarded-For": "192.0.2.1"}],
)
def test_a_reading_from_afar_needs_a_device_key(up, headers):
    def post(device, **key):
        return up.request("POST", READINGS.format(device), json={"p_dc": 9}, headers=headers, params=key)

    assert post("inv").status_code in (401, 403)
    assert post("panel", key="wrong").status_code in (401, 403)
    assert post("panel", key="hush-hush").is_success
    assert "hush" not in up.process.output


def test_a_thingspeak_sketch_gets_the_header_that_it_looks_for(up):
    reply = up.get("/update?api_key=hush-hush&field1=7", headers={"Host": "api.thingspeak.com"})
    assert reply.status_code == 200
    assert b"Content-Length" in dict(reply.headers.raw)


def test_a_frozen_service_is_not_ready(up):
    alerts = up.children()["alerts"]
    os.kill(alerts, signal.SIGSTOP)
    try:
        assert "did not answer" in up.problems()["alerts"][0]
    finally:
        os.kill(alerts, signal.SIGCONT)


@pytest.mark.parametrize("name", ["broker", "ingest", "api"])
def test_what_dies_is_started_again_whatever_became_of_the_plant_file(up, command, name):
    (command.folder / "plant.yaml").write_text("sites: [half an edit")
    before = up.children()
    os.kill(before[name], signal.SIGKILL)
    wait_until(lambda: up.children().get(name) not in (None, before[name]), f"a new {name}")
    up.ready()
    (command.folder / "plant.yaml").write_text(PLANT)

    publish(up.mqtt_port, f"after-{name}", '{"p_ac": 1}')
    assert up.stored(f"after-{name}")
    assert f"{name} was ended by signal 9" in up.process.output
    assert up.children() | {name: None} == before | {name: None}


def test_restarts_slow_down_in_a_crash_loop_and_not_after_a_long_run():
    delays = [0.0]
    for _ in range(8):
        delays.append(next_delay(delays[-1], ran_s=1))
    assert delays[1:] == [0.5, 1, 2, 4, 8, 16, 30, 30]
    assert next_delay(30, ran_s=3600) == 0.5


@pytest.mark.parametrize("arguments", [["up"], ["serve", "alerts"]])
def test_a_data_folder_in_use_is_refused(up, command, arguments):
    (command.folder / "empty.yaml").touch()
    result = command(*arguments, "--plant", "empty.yaml", "--http-port", free_port(), env=_own_broker_port())
    assert result.returncode == 1
    assert f"in use by another Heliowatch (process {up.process.pid})" in result.stderr


def _own_broker_port():
    return {"HELIOWATCH_MQTT_PORT": free_port()}


def test_killed_it_leaves_no_orphan_and_starts_again_with_nothing_lost(heliowatch, tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    first = Running(heliowatch, "up")
    # As early as a device can: the port opens long before ingest has started.
    first.process.wait_for(
        lambda: "broker" in first.children() and len(first.children()) == 6, "its children"
    )
    first.process.wait_for(lambda: listening(first.mqtt_port), "the MQTT port")
    children = first.children()
    os.kill(children["ingest"], signal.SIGSTOP)
    publish(first.mqtt_port, "inv", '{"ts": "2024-06-01T12:00:00Z", "p_ac": 77}')
    first.process.kill()
    wait_until(lambda: not set(children.values()) & set(processes()), "the children to end")

    second = Running(heliowatch, "up", like=first).greeted()
    assert second.stored("inv")[0]["p_ac"] == 77
    _stops_cleanly(second, signal.SIGINT)


def test_it_runs_with_no_plant_file_on_an_outside_broker_and_store(
    heliowatch, tmp_path, mosquitto, influxdb_url
):
    outside = {"HELIOWATCH_BROKER_URL": mosquitto.url, "HELIOWATCH_STORE_URL": influxdb_url}
    up = Running(heliowatch, "up", env=outside).greeted()
    assert set(up.children()) == {*SERVICES, "watcher"}
    publish(mosquitto.port, "inv", '{"p_ac": 5}')
    assert up.stored("inv")[0]["p_ac"] == 5
    assert not (tmp_path / "heliowatch-data/store.sqlite").exists()

    mosquitto.stop()
    wait_until(lambda: set(up.problems()) == SERVICES, "every service to miss the broker")
    mosquitto.start()
    _stops_cleanly(up.ready(), signal.SIGTERM)


def _stops_cleanly(up, how):
    children = up.children()
    assert up.process.stop(how) == 0
    assert not set(children.values()) & set(processes())
    assert "Traceback" not in up.process.output
    assert "ERROR" not in up.process.output


@pytest.mark.parametrize("flag", ["--http-port", "--mqtt-port"])
def test_a_taken_port_gets_one_message(heliowatch, flag):
    with socket.create_server(("127.0.0.1", free_port())) as other:
        port = other.getsockname()[1]
        result = heliowatch("up", "--http-port", free_port(), "--mqtt-port", free_port(), flag, port)
    assert result.returncode == 1
    [message] = result.stderr.splitlines()
    assert f"Port {port} is taken" in message
    assert flag in message


@pytest.mark.parametrize(
    ("variable", "value", "says"),
    [
        ("HOST", "0.0.0.0", "reverse proxy"),
        ("PLANT", "wrong.yaml", 'wrong.yaml, line 3: unknown key "latitud"'),
        ("DATA", "wrong.yaml", "it is a file"),
        ("BROKER_URL", "mqtt://me:hush@127.0.0.1:{port}", "unset HELIOWATCH_BROKER_URL"),
        ("BROKER_URL", "hush", "mqtt://host:1883"),
        ("STORE_URL", "influxdb://127.0.0.1:{port}/pv", "unset HELIOWATCH_STORE_URL"),
        ("WEBHOOK_URL", "http://127.0.0.1:{port}/hush", "HELIOWATCH_WEBHOOK_SECRET"),
    ],
)
def test_a_wrong_setting_gets_one_message(heliowatch, tmp_path, variable, value, says):
    (tmp_path / "wrong.yaml").write_text(PLANT.replace("latitude", "latitud"))
    env = {f"HELIOWATCH_{variable}": value.format(port=free_port())}
    result = heliowatch("up", "--http-port", free_port(), "--mqtt-port", free_port(), env=env)
    assert result.returncode == 1
    [message] = result.stderr.splitlines()
    assert says in message
    assert "hush" not in message


def test_a_service_that_refuses_its_state_stops_everything_with_its_message(heliowatch, tmp_path):
    (tmp_path / "heliowatch-data").mkdir()
    (tmp_path / "heliowatch-data/alerts.sqlite").write_text("not a database " * 100)
    result = heliowatch("up", "--http-port", free_port(), "--mqtt-port", free_port())
    assert result.returncode == 1
    assert result.stderr.count("alerts.sqlite") == 1
