"""What the store remembers of the pipeline, and what analytics concludes from it."""

import math
from datetime import datetime, timedelta

from heliowatch.store.heartbeats import HeartbeatWriter, PipelineStatus, heartbeats, standstill
from heliowatch.store.protocol import Import

ZERO = datetime.fromisoformat("2024-06-07T08:00Z")


def at(minutes):
    return ZERO + timedelta(minutes=minutes)


def span(first, last):
    return at(first).timestamp(), at(last).timestamp()


def ingest(store, *minutes, **replica):
    """One process, which has stored all that the broker had at each of those minutes."""
    writer = HeartbeatWriter(store, "ingest", lambda: None, lambda: ZERO, **replica)
    for minute in minutes:
        writer.file(at(minute))


def test_without_any_ingest_nothing_holds_analytics_back(store):
    pipeline = PipelineStatus.read(store, [])
    assert (pipeline.horizon("north"), pipeline.blind("north")) == (math.inf, [])
    assert standstill(pipeline.heartbeats, ["north"], at(1000)) is None


def test_a_gap_in_the_heartbeat_is_blind_from_where_analytics_had_to_stop(store):
    ingest(store, 0, 0.5, 1)
    assert PipelineStatus.read(store, []).horizon("north") == at(2).timestamp()
    ingest(store, 1.5, 2, 60, 60.5)
    ingest(store, 200)
    assert PipelineStatus.read(store, []).blind("north") == [span(3, 60), span(61.5, 200)]


def test_imported_readings_are_judged_whether_or_not_ingest_ran(store):
    ingest(store, 0)
    imported = [Import("i1", "north", at(20), at(40), at(50))]
    assert PipelineStatus.read(store, imported).horizon("north") == at(40).timestamp()
    ingest(store, 60)
    pipeline = PipelineStatus.read(store, imported)
    assert (pipeline.blind("north"), pipeline.blind("south")) == ([span(1, 20), span(40, 60)], [span(1, 60)])


def test_a_replica_that_others_stood_in_for_leaves_no_downtime(store):
    ingest(store, 0, replica="a")
    ingest(store, *range(21), replica="b")
    assert standstill(heartbeats(store), ["north"], at(20)) is None
    ingest(store, 20.5, replica="a")
    assert PipelineStatus.read(store, []).blind("north") == []


def test_a_replica_with_sites_of_its_own_speaks_for_those_alone(store):
    ingest(store, 0, replica="a", sites=["north"])
    ingest(store, *range(21), replica="b", sites=["south"])
    assert standstill(heartbeats(store), ["north", "south"], at(20)).since == at(0)
    ingest(store, 20, replica="a", sites=["north"])
    pipeline = PipelineStatus.read(store, [])
    assert (pipeline.blind("north"), pipeline.blind("south")) == ([span(1, 20)], [])
