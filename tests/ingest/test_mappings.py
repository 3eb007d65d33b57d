from datetime import timedelta

import pytest

from heliowatch.errors import UserError
from heliowatch.model.gateway import MAKES
from heliowatch.model.topic_filters import overlap
from tests.ingest.farm import NOW, Feed, merged, plant

LOGGER = """{messages: [{topic: logger/data, device_path: unit.name, time: at, fields: {
    p_ac: {path: ac.0, unit: kW}, v_dc: {path: dc.volts, scale: 0.1}}}]}"""


def test_a_users_own_mapping_reads_paths_units_and_several_devices():
    records = [
        {"unit": {"name": "Inverter 1"}, "at": "2025-06-01T11:00:00", "ac": [1.1], "dc": {"volts": 6005}},
        {"unit": {"name": 2}, "at": "2025-06-01T11:00:00", "ac": [4294967295], "dc.volts": 65535},
        {"at": "2025-06-01T11:00:00", "ac": [1.3]},
        {"unit": {"name": 3}, "power": 5},
    ]
    parsed = Feed(LOGGER)(records, "logger/data")
    assert merged(parsed.readings) == {
        ("Inverter-1", NOW - timedelta(hours=1)): {"p_ac": 1100, "v_dc": 600.5}
    }
    assert [reject.reason for reject in parsed.rejects] == [
        "it names no device at unit.name",
        "it has none of ac.0, dc.volts",
        "4294967295 is a code for 'no value'",
        "6553.5 is outside -100 to 2500 V",
    ]


def test_devices_that_are_not_named_are_left_out():
    feed = Feed("{make: OpenDTU, prefix: home/dtu/, devices: {0116: inv-1}}")
    assert feed(400, "home/dtu/0116/0/power").readings[0].device == "inv-1"
    other = feed(400, "home/dtu/0117/0/power")
    assert (other.readings, other.rejects) == ([], [])


def gather(values, **flags):
    feed = Feed("{make: opendtu}")
    readings = [
        reading
        for second, measure, value in values
        for reading in feed(value, f"solar/1/0/{measure}", NOW + timedelta(seconds=second), **flags).readings
    ]
    return {(ts - NOW).total_seconds(): fields for (_, ts), fields in merged(readings).items()}, readings


def test_a_burst_across_the_turn_of_a_minute_is_one_reading():
    rows, _ = gather([(59.9, "power", 400), (60.1, "powerdc", 420), (180, "voltage", 230)])
    assert rows == {59.9: {"p_ac": 400, "p_dc": 420}, 180: {"v_ac": 230}}


def test_a_value_that_comes_again_starts_the_next_reading():
    rows, _ = gather([(0, "power", 400), (0.1, "powerdc", 420), (5, "power", 300), (5.1, "powerdc", 315)])
    assert rows == {0: {"p_ac": 400, "p_dc": 420}, 5: {"p_ac": 300, "p_dc": 315}}


def test_bare_values_that_waited_are_all_kept_as_of_unknown_time():
    rows, readings = gather([(0, "power", watts) for watts in (1, 2, 3)], waited=True)
    assert list(rows.values()) == [{"p_ac": 1}, {"p_ac": 2}, {"p_ac": 3}]
    assert {reading.time_source for reading in readings} == {"unknown"}


def test_a_live_value_does_not_join_one_that_waited():
    feed = Feed("{make: opendtu}")
    assert (
        feed(1, "solar/1/0/power", waited=True).readings[0].ts != feed(2, "solar/1/0/powerdc").readings[0].ts
    )


def test_retained_bare_values_are_no_reading():
    assert gather([(0, "power", 400)], retained=True) == ({}, [])


@pytest.mark.parametrize("make", MAKES)
@pytest.mark.parametrize("prefix", ["pv", "pv/farm", "heliowatch", "+", "home"])
def test_no_make_and_prefix_can_take_our_own_topics(make, prefix):
    try:
        topics = Feed(f'{{make: {make}, prefix: "{prefix}"}}').router.topics
    except UserError:
        assert prefix != "home"
    else:
        assert not any(overlap(topic, own) for topic in topics[1:] for own in (topics[0], "heliowatch/#"))


def rule(topic, fields="p_ac: {}"):
    return f'{{messages: [{{topic: "{topic}", fields: {{{fields}}}}}]}}'


@pytest.mark.parametrize(
    ("gateway", "message"),
    [
        ("{make: opendut}", 'Did you mean "opendtu"'),
        ("{prefix: solar}", 'needs "messages" or a "make"'),
        ("{make: victron}", 'needs "prefix"'),
        ("{make: victron, prefix: +}", "keep-alive"),
        ("{make: tasmota, broker: 'https://me:hunter2@host'}", "must look like mqtt://"),
        ("{make: tasmota, rename: {p_ac: {to: ts}}}", "not a field"),
        (rule("{device}/power"), "could match Heliowatch's own"),
        (rule("pv/{device}/0/{measure}"), "could match Heliowatch's own"),
        (rule("farm/#"), "cannot hold a space, #"),
        (rule("my farm/{device}"), "cannot hold a space, #"),
        (rule("farm/a+/{device}"), "whole level"),
        (rule("farm/{device}-{n}"), "its own level"),
        (rule("farm/power"), "put {device} in the topic"),
        (rule("farm/{device}", '"i_string_{n}": {}'), "put {n} in the topic"),
        (rule("farm/{device}", "p_ac: {unit: kWh}"), "p_ac is in W, so it cannot be sent in kWh"),
        (rule("farm/{device}", "p_ac: {unit: kw}"), 'Did you mean "kW"'),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_line(gateway, message):
    with pytest.raises(UserError, match="line 12") as raised:
        plant(gateway)
    assert message in str(raised.value)
    assert "hunter2" not in str(raised.value)
