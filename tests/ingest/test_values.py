import json
import math
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.model.fields import kind_from_fields
from heliowatch.model.reading import Reading
from heliowatch.runtime.limits import MAX_MESSAGE_BYTES, MAX_REJECTS
from heliowatch_ingest.payload import PayloadReader, write_payloads
from tests.ingest.farm import NOW, Feed


def outcome(parsed):
    return [reading.fields for reading in parsed.readings], [reject.field for reject in parsed.rejects]


@pytest.mark.parametrize(
    "value",
    [
        "nan",
        "NaN",
        "-nan",
        "inf",
        "-INF",
        "Infinity",
        "ovf",
        "null",
        '"nan"',
        '""',
        '"OK"',
        '"12,5"',
        '"1_0"',
        "true",
        "[1]",
        "{}",
        "1e999",
        "9" * 400,
    ],
)
def test_what_is_not_a_number_costs_only_its_field(feed, value):
    assert outcome(feed(f'{{"p_ac": 410, "temp_module": {value}}}')) == ([{"p_ac": 410}], ["temp_module"])


def test_a_field_that_changes_type_is_always_a_float(feed):
    parsed = [feed({"p_ac": value, "v_dc": 300}) for value in (0, 12.5, "13", "OK")]
    assert [repr(one.readings[0].fields.get("p_ac")) for one in parsed] == ["0.0", "12.5", "13.0", "None"]
    assert parsed[3].readings[0].fields == {"v_dc": 300}
    assert parsed[3].rejects[0].reason == '"OK" is not a number'


@pytest.mark.parametrize(
    ("device", "field", "value"),
    [
        *(("inv-1", "p_ac", code) for code in (4294967295, 65535, 6553.5, -32768, -9999, 50_000)),
        *(("unlisted", "p_ac", code) for code in (4294967295, 429496729.5, 2147483647, -2147483648, 65535)),
        ("inv-1", "v_dc", 6553.5),
        ("inv-1", "i_dc", 655.35),
        ("inv-1", "energy_total", 4294967295),
        ("inv-1", "energy_total", 4294967295000),
        ("inv-1", "energy_total", 2**64 - 1),
        ("inv-1", "energy_today", 6553500),
        *(("panel", "temp_module_3", code) for code in (-127, -196.6, -254)),
        ("panel", "temp_air", 85),
        ("panel", "poa_global", -999),
    ],
)
def test_a_code_for_no_value_is_missing(feed, device, field, value):
    assert outcome(feed({field: value, "rssi": -70}, f"pv/farm/{device}/telemetry")) == (
        [{"rssi": -70}],
        [field],
    )


@pytest.mark.parametrize(
    ("device", "field", "value"),
    [
        ("big", "p_ac", 65535),
        ("big", "p_ac", 6553.5),
        ("inv-1", "p_ac", -12),
        ("inv-1", "p_dc", 7500),
        ("panel", "ghi", -4),
        ("panel", "uptime", 65535),
    ],
)
def test_an_odd_but_possible_value_is_kept(feed, device, field, value):
    assert outcome(feed({field: value}, f"pv/farm/{device}/telemetry")) == ([{field: value}], [])


@pytest.mark.parametrize("others", [{}, {"temp_module_2": 41.5}, {"temp_module_2": 85.0}, {"p_ac": 80}])
def test_a_lone_85_is_missing(feed, others):
    parsed = feed({"temp_module_1": 85.0, "ghi": 900} | others)
    assert "temp_module_1" not in parsed.readings[0].fields
    assert "power-on" in parsed.rejects[0].reason


def test_85_beside_a_hot_probe_is_kept(feed):
    fields = {"temp_module_1": 85.0, "temp_module_2": 81.3}
    assert outcome(feed(fields)) == ([fields], [])


def test_85_is_kept_soon_after_a_hot_reading_of_the_same_device_only(feed):
    feed({"temp_module": 84.2})
    assert feed({"temp_module": 85}, at=NOW + timedelta(minutes=5)).readings
    assert not feed({"temp_module": 85}, "pv/farm/panel/telemetry", NOW + timedelta(minutes=5)).readings
    assert not feed({"temp_module": 85}, at=NOW + timedelta(hours=1)).readings


def test_85_in_a_backlog_is_judged_by_what_follows_too(feed):
    backlog = [(-7200, 85), (-7140, 30), (-60, 85), (0, 84.1)]
    parsed = feed([{"ts": NOW.timestamp() + offset, "temp_module": value} for offset, value in backlog])
    assert [reading.fields["temp_module"] for reading in parsed.readings] == [30, 85, 84.1]


