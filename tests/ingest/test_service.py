import json
import threading
from datetime import timedelta

from prometheus_client import REGISTRY

from heliowatch.bus import create_session, inbox, wire
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.notices import STORED_TOPICS, Stored
from heliowatch_ingest import service
from heliowatch_ingest.service import IngestService
from tests.bus.running import TOPICS, listening, send, send_each
from tests.ingest.farm import NOW, ingesting, stored
from tests.servers.process import free_port
from tests.waiting import eventually


def stamped(count):
    return [json.dumps({"ts": NOW.timestamp() - n, "p_ac": n}) for n in range(count)]


class Faulty:
    """A real store, with something done before each write of readings."""

    def __init__(self, store, before_write):
        self.store, self.before_write = store, before_write

    def write_readings(self, readings):
        return self.before_write(readings) or self.store.write_readings(readings)

    def __getattr__(self, name):
        return getattr(self.store, name)


async def test_readings_and_rejects_reach_each_store_and_are_then_announced(shipped_mosquitto, store):
    broker = shipped_mosquitto
    async with listening(broker.url, topics=[STORED_TOPICS]) as analytics, ingesting(broker, store):
        await send(broker, b'{"p_ac": 41\xff\xfe', f"[{','.join(stamped(3))}]")
        await eventually(lambda: analytics.messages, "a notice")
        assert [reading.fields["p_ac"] for reading in store.readings("farm")] == [2, 1, 0]
    notice = Stored(site="farm", start=NOW - timedelta(seconds=2), end=NOW, newest={"inv-1": {"p_ac": 0}})
    assert [Stored.model_validate_json(payload) for payload in analytics.payloads] == [notice]
    assert [reject.payload for reject in store.rejects("farm", "inv-1")] == ['{"p_ac": 41\\xff\\xfe']


async def test_a_message_of_several_megabytes_is_read(tuned_broker, sqlite):
    async with ingesting(tuned_broker, sqlite):
        await send(tuned_broker, stamped(1)[0].ljust(8_000_000))
        assert (await stored(sqlite, 1))[0].ts == NOW


async def test_a_batch_is_announced_once_for_each_site(shipped_mosquitto, sqlite):
    broker = shipped_mosquitto
    await create_session(broker.url, IngestService.SESSION, TOPICS)
    await send_each(broker, [(f"pv/{site}/inv-1/telemetry", one) for site in "ab" for one in stamped(20)])
    async with listening(broker.url, topics=[STORED_TOPICS]) as analytics, ingesting(broker, sqlite):
        await eventually(lambda: len(analytics.messages) >= 2, "two notices")
    assert [message.topic for message in analytics.messages] == ["heliowatch/stored/a", "heliowatch/stored/b"]


async def test_what_was_not_written_when_it_stopped_is_stored_after_a_restart(tuned_broker, sqlite):
    def refuse(readings):
        raise UnavailableError("The store is away.")

    async with ingesting(tuned_broker, Faulty(sqlite, refuse)) as first:
        await send(tuned_broker, *stamped(1), '{"p_ac": 850}')
        await eventually(lambda: first.problems() == ["The store is away."], "the store's problem")
    async with ingesting(tuned_broker, sqlite):
        readings = await stored(sqlite, 2)
    assert [reading.time_source for reading in readings] == ["device", "unknown"]


async def test_a_write_that_is_tried_again_keeps_its_times(shipped_mosquitto, sqlite):
    tries = []

    def fail_after_writing(readings):
        tries.append(sqlite.write_readings(readings))
        if len(tries) < 3:
            raise UserError("The password is wrong.")

    async with ingesting(shipped_mosquitto, Faulty(sqlite, fail_after_writing)) as ingest:
        await send(shipped_mosquitto, '{"p_ac": 850}')
        await eventually(lambda: len(tries) == 3 and not ingest.problems(), "the third try")
    assert [reading.time_source for reading in sqlite.readings("farm")] == ["arrival"]


async def test_a_reading_that_the_store_refuses_for_good_becomes_a_reject(shipped_mosquitto, sqlite):
    def refuse(readings):
        return [(reading, "older than the retention") for reading in readings]

    async with ingesting(shipped_mosquitto, Faulty(sqlite, refuse)):
        await send(shipped_mosquitto, *stamped(1))
        [reject] = await eventually(sqlite.rejects, "a reject")
    assert (reject.device, reject.reason) == ("inv-1", "older than the retention")
    assert json.loads(reject.payload)[0]["p_ac"] == 0


