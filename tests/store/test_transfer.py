"""What backup and retention stand on."""

import json
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.documents import Document
from heliowatch.model.events import Event
from heliowatch.model.indices import Loss
from heliowatch.store import Import, open_store
from heliowatch.store.encoding import to_time
from heliowatch.store.rows import finding_row
from heliowatch.store.tables import READING
from tests.servers.influxdb import InfluxDB
from tests.servers.stand_in import Reply
from tests.store.records import at, daily, finding, june, reading, reject, sample

WASH = Event(site="north", kind="wash", at=at(0), logged=at(5), note='a "good"\nwash\\')


def fill(store):
    store.write_readings([reading(minute, f"d{n}", p_ac=n) for minute in range(200) for n in range(12)])
    store.write_readings([replace(reading(1, "odd one", "south", **{"time": 2.0}), time_source="unknown")])
    store.write_rejects([reject(0), reject(0, "other"), reject(1, site="north"), reject(150, site="north")])
    store.replace_samples("north", at(0), at(999), [sample(1, pce=90.0), sample(150, state="dust")])
    store.replace_daily("north", june(1), june(2), [daily(1, energy_kwh=3.0), daily(1, "d1", 2, r_ratio=1.0)])
    store.write_findings([finding("open"), finding("over", end=30)])
    store.replace_losses("north", [Loss(at(0), "north", "dirt", 1.0, None)])
    store.write_events([WASH])
    store.write_import(Import("one", "north", at(0), at(9), at(10)))
    store.write_documents([Document("~own", "note", None, None, 1, "{}")])


def results(store):
    return (
        *(store.daily("north"), store.findings(), store.losses("north"), store.events(), store.imports()),
        store.documents("~own", "note"),
    )


def everything(store):
    raw = store.readings("north"), store.readings("south"), store.rejects(), store.samples("north")
    return *raw, *results(store)


def test_a_dump_gives_everything_back_in_another_kind_of_store_and_again_in_its_own(store, tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/a.db")) as first:
        fill(first)
        assert store.is_empty()
        for table, rows in first.dump():
            store.load(table, json.loads(json.dumps(rows)))
        assert not store.is_empty()
        assert all(everything(first))
        assert everything(store) == everything(first)
    with closing(open_store(f"sqlite:///{tmp_path}/b.db")) as last:
        for table, rows in store.dump():
            assert 0 < len(rows) <= READING.rows_at_once
            last.load(table, rows)
        assert everything(last) == everything(store)


def test_a_dump_does_not_hold_up_a_writer(store):
    fill(store)
    dump = store.dump()
    count = len(next(dump)[1])
    store.write_readings([reading(500)])
    assert count + sum(len(rows) for table, rows in dump if table == "reading") >= 2401


def test_a_finding_that_was_dumped_in_two_places_is_loaded_once(store):
    closed = finding(end=30, revision=2)
    store.load("finding", [finding_row(closed)])
    store.load("finding", [finding_row(finding())])
    assert store.findings(statuses=["open"]) == []
    assert store.findings() == [closed]


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("recipes", [0, ["north"], {"a": 1}]),
        ("reading", [0, ["north"], {"a": 1}]),
        ("reading", [0, ["north", "a b\nc"], {"a": 1}]),
        ("reading", [0, ["north", "a"], {"a": "text"}]),
        ("reading", [0, ["north", "a"], {"a": float("nan")}]),
        ("reading", [2**70, ["north", "a"], {"a": 1}]),
        ("reading", None),
    ],
)
def test_what_is_no_row_is_refused(tmp_path, table, row):
    with closing(open_store(f"sqlite:///{tmp_path}/a.db")) as store:
        with pytest.raises(UserError, match=table):
            store.load(table, [row])
        assert store.is_empty()


def test_expiry_takes_one_sites_raw_rows_and_leaves_its_results(store):
    fill(store)
    before, kept = results(store), store.readings("north", start=at(100))
    assert store.expirable_sites() == ["", "north", "south"]
    store.expire("north", at(100))
    assert store.readings("north") == kept
    assert store.samples("north") == [sample(150, state="dust")]
    assert [one.received for one in store.rejects()] == [at(150), at(0), at(0)]
    assert store.readings("south")
    store.expire("", at(100))
    assert store.rejects() == [reject(150, site="north")]
    assert results(store) == before


def test_expiry_hides_no_live_reading_from_an_influxdb_that_is_always_flushing(tmp_path):
    server, stop = InfluxDB(tmp_path, data={"cache-snapshot-memory-size": 1}), threading.Event()
    try:
        with closing(open_store(server.start().url("pv"))) as store:

            def write_on():
                while not stop.is_set():
                    store.write_readings([reading(0, f"d{n}", "south") for n in range(500)])

            writer = threading.Thread(target=write_on)
            store.check()
            writer.start()
            try:
                for turn in range(25):
                    live = [reading(100, f"d{turn}-{n}") for n in range(5)]
                    store.write_readings([*live, *(replace(one, ts=at(0)) for one in live)])
                    store.expire("north", at(50))
                    assert len(store.readings("north", start=at(50))) == 5 * (turn + 1)
            finally:
                stop.set()
                writer.join()
    finally:
        server.kill()


@pytest.mark.parametrize("store", ["influxdb2"], indirect=True)
def test_a_series_is_written_again_around_its_delete_even_if_that_fails(store, influxdb2):
    store.write_readings([reading(0), reading(100)])
    influxdb2.requests.clear()
    influxdb2.interfere = lambda request: Reply(500, "no") if b"q=DELETE" in request.body else None
    with pytest.raises(UnavailableError):
        store.expire("north", at(50))
    before, delete, after = (request.body for request in influxdb2.requests[-3:])
    assert b"q=DELETE" in delete
    assert before == after
    assert after.endswith(b'reading,device=inv-1,site=north time_source="device" %d' % to_time(at(100)))
