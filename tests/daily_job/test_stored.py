import random
from contextlib import closing
from dataclasses import replace
from typing import ClassVar

import httpx
import pytest

from heliowatch.errors import UserError
from heliowatch.model.documents import Content, Document
from heliowatch.model.events import standing
from heliowatch.model.indices import Loss
from heliowatch.model.status import NextWash
from heliowatch.model.topology import Topology
from heliowatch.store import open_store
from heliowatch_analytics.service.publishing import site_status
from tests.daily_job.histories import INVERTER, at, event, row, site
from tests.store.records import finding


class Note(Content):
    KIND: ClassVar[str] = "note"
    text: str


def test_events_come_back_whole_and_a_retraction_takes_nothing_away(store):
    wash = event("wash", 5, zone="east", cost=12.5, by="Zoë", note='a "b",\nc=\\')
    silence = event("silence", 2, until=at(4), finding_kind="outage", device="inv")
    store.write_events([wash, silence])
    store.write_events([undo := event("retraction", 6, retracts=wash.id), silence])
    assert store.events("north") == store.events() == [silence, wash, undo]
    assert standing(store.events()) == [silence]
    assert store.events("south") == []


def test_a_current_document_of_any_size_replaces_the_last(store):
    for text in (random.Random(0).randbytes(200_000).hex(), "é"):
        store.write_documents([Note(text=text).document("north")])
        assert [Note.read(found).text for found in store.documents("north", "note")] == [text]


def test_dated_documents_are_picked_by_device_and_time(store):
    notes = [Note(text=f"{day}").document("north", device, at(day)) for day in range(3) for device in "ab"]
    store.write_documents([*notes, replace(notes[0], kind="other")])
    assert store.documents("north", "note", "a", start=at(1)) == notes[2::2]
    assert store.documents("north", "note", "b", limit=1, newest_first=True) == notes[-1:]


def test_a_document_of_a_later_release_is_refused():
    with pytest.raises(UserError, match="newer Heliowatch"):
        Note.read(Document("north", "note", None, None, 2, '{"text": ""}'))


def test_writing_some_daily_rows_leaves_the_others(store):
    rows = [row(0, None), row(0, "inv", soiling_ratio=0.9), replace(row(0, "inv"), string=1), row(1, "inv")]
    store.replace_daily("north", at(0).date(), at(2).date(), rows)
    rows[1], rows[3] = row(0, "inv"), row(1, "inv", soiling_ratio=0.8)
    store.write_daily([rows[1], rows[3]])
    assert store.daily("north") == rows
    assert store.daily("north", strings=False) == [*rows[:2], rows[3]]


def test_replaced_losses_leave_no_old_day_or_price(store):
    store.replace_losses("north", [Loss(at(day), "north", "dirt", 2.0, 0.2) for day in (0, 1)])
    store.replace_losses("north", new := [Loss(at(1), "north", "dirt", 3.0, None)])
    assert store.losses("north") == new


def test_dashboards_find_status_the_next_wash_and_retractions_as_plain_fields(influxdb_url):
    server, _, database = influxdb_url.replace("influxdb://", "http://").rpartition("/")

    def select(query):
        reply = httpx.get(f"{server}/query", params={"db": database, "q": f"SELECT {query}"}).json()
        return [values[1:] for values in reply["results"][0]["series"][0]["values"]]

    north = site(
        [INVERTER, INVERTER | {"id": "box", "kind": "string_box", "parent": "inv"}],
        economics={"price_per_kwh": 0.1},
    )
    stop = finding(severity="critical", loss_kwh=30.0, loss_money=3.0)
    with closing(open_store(influxdb_url)) as store:
        store.write_status(
            [site_status(Topology(north), at(day), [stop] * day, at(0), 2.0) for day in (0, 2)]
        )
        store.write_next_wash(NextWash(at(0), "north", "Wash.", at(3), 50.0, 5.0, 4.0))
        store.write_events([wash := event("wash", 1), event("retraction", 2, retracts=wash.id)])
    columns = "peak_w, tops, worst, open_loss_money, reading_age_s, lag_s"
    assert select(f"{columns} FROM status") == [
        [10_000, "inv", 0, 0, 0, 2],
        [10_000, "inv", 3, 6, 172_800, 2],
    ]
    assert select("date, saving FROM next_wash") == [["2022-01-04", 50]]
    assert select("retracted, id FROM event") == [[1, wash.id]]
