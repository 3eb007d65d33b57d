import asyncio
import gc
import json
import threading
import tracemalloc
from datetime import timedelta

import httpx
import pytest

from heliowatch.bus import Message, create_session, inbox
from heliowatch.model.reading import Reading
from heliowatch.runtime import limits
from heliowatch.store import open_store
from heliowatch_ingest import batches, quotas
from heliowatch_ingest.batches import notices_of
from heliowatch_ingest.origin import Parsed
from heliowatch_ingest.redaction import Redactor
from heliowatch_ingest.service import IngestService
from tests.bus.running import TOPIC, TOPICS, running, send
from tests.ingest.farm import NOW, Feed, ingesting, plant, stored
from tests.ingest.test_service import Faulty, stamped
from tests.servers.brokers import mosquitto_broker
from tests.waiting import eventually

GOOD = {"ts": int(NOW.timestamp()), "p_ac": 1}


def topic(device, site="farm", kind="telemetry"):
    return f"pv/{site}/{device}/{kind}"


def test_a_site_takes_ten_thousand_devices_and_then_only_those_that_it_has(feed):
    messages = [Message(topic(f"d{n}"), json.dumps(GOOD).encode(), NOW) for n in range(9998)]
    parsed = feed.router.read(messages)
    assert len(parsed.readings) == 10_000 - 3  # Three are listed.
    [reject] = parsed.rejects
    assert (reject.site, reject.device, reject.source) == ("farm", "", topic("d9997"))
    assert "10,000 devices in a site" in reject.reason
    assert "HELIOWATCH_MAX_DEVICES_PER_SITE" in reject.reason
    assert json.loads(reject.payload) == GOOD
    for known in (topic("inv-1"), topic("d0"), topic("d9997", "other")):
        assert feed(GOOD, known).readings


@pytest.mark.parametrize("setting", ["UNLISTED_SITES", "UNLISTED_DEVICES"])
@pytest.mark.parametrize("kind", ["telemetry", "curve"])
def test_made_up_sites_and_devices_are_bounded(monkeypatch, setting, kind):
    monkeypatch.setenv(f"HELIOWATCH_MAX_{setting}", "2")
    feed = Feed()
    assert all(feed(GOOD, topic("x", site)).readings for site in "ab")
    [reject] = feed(GOOD, topic("x", "c", kind)).rejects
    assert (reject.site, reject.device) == ("", "")
    assert f"HELIOWATCH_MAX_{setting}" in reject.reason
    assert feed(GOOD).readings


def test_a_device_that_has_long_been_silent_gives_up_its_place(monkeypatch):
    monkeypatch.setenv("HELIOWATCH_MAX_UNLISTED_DEVICES", "2")
    feed = Feed()
    assert all(feed(GOOD, topic(device)).readings for device in ("gone", "steady"))
    assert feed(GOOD, topic("steady"), NOW + timedelta(days=1)).readings
    later = NOW + timedelta(days=2)
    assert [bool(feed(GOOD, topic(one), later).readings) for one in ("new", "more", "steady")] == [1, 0, 1]


def test_a_device_that_makes_up_names_loses_only_those(feed, monkeypatch):
    monkeypatch.setattr(quotas, "MAX_NEW_FIELDS", 2)
    monkeypatch.setattr(quotas, "MAX_OTHER_FIELDS", 3)
    first = feed(GOOD | {"a": 1, "b": 1, "c": 1})
    assert list(first.readings[0].fields) == ["p_ac", "a", "b"]
    assert [(one.field, "this device has brought 2" in one.reason) for one in first.rejects] == [("c", True)]
    second = feed(GOOD | {"a": 1, "d": 1, "e": 1, "i_string_9": 1}, topic("big"))
    assert list(second.readings[0].fields) == ["p_ac", "a", "d", "i_string_9"]
    assert "devices have brought 3" in second.rejects[0].reason


def test_a_flood_of_rejects_is_counted_and_leaves_room_for_those_of_others(feed):
    flood = feed.router.read([Message(TOPIC, b"junk", NOW)] * (limits.MAX_REJECTS_PER_HOUR + 50))
    assert (len(flood.rejects), flood.unkept_rejects) == (limits.MAX_REJECTS_PER_HOUR + 1, 49)
    assert "only counted" in flood.rejects[-1].reason
    assert feed(GOOD | {"v_dc": "off"}).readings
    assert feed("junk", topic("big")).rejects
    assert feed("junk", at=NOW + timedelta(hours=1)).rejects


def test_made_up_ids_do_not_get_round_the_limit_on_rejects(feed, monkeypatch):
    monkeypatch.setattr(quotas, "MAX_UNLISTED_REJECTS_PER_HOUR", 5)
    assert sum(len(feed("junk", topic(f"d{n}")).rejects) for n in range(20)) == 6
    assert feed("junk").rejects


