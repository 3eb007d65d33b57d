import json
from collections import Counter
from datetime import UTC, datetime
from functools import cache

import pytest

from heliowatch.formats.times import EARLIEST, parse_time
from heliowatch_simulator.live import Pace, ending_now
from heliowatch_simulator.loggers import samples, transmissions
from tests.simulator.runs import run


@cache
def fortnight(link):
    wide = [{"strings": 20, "string_currents": True}]
    place = {"latitude": 27.7, "longitude": 85.3, "timezone": "Asia/Kathmandu"}
    simulation = run(link=link, days=14, interval_s=300, inverters=wide, clock_error_s=60, place=place)
    taken = list(samples(simulation.readings))
    return taken, list(transmissions(simulation.scenario, taken))


def items(transmission):
    content = json.loads(transmission.body)
    for item in content if isinstance(content, list) else [content]:
        yield parse_time(item.pop("ts")), item


@pytest.mark.parametrize(("link", "least_delivered"), [("wired", 1), ("wifi", 0.97), ("gprs", 0.98)])
def test_what_arrives_was_measured_and_is_never_early(link, least_delivered):
    taken, sent = fortnight(link)
    measured = {(one.device, one.ts, *field) for one in taken for field in one.fields.items()}
    arrived = set()
    for transmission in (one for one in sent if one.cut_at is None):
        for ts, fields in items(transmission):
            assert ts.timestamp() <= transmission.at
            if ts > EARLIEST:
                arrived |= {(transmission.device, ts.timestamp(), *field) for field in fields.items()}
    assert arrived <= measured
    assert len(arrived) >= least_delivered * len(measured)
    assert [one.at for one in sent] == sorted(one.at for one in sent)


@pytest.mark.parametrize(("link", "most_bytes"), [("wifi", 249), ("gprs", 1400)])
def test_a_radio_link_meets_every_mishap_and_keeps_to_its_size(link, most_bytes):
    _, sent = fortnight(link)
    topic = len("pv/simulated/inv-1/telemetry") if link == "wifi" else 0
    assert most_bytes - 30 < topic + max(len(one.body) for one in sent if one.device == "inv-1") <= most_bytes
    assert any(one.cut_at for one in sent)
    dated = [one for one in sent if not one.cut_at and all(ts > EARLIEST for ts, _ in items(one))]
    assert max(Counter(one.body for one in dated).values()) == 2
    assert {ts.year for one in sent if one.undated for ts, _ in items(one)} == {
        1970 if link == "wifi" else 2004
    }
    delays = sorted(one.at - ts.timestamp() for one in sent for ts, _ in items(one) if ts > EARLIEST)
    assert 1 < delays[len(delays) // 2] < 30
    assert delays[-1] > 1200


def test_a_fast_run_slows_to_real_time_when_it_reaches_the_present():
    now = datetime(2025, 1, 1, tzinfo=UTC)
    pace = Pace(lambda: now, began=now.timestamp(), origin=now.timestamp() - 6000, speed=100)
    assert pace.wait_s(now.timestamp() - 5000) == 10
    assert pace.wait_s(now.timestamp() + 4000) == 4000


@pytest.mark.parametrize(("speed", "first_day"), [(0.5, 20), (1, 20), (2, 15), (float("inf"), 10)])
def test_a_live_run_is_dated_so_that_it_need_not_slow_down(speed, first_day):
    now = datetime(2025, 1, 20, 12, tzinfo=UTC)
    assert ending_now(run(days=10).scenario, speed, now)[0].day == first_day