@pytest.mark.parametrize(
    "payload",
    [
        b'{"p_ac": 41\xff\xfe',
        b'{"p_ac": 41',
        b"",
        b"850",
        b"[]",
        b"{}",
        b"[" * 100_000,
        b'"' + b'\\"' * 200_000,
    ],
    ids=lambda payload: repr(payload[:14]),
)
def test_an_unreadable_message_is_one_reject(feed, payload):
    parsed = feed(payload)
    assert outcome(parsed) == ([], [""])
    assert (parsed.rejects[0].site, parsed.rejects[0].device) == ("farm", "inv-1")


def test_a_reject_shows_the_bytes_that_came(feed):
    assert feed(b'{"p_ac": 41\xff').rejects[0].payload == '{"p_ac": 41\\xff'


@pytest.mark.parametrize(
    "payload",
    [
        b'\xef\xbb\xbf{"p_ac": 5}',
        b'{"p_ac": 5}\r\n\0',
        b'{"P_AC": 5}',
        b'[{"p_ac": 5, "site": "farm", "device": "inv-1"}]',
    ],
)
def test_firmware_habits_read_as_a_clean_message(feed, payload):
    assert outcome(feed(payload)) == ([{"p_ac": 5}], [])


def test_nan_inside_a_name_is_left_alone(feed):
    assert outcome(feed('{"nan count": 2, "ghi": nan}')) == ([{"nan count": 2}], ["ghi"])


@pytest.mark.parametrize("name", ["time", "device", "_field", "a\nb", "a\\", "", "x" * 65])
def test_a_name_that_no_store_can_hold_costs_only_its_field(feed, name):
    fields, [refused] = outcome(feed({name: 1, "p_ac": 5}))
    assert fields == [{"p_ac": 5}]
    assert refused
    assert refused.isprintable()


def test_a_topic_with_a_bad_id_is_refused_with_the_rule(feed):
    [reject] = feed({"p_ac": 5}, "pv/farm/inv.1/telemetry").rejects
    assert (reject.site, reject.device, reject.source) == ("farm", "", "pv/farm/inv.1/telemetry")
    assert "letters, digits" in reject.reason


def test_limits_on_size_fields_and_rejects(feed):
    [large] = feed(b'{"p_ac": 5}'.ljust(MAX_MESSAGE_BYTES + 1)).rejects
    assert "limit is 8,388,608" in large.reason
    assert len(large.payload) == 8001
    assert "limit is 500" in feed({f"f{n}": n for n in range(501)}).rejects[0].reason
    many = feed([0] * 5000 + [{"ts": NOW.timestamp(), "p_ac": 5}])
    assert (len(many.readings), len(many.rejects)) == (1, MAX_REJECTS + 1)


def test_readings_written_back_read_the_same_in_messages_that_a_broker_takes(feed):
    readings = [
        Reading(
            "farm", "inv-1", NOW - timedelta(milliseconds=1001 * n), {"p_ac": n / 7, "x" * 60: 1.0}, source
        )
        for n, source in enumerate(["device", "arrival", "unknown"] * 3000)
    ]
    payloads = list(write_payloads(readings))
    assert len(payloads) == 2
    assert [one for payload in payloads for one in feed(payload, waited=True).readings] == readings


def test_a_fault_of_ours_on_one_message_is_a_reject(feed, monkeypatch):
    monkeypatch.setattr(PayloadReader, "read", lambda *_: 1 / 0)
    assert "failed on this message" in feed({"p_ac": "5"}).rejects[0].reason


_keys = st.sampled_from(
    ["ts", "time_source", "site", "p_ac", "temp_module", "Time", "ENERGY", "Power"]
) | st.text(max_size=5)
_scalars = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.datetimes().map(str)
)
_documents = st.recursive(
    _scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_keys, inner, max_size=4),
    max_leaves=8,
)
_feed = Feed("{make: tasmota}")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.binary(max_size=30) | _documents.map(json.dumps))
def test_any_payload_gives_sound_readings_or_a_reason(payload):
    own = _feed(payload)
    assert own.readings or own.rejects
    for parsed in (own, _feed(payload, "tele/plug/SENSOR"), _feed(payload, "channels/42/publish")):
        assert not any("failed on" in reject.reason for reject in parsed.rejects)
        for reading in parsed.readings:
            assert reading.ts.year >= 2009
            assert reading.fields
            assert all(map(math.isfinite, reading.fields.values()))


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("poa_global temp_air temp_module", "weather"),
        ("p_ac i_string_1 poa_global", "inverter"),
        ("energy_today", "inverter"),
        ("p_dc v_dc", "inverter"),
        ("i_string_1 i_string_2 v_dc", "string_box"),
        ("v_dc i_dc poa_global temp_module", "module"),
        ("isc_test isc_ref poa_global", "soiling_station"),
        ("rssi i_string_0", None),
    ],
)
def test_a_kind_is_told_from_the_fields(names, kind):
    assert kind_from_fields(names.split()) == kind