def test_nesting_has_a_limit(feed):
    def nested(depth):
        return '{"p_ac": 1, "x": %s1%s}' % ("[" * (depth - 1), "]" * (depth - 1))  # noqa: UP031

    assert feed(nested(limits.MAX_NESTING)).readings
    for depth in (limits.MAX_NESTING + 1, 100_000):
        assert "nested too deeply; the limit is 200" in feed(nested(depth)).rejects[0].reason


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (lambda: b"[" + b"{}," * 2_000_000 + b"{}]", "over 350,000 readings"),
        (lambda: b"[" + b"1," * 400_000 + b"1]", "over 350,000 readings"),
        (lambda: json.dumps({f"f{n}": "x" * 4000 for n in range(500)}), "is not a number"),
    ],
)
def test_a_message_cannot_swell_in_memory(feed, payload, reason):
    data = payload()
    tracemalloc.start()
    rejects = feed(data).rejects
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reason in rejects[0].reason
    assert peak < 20_000_000


async def test_a_message_past_the_limit_is_refused_from_a_broker_that_has_none(tmp_path, sqlite):
    broker = mosquitto_broker(tmp_path).start()
    try:
        async with ingesting(broker, sqlite):
            await send(broker, json.dumps(GOOD).ljust(12_000_000), *stamped(1))
            await stored(sqlite, 1)
            [reject] = await eventually(sqlite.rejects, "the reject")
    finally:
        broker.kill()
    assert "the limit is 8,388,608 bytes" in reject.reason


async def test_a_flood_that_goes_on_is_stored_whole_and_does_not_keep_another_device_out(
    tuned_broker, sqlite
):
    sent = 0

    async def flood():
        nonlocal sent
        while not sqlite.readings("farm", "big"):
            await send(tuned_broker, *(json.dumps(GOOD | {"ts": GOOD["ts"] - sent - n}) for n in range(500)))
            sent += 500

    async with ingesting(tuned_broker, sqlite), running(flood()) as flooding:
        await eventually(lambda: sent, "the flood")
        await send(tuned_broker, json.dumps(GOOD), topic=topic("big"))
        await asyncio.wait_for(flooding, 60)
        assert len(await stored(sqlite, sent, "inv-1")) == sent


@pytest.mark.parametrize(("seconds", "overtakes"), [(0, False), (1, True)])
async def test_a_write_overtakes_a_slow_one_only_if_it_is_of_other_rows(
    shipped_mosquitto, sqlite, monkeypatch, seconds, overtakes
):
    monkeypatch.setattr(inbox, "MAX_BATCH_MESSAGES", 1)
    broker, moving = shipped_mosquitto, threading.Event()

    def stall_the_first(readings):
        if readings[0].fields["p_ac"] == 1:
            moving.wait(120)

    await create_session(broker.url, IngestService.SESSION, TOPICS)
    await send(broker, json.dumps(GOOD), json.dumps({"ts": GOOD["ts"] + seconds, "p_ac": 2}))
    async with ingesting(broker, Faulty(sqlite, stall_the_first)) as ingest:
        try:
            await eventually(lambda: ingest._bus._inbox._marks, "both batches to have been begun")
            assert bool(await stored(sqlite, overtakes)) == overtakes
        finally:
            moving.set()
        await eventually(lambda: ingest._bus.held == 0, "both to be acknowledged")
    assert sqlite.latest_readings("farm")[0].fields == {"p_ac": 2}


def test_a_reading_from_years_ago_is_announced_after_the_live_ones_and_apart():
    def at(device, **age):
        return Reading("farm", device, NOW - timedelta(**age), {"p_ac": 1})

    old, live, ahead = at("a", days=2000), at("b", seconds=5), at("c", hours=-20)
    first, second = notices_of([old, live, ahead], NOW)
    assert (first.start, first.end, set(first.newest)) == (live.ts, ahead.ts, {"b", "c"})
    assert (second.start, second.end, second.newest) == (old.ts, old.ts, {})


async def test_what_was_sent_to_influxdb_does_not_pile_up_in_memory(influxdb, monkeypatch):
    monkeypatch.setattr(batches, "COLLECT_EVERY_VALUES", 3)
    store = open_store(influxdb.url("garbage"))
    writer = batches.Writer(store, Redactor(plant()), None)
    gc.collect()
    gc.disable()
    try:
        before = sum(type(one) is httpx.Request for one in gc.get_objects())
        for _ in range(9):
            await writer.write(Parsed([Reading("farm", "inv-1", NOW, {"p_ac": 1.0})]), NOW)
        assert sum(type(one) is httpx.Request for one in gc.get_objects()) <= before + 2
    finally:
        gc.enable()
        store.close()
