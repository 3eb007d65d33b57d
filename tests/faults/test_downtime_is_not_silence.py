"""The silence detector, when it was the pipeline that heard nothing."""

from heliowatch_analytics.batch import days_of
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.inputs.readings import from_frame
from heliowatch_analytics.memory import Memory
from tests.analytics.bench import Bench, at, named


def findings(bench, until, *downtime):
    readings, as_of, memory, episodes = from_frame(bench.readings), at(until).timestamp(), Memory(), {}
    spans = [(at(start).timestamp(), at(end).timestamp()) for start, end in downtime]
    for day in days_of(bench.site, readings, as_of):
        result = analyse_day(bench.site, day, readings, as_of, memory, downtime=spans)
        episodes |= {id(episode): episode for episode in result.episodes}
    return [to_finding(bench.site, episode) for episode in episodes.values()]


def unheard(start, end, days=3):
    bench = Bench(days=days)
    for name in bench.rows:
        bench.silence(name, start, end)
    return bench


def test_hours_in_which_nothing_could_arrive_raise_nothing():
    bench = unheard("2 10:00", "2 15:00")
    assert named(findings(bench, "3 23:00")) == [("silent", "", 0)]
    assert findings(bench, "3 23:00", ("2 10:01", "2 15:00")) == []


def test_nor_do_days_in_which_the_machine_was_off():
    bench = unheard("2 10:00", "7 11:00", days=8)
    assert findings(bench, "8 23:00", ("2 10:01", "7 11:00")) == []


def test_devices_that_take_some_minutes_to_reconnect_raise_nothing():
    bench = unheard("2 10:00", "2 15:20")
    assert findings(bench, "3 23:00", ("2 10:01", "2 15:00")) == []


def test_a_device_that_died_meanwhile_is_reported_afterwards_from_its_last_reading():
    bench = unheard("2 10:00", "2 13:00")
    bench.silence("inv-2", "2 10:00")
    (dead,) = findings(bench, "2 18:00", ("2 10:01", "2 13:00"))
    assert (dead.kind, dead.device, dead.severity, dead.start) == (
        "silent",
        "inv-2",
        "warning",
        at("2 09:45"),
    )
    assert at("2 13:30") < dead.detected <= at("2 14:00")


def test_a_link_that_is_dead_for_days_beyond_the_downtime_is_reported():
    bench = unheard("2 10:00", "8 11:00", days=8)
    (link,) = findings(bench, "8 23:00", ("2 10:01", "5 12:00"))
    assert (link.kind, link.device, link.severity, link.end) == ("silent", None, "warning", at("8 11:00"))
