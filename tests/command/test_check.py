from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from heliowatch.model.plant_advice import doubts, unlocks
from heliowatch.model.plant_file import parse_plant
from heliowatch.model.reading import Reading, Reject
from heliowatch.settings import Settings
from tests.command.running import PLANT
from tests.servers.process import free_port

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)


def test_before_the_first_start_it_passes_and_makes_nothing(heliowatch, tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    result = heliowatch("check", "--mqtt-port", free_port())
    assert result.returncode == 0
    assert "plant.yaml lists 1 site and 2 devices" in result.stdout
    assert "`heliowatch up` starts it" in result.stdout
    assert "nobody is told. Set HELIOWATCH_APPRISE_URL" in result.stdout
    assert not (tmp_path / "heliowatch-data").exists()


def test_it_says_what_each_device_sent_what_was_refused_and_what_is_missing(
    heliowatch, tmp_path, nats, webhook
):
    (tmp_path / "plant.yaml").write_text(PLANT)
    with closing(Settings.load(data=tmp_path / "heliowatch-data").open_store()) as store:
        store.write_readings(
            [
                Reading("roof", "inv", NOON - timedelta(minutes=1), {"i_string_1": 8.0}),
                Reading("roof", "inv", NOON, {"p_ac": 4100.0}),
                Reading("roof", "extra", NOON, {"temp_air": 20.0}),
                Reading("barn", "inv", NOON, {"p_ac": 1.0}),
            ]
        )
        store.write_rejects(
            [
                Reject(
                    NOON + timedelta(minutes=n), "topic", f"\x1b[2Jreason {n}", "{}", "roof", "inv", "v_dc"
                )
                for n in range(3)
            ]
        )
    result = heliowatch("check", env={"HELIOWATCH_BROKER_URL": nats.url, **webhook.environment})
    assert result.returncode == 0

    def line_with(text):
        [line] = [line for line in result.stdout.splitlines() if text in line]
        return line

    assert [line_with(part).split()[0] for part in ("Plant file:", "Broker:", "Alerts:", "Store:")] == [
        "ok"
    ] * 4
    assert "2024-06-01 14:00+02:00" in line_with("p_ac=4100")
    assert "panel" in line_with("has sent nothing")
    assert "not listed" in line_with("temp_air=20")
    assert "not analysed" in line_with("Site barn")
    assert "reason 2" in line_with("roof/inv v_dc, 3 times")
    assert "performance ratio" in line_with("(poa_global)")
    assert "i_string_<n>" not in result.stdout
    assert "\x1b" not in result.stdout
    assert webhook.events == []


def test_each_part_that_fails_is_reported_and_no_secret_is(heliowatch, tmp_path, webhook):
    (tmp_path / "plant.yaml").write_text(PLANT.replace("peak_w", "peak"))
    webhook.stop()
    env = {
        "HELIOWATCH_BROKER_URL": f"mqtt://me:hush@127.0.0.1:{free_port()}",
        "HELIOWATCH_STORE_URL": f"influxdb://me@127.0.0.1:{free_port()}/pv",
        "HELIOWATCH_STORE_SECRET": "hush",
    }
    result = heliowatch("check", env=env | webhook.environment)
    assert result.returncode == 1
    failed = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("FAILED")]
    assert failed == ["Plant", "Broker:", "Alerts:", "Store:"]
    assert 'line 7: unknown key "peak". Did you mean "peak_w"?' in result.stdout
    assert not any(secret in result.stdout + result.stderr for secret in ("hush", webhook.path))


def test_a_gateways_own_broker_is_tried_too(heliowatch, tmp_path):
    port = free_port()
    gateway = f"    gateways: [{{make: opendtu, broker: 'mqtt://me:hush@127.0.0.1:{port}'}}]\n"
    (tmp_path / "plant.yaml").write_text(PLANT + gateway)
    result = heliowatch("check", "--mqtt-port", free_port())
    assert result.returncode == 1
    assert f"Gateway:    Cannot reach the MQTT broker at 127.0.0.1:{port}" in result.stdout
    assert "hush" not in result.stdout


EVERY_SENSOR = {
    "inv": {"p_ac", "i_string_1"},
    "meteo": {"poa_global", "temp_air", "temp_module_1", "relative_humidity", "precipitation"},
    "dust": {"isc_test", "isc_ref"},
}


def advised(sent, economics="{price_per_kwh: 0.1, wash_cost: 0}", traced=True):
    text = PLANT.replace("kind: module", "kind: inverter, peak_w: 300") + f"    economics: {economics}\n"
    return list(unlocks(parse_plant(text).sites[0], EVERY_SENSOR | sent, traced=traced))


def test_a_site_with_every_sensor_is_advised_nothing():
    assert advised({}) == []


@pytest.mark.parametrize(
    ("lack", "named"),
    [
        ({"sent": {"new": {"p_ac"}}}, "peak_w in the plant file for new:"),
        ({"sent": {"meteo": EVERY_SENSOR["meteo"] - {"precipitation"}}}, "A rain gauge"),
        ({"sent": {"inv": {"energy", "i_string_1"}}}, "Power (p_ac), hourly or finer: soiling"),
        (
            {"sent": {"panel": {f"temp_module_{n}" for n in (1, 2, 3)}}},
            "probe_columns in the plant file for panel",
        ),
        ({"sent": {}, "economics": "{price_per_kwh: 0.1}"}, "wash_cost under economics"),
        ({"sent": {}, "traced": False}, "An I-V tracer"),
    ],
)
def test_each_lack_is_named_alone(lack, named):
    [advice] = advised(**lack)
    assert advice.startswith(named)


@pytest.mark.parametrize(
    ("longitude", "timezone", "doubted"),
    [(71.5, "America/Santiago", True), (-71.5, "America/Santiago", False), (-171.8, "Pacific/Apia", False)],
)
def test_a_longitude_that_lost_its_sign_is_doubted(longitude, timezone, doubted):
    site = parse_plant(PLANT.replace("-3.7", str(longitude)).replace("Europe/Madrid", timezone)).sites[0]
    assert bool(list(doubts(site, NOON))) == doubted


def test_a_misspelt_thingspeak_field_is_doubted():
    [doubt] = doubts(parse_plant(PLANT.replace("p_dc", "poa_globl")).sites[0], NOON)
    assert 'Did you mean "poa_global"?' in doubt
