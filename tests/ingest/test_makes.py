"""Payloads as each make's documentation describes them."""

from datetime import timedelta

import pytest

from heliowatch.model.topic_filters import covers
from tests.ingest.farm import NOW, Feed, merged


def read(gateway, messages, **flags):
    """Every message must match exactly one subscription, or NATS would bring it twice or not at all."""
    feed = Feed(gateway)
    readings, rejects = [], []
    for topic, payload in messages.items():
        parsed = feed(payload, topic, **flags)
        if parsed.readings:
            assert sum(covers(subscription, topic) for subscription in feed.router.topics) == 1
        readings += parsed.readings
        rejects += parsed.rejects
    return merged(readings), [reject.reason for reject in rejects]


MICROINVERTER = {
    "p_ac": 412.3,
    "p_dc": 431.9,
    "energy_today": 1530,
    "energy_total": 1_234_567,
    "v_ac": 231.2,
    "temp_inverter": 85.0,
    "v_string_1": 33.1,
    "i_string_1": 6.5,
    "i_string_2": 6.4,
}


def test_opendtu():
    values = {
        "0/power": 412.3,
        "0/powerdc": 431.9,
        "0/yieldday": 1530,
        "0/yieldtotal": 1234.567,
        "0/voltage": 231.2,
        "0/current": 1.78,
        "0/temperature": 85.0,
        "1/voltage": 33.1,
        "1/current": 6.5,
        "1/power": 215.2,
        "1/yieldday": 770,
        "1/irradiation": 53.8,
        "1/name": "East",
        "2/current": 6.4,
        "status/reachable": 1,
    }
    messages = {f"solar/116180212345/{topic}": value for topic, value in values.items()}
    messages |= {"solar/ac/power": 412.3, "solar/dtu/status": "online"}
    assert read("{make: opendtu}", messages) == ({("116180212345", NOW): MICROINVERTER}, [])


def test_ahoydtu():
    values = {
        "ch0/P_AC": 412.3,
        "ch0/P_DC": 431.9,
        "ch0/YieldDay": 1530,
        "ch0/YieldTotal": 1234.567,
        "ch0/U_AC": 231.2,
        "ch0/Temp": 85.0,
        "ch1/U_DC": 33.1,
        "ch1/I_DC": 6.5,
        "ch1/P_DC": 215.2,
        "ch1/YieldTotal": 600.1,
        "ch1/Irradiation": 53.8,
        "ch2/I_DC": 6.4,
        "available": 2,
    }
    messages = {f"inverter/HM 800/{topic}": value for topic, value in values.items()}
    messages |= {"inverter/total/P_AC": 412.3}
    assert read("{make: ahoydtu}", messages) == ({("HM-800", NOW): MICROINVERTER}, [])


def tasmota(time):
    energy = {
        "TotalStartTime": "2024-03-01T10:00:00",
        "Total": 1.1,
        "Yesterday": 2.9,
        "Today": 0.612,
        "Power": 310,
    }
    return {
        "tele/plug/SENSOR": {"Time": time, "ENERGY": energy, "DS18B20": {"Temperature": 104}, "TempUnit": "F"}
    }


PLUG = {"p_ac": 310, "energy_today": 612, "energy_total": 1100, "temp_probe": 40}


def test_tasmota_writes_site_time_kilowatt_hours_and_perhaps_fahrenheit():
    rows = {("plug", NOW - timedelta(seconds=2)): PLUG}
    assert read("{make: tasmota}", tasmota("2025-06-01T11:59:58")) == (rows, [])


@pytest.mark.parametrize("time", ["2025-06-01T11:00:00", "1970-01-01T00:00:09"])
def test_a_tasmota_in_the_wrong_time_zone_or_with_no_clock_gets_its_arrival_time(time):
    rows, [reason] = read("{make: tasmota}", tasmota(time))
    assert rows == {("plug", NOW): PLUG}
    assert "clock" in reason


def test_a_tasmota_message_that_waited_keeps_its_own_time():
    rows, _ = read("{make: tasmota}", tasmota("2025-06-01T11:00:00"), waited=True)
    assert rows == {("plug", NOW - timedelta(hours=1)): PLUG}


def test_esphome():
    gateway = "{make: esphome, prefix: roof, rename: {pv_power: {to: p_dc, unit: kW}}}"
    values = {"pv_power": "0.25", "poa_global": "812.0", "temp_module": "nan", "wifi_signal": "-61"}
    messages = {f"roof/sensor/{name}/state": value for name, value in values.items()} | {
        "roof/status": "online"
    }
    rows = {("roof", NOW): {"p_dc": 250, "poa_global": 812, "wifi_signal": -61}}
    assert read(gateway, messages) == (rows, ["nan is not a number"])


SHELLY = "{make: shelly, prefix: pm, rename: {p_ac: {scale: -1}}}"


def test_the_first_shellies_count_watt_minutes():
    messages = {
        "shellies/pm/relay/0/power": "310.5",
        "shellies/pm/relay/0/energy": "6000",
        "shellies/pm/relay/0": "on",
    }
    assert read("{make: shelly, prefix: pm}", messages) == (
        {("pm", NOW): {"p_ac": 310.5, "energy_total": 100}},
        [],
    )


