"""The quick path may decline anything, but what it accepts must be what the general reader makes of it."""

import json
import math
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.bus import Message
from heliowatch.model import fields
from heliowatch_ingest.fast_path import FastReader
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import PayloadReader
from tests.ingest.farm import NOW, plant

PLANT = plant()
SECOND, FIRST_TRUSTED, LAST_TRUSTED = int(NOW.timestamp()), 1262304000, int(NOW.timestamp()) + 86400
NAMES = [*fields.FIELDS, "i_string_3", "v_string_1", "temp_module_2", "rssi"]
ODD_NAMES = ["P_AC", " p_ac", "i_string_0", "time", "time_source", "site", "device", "_x", "", "x" * 65]
LIMITS = [
    *(
        end
        for known in (*fields.FIELDS.values(), *fields.NUMBERED_FIELDS.values())
        for end in (known.low, known.high)
    ),
    *(sign * 3 * peak_w * hours for sign in (1, -1) for peak_w in (5000, 100_000) for hours in (1, 24)),
    75,
    85,
]
EDGES = [
    *(
        value
        for end in LIMITS
        for value in (end, math.nextafter(end, math.inf), math.nextafter(end, -math.inf))
    ),
    *fields.NO_VALUE_CODES.union(*fields.SHORT_CODES.values()),
    *(65535, -999, 2**53 + 1, 10**400, -0.0, 1.7e308, math.nan, math.inf, True, None, "1", [1], {}),
]
TIMES = [
    *(n * scale + step for n in (FIRST_TRUSTED, LAST_TRUSTED) for scale in (1, 1000) for step in (-1, 0, 1)),
    *(SECOND + 0.0005, str(SECOND), 0, -1, 10**11, 10**30, True, None, "", "noon", math.nan, [SECOND]),
    *("2025-06-01T12:00:00.123456+02:00", "2025-06-01T10:00:00Z", "2025-06-01 12:00", "25/06/01,12:00:00-16"),
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00"),
]


class Both:
    """Returns what the quick path made of a message, having checked it against a reader that has none."""

    def __init__(self):
        self.reference, self.behind = PayloadReader(PLANT), PayloadReader(PLANT)
        self.quick = FastReader(PLANT, self.behind)

    def __call__(self, payload, device="inv-1", at=NOW, **flags):
        message = Message(f"pv/farm/{device}/telemetry", json.dumps(payload).encode(), at, **flags)
        origin = Origin.of(message, "farm", device)
        readings = self.quick.read(message)
        ours = Parsed(readings) if readings else self.behind.read(message.payload, origin)
        # As text, where 1 is not 1.0, nor noon in Berlin ten in UTC.
        assert repr(ours) == repr(self.reference.read(message.payload, origin))
        return readings


@pytest.mark.parametrize("device", ["inv-1", "big", "unlisted"])
def test_every_field_is_judged_alike_at_every_edge(device):
    both = Both()
    for name in NAMES:
        taken = [value for value in EDGES if both({"ts": SECOND, name: value}, device)]
        assert 0 < len(taken) < len(EDGES), name
        assert not fields.is_probe(name) or max(taken) < fields.HOT_PROBE_C


@pytest.mark.parametrize("ts", [SECOND, SECOND * 1000 + 1, "2025-06-01T10:00:00Z"])
def test_the_usual_payloads_take_the_quick_path(ts):
    both = Both()
    assert not both({"rssi": -70})  # A new name has yet to be counted.
    assert both({"p_ac": 850, "rssi": -71})
    assert both({"ts": ts, "p_ac": 850, "v_dc": 612.5, "rssi": -71})
    assert len(both([{"ts": ts, "p_ac": 850}] * 3, waited=True)) == 3


def mostly(usual, odd):
    return st.integers(0, 9).flatmap(lambda n: usual if n else odd)


ITEMS = st.builds(
    lambda ts, values: values if ts == "none" else {"ts": ts, **values},
    mostly(
        st.integers(FIRST_TRUSTED, LAST_TRUSTED)
        | st.integers(FIRST_TRUSTED * 1000, LAST_TRUSTED * 1000)
        | st.just("none"),
        st.sampled_from(TIMES),
    ),
    st.dictionaries(
        mostly(st.sampled_from(NAMES), st.sampled_from(ODD_NAMES)),
        mostly(st.floats(0.01, 1.5) | st.just(1), st.sampled_from(EDGES) | st.floats()),
        max_size=3,
    ),
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    ITEMS | st.lists(mostly(ITEMS, st.sampled_from([1, None, [], {}])), max_size=3),
    st.sampled_from(["inv-1", "unlisted", "no id"]),
    st.integers(0, 999_999),
    st.booleans(),
    st.booleans(),
)
def test_whatever_the_quick_path_accepts_is_what_the_general_reader_gives(
    payload, device, microseconds, waited, retained
):
    both = Both()
    for _ in range(2):  # The second time, its names are known and its time of arrival is taken.
        both(payload, device, NOW + timedelta(microseconds=microseconds), waited=waited, retained=retained)


@pytest.mark.parametrize("ts", TIMES)
def test_every_odd_time_is_judged_alike(ts):
    Both()({"ts": ts, "p_ac": 1})
