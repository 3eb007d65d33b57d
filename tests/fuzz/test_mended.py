"""The smallest input of each kind of failure that fuzzing has found."""

from contextlib import closing

import pytest

from heliowatch.curves.analysis import measure
from heliowatch.curves.trace import Trace
from heliowatch.store import open_store
from tests.fuzz.seeds import POINTS
from tests.fuzz.targets import Targets
from tests.fuzz.verdict import outcome

DEEP_ZONE = "A/" * 3000 + "A"
HOURS = "".join(f"2024-06-14,{hour}:00,1\n" for hour in range(9))
TAKEN, REFUSED = True, False
CASES = {
    "a zone of many parts in an update": (
        "mqtt",
        f"channels/42/publish field1=1&timezone={DEEP_ZONE}",
        REFUSED,
    ),
    "a zone of many parts in a feed": (
        "thingspeak",
        f"GET /channels/42/feeds.json?api_key=SECRET&timezone={DEEP_ZONE}",
        REFUSED,
    ),
    "a zone of many parts in a plant file": (
        "plant",
        f"sites: [{{id: a, latitude: 1, longitude: 1, timezone: {DEEP_ZONE}}}]",
        REFUSED,
    ),
    "an infinite hour": ("exports", "Date,Hour,Power (W)\n" + HOURS + "2024-06-14,1e999,1\n", TAKEN),
    "phases whose sum overflows": (
        "exports",
        "Time,Power L1 (W),Power L2 (W)\n2024-06-14 12:00,1e308,1\n2024-06-14 12:15,5,5\n",
        TAKEN,
    ),
    "an unprintable heading": ("exports", "Time,Power (W),a\x7f\u2028b\n2024-06-14 12:00,100,1\n", TAKEN),
    "a very long heading": ("exports", f"Time,Power (W),{'(' * 40_000}\n2024-06-14 12:00,100,1\n", TAKEN),
    "a scale that overflows": (
        "mappings",
        "columns: {'WR 1 Leistung [kW]': {field: own, scale: 1e308}}",
        TAKEN,
    ),
    "a mapping pasted from a page": ("mappings", "```yaml\ndate_order:\u00a0dmy\n```", TAKEN),
    "an encoding that needs its mark": ("mappings", "encoding: utf-16", REFUSED),
    "an encoding that is not for files": ("mappings", "encoding: punycode", REFUSED),
    "many open variables": ("plant", "a: " + "$\ue000" * 60_000, REFUSED),
    "a number with many commas": ("plant", "sites: [{latitude: 1" + ",1" * 60_000 + "}]", REFUSED),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_taken_or_refused(case, tmp_path):
    name, data, expected = CASES[case]
    with closing(open_store(f"sqlite:///{tmp_path}/store")) as store:
        target = getattr(Targets(tmp_path, store), name)
        assert outcome(target, data if isinstance(data, bytes) else data.encode()) is expected


def test_a_bounce_of_the_contact_near_short_circuit_costs_only_its_points():
    points = [*POINTS, (0.06, 0)]
    curve = measure(Trace(v=[v for v, _ in points], i=[i for _, i in points]))
    assert (curve.i_sc, curve.v_oc) == pytest.approx((8, 40), rel=0.01)
