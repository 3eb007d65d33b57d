"""The firmware's own C++, compiled for this machine and run against the real gateway and broker."""

import json
import subprocess
from datetime import timedelta
from pathlib import Path

import pytest

from heliowatch.runtime.clock import wall_clock
from tests.gateway.served import served_gateway
from tests.servers.process import program
from tests.servers.stand_in import Reply, StandIn

HERE = Path(__file__).parent
LIBRARY = HERE.parent.parent / "deploy" / "firmware" / "src"
CAPACITY = 100


@pytest.fixture(scope="module")
def binary(tmp_path_factory):
    path = tmp_path_factory.mktemp("firmware") / "host_board"
    flags = ["-std=c++11", "-Wall", "-Wextra", "-Werror", "-D_GLIBCXX_ASSERTIONS", "-fstack-protector-all"]
    subprocess.run([program("g++"), *flags, "-I", LIBRARY, HERE / "host_board.cpp", "-o", path], check=True)
    return path


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with served_gateway(tmp_path_factory.mktemp("gateway")) as gateway:
        yield gateway


@pytest.fixture
def site(gateway):
    return gateway.new_site()


@pytest.fixture
def board(binary, gateway, site):
    """Powers one on, runs the commands, and gives its answer to each."""

    def run(*commands, port=gateway.port, key=site.key):
        lines = subprocess.check_output([binary, str(port), key], input="\n".join(commands), text=True)
        return [json.loads(line) for line in lines.splitlines()]

    return run


def measuring(amps):
    """One reading every five minutes, the last of them five minutes ago."""
    return [command for value in amps for command in (f"measure 30 {value} 800 45 20 50", "wait 300")]


def stored_amps(site, count):
    return [fields["i_dc"] for fields in site.fields("panel", count)]


def test_a_reading_arrives_without_the_values_of_failed_sensors(board, site):
    *_, state = board("measure 30.5 8 812.25 -127 nan 55", "measure nan nan nan 85 nan inf", "send")
    assert (state["waiting"], state["status"]) == (0, 200)
    assert site.fields("panel") == [
        {"v_dc": 30.5, "i_dc": 8, "p_dc": 244, "poa_global": 812.25, "relative_humidity": 55}
    ]
    assert site.rejects() == []


def test_readings_taken_before_the_time_was_known_get_their_true_times(board, site):
    amps = [n / 10 for n in range(60)]
    before = wall_clock().replace(microsecond=0)
    *_, state = board(*measuring(amps), "send")
    readings = site.readings("panel", 60)
    assert stored_amps(site, 60) == amps
    assert before <= readings[-1].ts + timedelta(minutes=5) <= wall_clock()
    assert readings[-1].ts - readings[0].ts == 59 * timedelta(minutes=5)
    assert 1000 < state["longest_write"] < 1500


def test_wherever_the_link_drops_each_reading_is_stored_once(board, site):
    dropouts = [command for after in range(0, 4000, 53) for command in (f"dropout {after}", "send")]
    states = board(*measuring(range(30)), *dropouts, "send")
    assert len({state["waiting"] for state in states[60:]}) > 2
    assert states[-1]["waiting"] == 0
    assert stored_amps(site, 30) == list(range(30))


def test_the_backlog_outlasts_a_reboot_but_what_was_never_dated_does_not(board, site):
    *_, state = board(*measuring([9]), "reboot", "send", *measuring([1, 2]), "reboot", "wait 600", "send")
    assert (state["waiting"], state["lost"]) == (0, 1)
    first, second = site.readings("panel", 2)
    assert (stored_amps(site, 2), second.ts - first.ts) == ([1, 2], timedelta(minutes=5))


def test_a_full_backlog_gives_up_its_oldest(board, site):
    amps = [n / 10 for n in range(CAPACITY + 5)]
    *_, state = board(*measuring(amps), "send")
    assert (state["lost"], stored_amps(site, CAPACITY)) == (5, amps[5:])


def test_a_reading_that_the_server_will_never_take_blocks_nothing(board, site):
    states = board("measure nan nan 99999 nan nan nan", "send", *measuring([1]), "send")
    assert (states[1]["status"], states[1]["waiting"], len(site.rejects())) == (422, 0, 1)
    assert stored_amps(site, 1) == [1]


def test_a_wrong_key_loses_nothing(board):
    *_, state = board(*measuring([1, 2]), "send", key="SECRET-wrong")
    assert (state["status"], state["waiting"]) == (401, 2)


@pytest.mark.parametrize("reply", [Reply(200, "<html>Top up your SIM</html>" * 99), Reply(503), Reply(302)])
def test_only_the_servers_own_success_empties_the_backlog(board, reply):
    with StandIn() as operator:
        operator.interfere = lambda request: Reply(200, "1750000000") if request.method == "GET" else reply
        *_, state = board(*measuring([1]), "send", port=operator.port)
    assert (state["status"], state["waiting"]) == (reply.status, 1)


def test_the_station_reports_over_mqtt_with_or_without_a_clock(board, gateway, site):
    topic = f"pv/{site.id}/dust-1/telemetry"
    room = 249 - len(topic)
    for payload in board(f"station 1748779200 {room} 8.12 8.55 41.5 85", f"station 36 {room} 7 7.5 -127 40"):
        options = ["-h", gateway.broker.host, "-p", str(gateway.broker.port), "-q", "0", "-t", topic]
        subprocess.run([program("mosquitto_pub"), *options, "-m", json.dumps(payload)], check=True)
    stamped, unstamped = site.readings("dust-1", 2)
    assert (stamped.ts.isoformat(), stamped.time_source) == ("2025-06-01T12:00:00+00:00", "device")
    assert stamped.fields == {"isc_test": 8.12, "isc_ref": 8.55, "temp_test": 41.5}
    assert unstamped.fields == {"isc_test": 7, "isc_ref": 7.5, "temp_ref": 40}
    assert (unstamped.time_source != "device", site.rejects()) == (True, [])


def test_a_payload_is_whole_or_not_sent_and_the_longest_fits_an_mqtt_packet(board):
    longest = "-1.23456e-30 " * 4
    payloads = board(*(f"station 4000000000 {room} {longest}" for room in range(1, 130)))
    assert {len(payload) for payload in payloads if payload} == {5}
    room = 1 + payloads.count(None)
    assert room + len(f"pv/{'s' * 48}/{'d' * 48}/telemetry") <= 249