async def test_a_retained_reading_does_not_come_back_at_night(broker, sqlite):
    async with listening(broker.url, topics=[STORED_TOPICS]) as analytics:
        async with ingesting(broker, sqlite, clock=lambda: NOW):
            await send(broker, '{"p_ac": 850}', retain=True)
            await send(broker, *stamped(1), topic="pv/other/inv-1/telemetry")
            await eventually(lambda: len(analytics.messages) == 2, "both notices")
            # Once the next batch is in the store, the first has been acknowledged.
            await send(broker, *stamped(1), topic="pv/farm/big/telemetry")
            await stored(sqlite, 1, "big")
        async with ingesting(broker, sqlite, clock=lambda: NOW + timedelta(hours=11)):
            rejects = await eventually(sqlite.rejects, "the retained message")
    assert "retained" in rejects[0].reason
    assert [reading.ts for reading in sqlite.latest_readings("farm") if reading.device == "inv-1"] == [NOW]


async def test_more_bad_messages_than_the_window_do_not_hold_up_a_good_one(broker, sqlite):
    async with ingesting(broker, sqlite):
        await send(broker, *(b"\xff%d" % n for n in range(1100)), *stamped(1))
        await stored(sqlite, 1)
        await eventually(lambda: len(sqlite.rejects()) == 1100, "every reject")


async def test_a_broker_that_restarts_and_forgets_is_subscribed_to_again(tuned_broker, sqlite):
    before, after = stamped(2)
    async with ingesting(tuned_broker, sqlite) as ingest:
        await send(tuned_broker, before)
        await stored(sqlite, 1)
        tuned_broker.kill()
        await eventually(ingest.problems, "the loss to be noticed")
        tuned_broker.forget()
        tuned_broker.start()
        await eventually(lambda: not ingest.problems(), ingest.problems)
        await send(tuned_broker, after)
        assert len(await stored(sqlite, 2)) == 2


async def test_a_stalled_store_gets_all_of_5000_messages_from_bounded_memory(
    tuned_broker, sqlite, monkeypatch
):
    monkeypatch.setattr(inbox, "MAX_HELD_MESSAGES", 2000)
    monkeypatch.setattr(wire, "READ_BYTES", 1000)  # The read that fills the inbox is kept whole.
    moving, batches = threading.Event(), []

    def stall(readings):
        batches.append(len(readings))
        moving.wait(120)

    async with ingesting(tuned_broker, Faulty(sqlite, stall)):
        try:
            await send(tuned_broker, *stamped(5000))
        finally:
            moving.set()
        assert len(await stored(sqlite, 5000)) == 5000
    assert 500 < max(batches) < 2020


async def test_bare_values_and_thingspeak_updates_arrive_through_a_real_broker(tuned_broker, sqlite):
    async with ingesting(tuned_broker, sqlite, "{make: opendtu, devices: {116: inv-1}}"):
        await send_each(tuned_broker, [("solar/116/0/power", "400"), ("solar/116/1/current", "6.5")], 0, True)
        await send(tuned_broker, "field1=812", topic="channels/42/publish", qos=0)
        await eventually(lambda: sum(len(one.fields) for one in sqlite.readings("farm")) == 3, "three values")
    assert {one.device: (one.fields, one.time_source) for one in sqlite.readings("farm")} == {
        "inv-1": ({"p_ac": 400, "i_string_1": 6.5}, "arrival"),
        "panel": ({"poa_global": 812}, "arrival"),
    }


async def test_a_gateways_own_broker_is_read_and_kept_alive(nats, mosquitto, sqlite, monkeypatch):
    monkeypatch.setattr(service, "KEEP_ALIVE_S", 0.1)
    gateway = f'{{make: victron, prefix: c0619ab1, broker: "{mosquitto.url}"}}'
    async with (
        listening(mosquitto.url, topics=["R/c0619ab1/keepalive"]) as venus,
        listening(nats.url, topics=[STORED_TOPICS]) as analytics,
        ingesting(nats, sqlite, gateway),
    ):
        await eventually(lambda: len(venus.messages) >= 2, "two keep-alives")
        await send(mosquitto, '{"p_ac": 1}')
        await send(mosquitto, '{"value": 936}', topic="N/c0619ab1/pvinverter/20/Ac/Power", qos=0)
        await eventually(lambda: analytics.messages, "a notice on our own broker")
    readings = [(one.device, one.fields, one.time_source) for one in sqlite.readings("farm")]
    assert readings == [("pvinverter-20", {"p_ac": 936}, "arrival")]


async def test_a_gateways_broker_that_is_down_stops_no_other_device(mosquitto, sqlite, caplog):
    gateway = f'{{make: the_things_stack, broker: "mqtt://farm@ttn:hunter2@127.0.0.1:{free_port()}"}}'
    async with ingesting(mosquitto, sqlite, gateway) as ingest:
        await send(mosquitto, *stamped(1))
        await stored(sqlite, 1)
        await eventually(lambda: "Cannot reach" in ingest.gateway_problems()[0], "the gateway's problem")
        assert REGISTRY.get_sample_value("heliowatch_ingest_gateway_brokers_down") == 1
    assert "Cannot reach" in caplog.text
    assert "hunter2" not in caplog.text