@pytest.mark.parametrize("part", ["switch:0", "pm1:0"])
def test_shelly_status(part):
    status = {"id": 0, "apower": -310.5, "voltage": 231, "aenergy": {"total": 6.5, "by_minute": [1, 2, 3]}}
    rows = {("pm", NOW): {"p_ac": 310.5, "v_ac": 231, "energy_total": 6.5}}
    assert read(SHELLY, {f"pm/status/{part}": status, "pm/status/sys": {"uptime": 5}}) == (rows, [])


@pytest.mark.parametrize(
    "change", [{"switch:0": {"apower": -7}}, {"pm1:0": {"apower": -7}}, {"em1:0": {"act_power": -7}}]
)
@pytest.mark.parametrize(("ts", "age", "complaints"), [(NOW.timestamp() - 1.25, 1.25, 0), (1.61, 0, 1)])
def test_shelly_notifications_also_just_after_a_boot(change, ts, age, complaints):
    rows, reasons = read(SHELLY, {"pm/events/rpc": {"method": "NotifyStatus", "params": {"ts": ts} | change}})
    assert (rows, len(reasons)) == ({("pm", NOW - timedelta(seconds=age)): {"p_ac": 7}}, complaints)


def test_a_shelly_notification_about_something_else_is_passed_over():
    assert read(SHELLY, {"pm/events/rpc": {"params": {"ts": 1.61, "cloud": {"connected": True}}}}) == ({}, [])


def test_solarassistant_counts_no_inverter_twice():
    values = {
        "inverter_1/pv_power": 2400,
        "inverter_1/pv_power_1": 1300,
        "inverter_1/pv_voltage_1": 325,
        "inverter_1/pv_current_1": 4,
        "inverter_1/grid_power": -900,
        "total/pv_power": 2400,
        "battery_1/voltage": 52,
    }
    messages = {f"solar_assistant/{topic}/state": value for topic, value in values.items()}
    rows = {("inverter_1", NOW): {"p_dc": 2400, "v_string_1": 325, "i_string_1": 4}}
    assert read("{make: solarassistant}", messages) == (rows, [])


def test_victron_with_nulls_and_empty_payloads():
    values = {
        "pvinverter/20/Ac/Power": {"value": 936},
        "pvinverter/20/Ac/Energy/Forward": {"value": 8012.4},
        "pvinverter/21/Ac/Power": {"value": None},
        "pvinverter/22/Ac/Power": b"",
        "solarcharger/279/Yield/Power": {"value": 410.2, "min": 0, "max": 2000},
        "solarcharger/279/Pv/V": {"value": 71.5},
        "solarcharger/279/Dc/0/Voltage": {"value": 26.4},
    }
    rows = {
        ("pvinverter-20", NOW): {"p_ac": 936, "energy_total": 8_012_400},
        ("solarcharger-279", NOW): {"p_dc": 410.2, "v_dc": 71.5},
    }
    messages = {f"N/c0619ab1/{topic}": value for topic, value in values.items()}
    assert read("{make: victron, prefix: c0619ab1}", messages) == (rows, [])


RECEIVED, RECEIVED_AT = "2025-06-01T09:59:58.123456789Z", NOW - timedelta(seconds=1.877)


@pytest.mark.parametrize("application", ["farm@ttn", "farm"])
def test_the_things_stack(application):
    uplink = {"decoded_payload": {"isc_test": 8.1, "isc_ref": 8.4}, "rx_metadata": [{"rssi": -97}]}
    messages = {f"v3/{application}/devices/dust-1/up": {"received_at": RECEIVED, "uplink_message": uplink}}
    rows = {("dust-1", RECEIVED_AT): {"isc_test": 8.1, "isc_ref": 8.4, "rssi": -97}}
    assert read("{make: the_things_stack}", messages) == (rows, [])


CHIRPSTACK = "{make: chirpstack, devices: {A84041000181C0DE: meteo}}"
UPLINK_TOPIC = "application/17c82e96-be03-4f38-aef3-f83d48582d97/device/a84041000181c0de/event/up"


def test_chirpstack():
    uplink = {"time": RECEIVED, "fCnt": 0, "object": {"ghi": 640}, "rxInfo": [{"rssi": -57, "snr": 9.5}]}
    rows = {("meteo", RECEIVED_AT): {"ghi": 640, "rssi": -57, "snr": 9.5}}
    assert read(CHIRPSTACK, {UPLINK_TOPIC: uplink}) == (rows, [])


def test_a_time_from_the_decoder_beats_the_time_of_reception():
    uplink = {"time": RECEIVED, "object": {"ts": NOW.timestamp() - 600, "ghi": 640}}
    assert read(CHIRPSTACK, {UPLINK_TOPIC: uplink}) == (
        {("meteo", NOW - timedelta(minutes=10)): {"ghi": 640}},
        [],
    )


@pytest.mark.parametrize("decoded", [{}, {"object": None}])
def test_an_uplink_that_nothing_decoded_says_so(decoded):
    rows, [reason] = read(CHIRPSTACK, {UPLINK_TOPIC: {"time": RECEIVED, "data": "AoA="} | decoded})
    assert rows == {}
    assert "decoder" in reason
