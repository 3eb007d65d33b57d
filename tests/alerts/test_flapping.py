import pytest

from tests.alerts.findings import HOUR, closed, outage
from tests.alerts.timeline import target


def trips(timeline, hours, *, same_id=False):
    """Stopped for the first five minutes of every ten."""
    stop = None
    for n, ten in enumerate(f"{hour:02}:{ten}" for hour in hours for ten in range(6)):
        timeline.at(f"{ten}0")
        stop = timeline.reopens(stop) if same_id and stop else timeline.opens(f"f{n}")
        stop = timeline.at(f"{ten}5").closes(stop)
    return stop


def test_a_unit_that_trips_all_morning_makes_four_messages(timeline):
    trips(timeline, [9, 10, 11])
    assert timeline.at("14:00").heard() == [
        "09:00:30 finding.opened f0",
        "09:05:30 finding.closed f0",
        "09:10:30 finding.opened f1",
        "12:55:30 group.closed " + " ".join(f"f{n}" for n in range(1, 18)),
    ]
    assert [one.flapping for one in timeline.sent()] == [[], [], ["f1"], []]


def test_so_does_one_whose_finding_reopens_each_time(timeline):
    last = trips(timeline, [9, 10, 11], same_id=True)
    assert timeline.at("14:00").heard()[2:] == ["09:10:30 finding.opened f0", "12:55:30 finding.closed f0"]
    assert timeline.sent()[-1].findings == [last]


def test_without_grouping_the_last_return_stands_for_the_others(timeline):
    timeline.restart(target(group_delay_s=0), target("record", "grafana"))
    trips(timeline, [9, 10])
    assert timeline.at("13:00").heard()[2:] == [
        "09:10 finding.opened f1",
        "11:55 finding.closed f1",
        "11:55 finding.closed f11",
    ]
    assert len(timeline.heard("record")) == 24


def test_a_unit_that_flaps_and_then_stays_down_is_left_open(timeline):
    trips(timeline, [9])
    timeline.at("10:00").opens("last")
    assert timeline.at("12:00").heard()[3:] == [
        "11:00:30 group.closed f1 f2 f3 f4 f5",
        "11:00:30 finding.opened last",
    ]


def test_stops_that_are_over_by_the_time_they_are_found_make_no_stream_either(timeline):
    for n in range(6):
        timeline.at(f"09:{n}0").closes(timeline.opens(f"f{n}"))
    assert timeline.at("12:00").heard() == [
        "09:00:30 finding.closed f0",
        "09:10:30 finding.closed f1",
        "10:50:30 group.closed f2 f3 f4 f5",
    ]


@pytest.mark.parametrize("fields", [{"device": "inv-2"}, {"kind": "hot_spot"}])
def test_flapping_hides_no_other_fault(timeline, fields):
    trips(timeline, [9])
    timeline.at("10:00").opens("other", **fields)
    assert timeline.at("10:01").heard()[-1] == "10:00:30 finding.opened other"


def test_a_return_that_is_worse_is_told(timeline):
    for n, severity in enumerate(["warning", "warning", "warning", "critical", "critical"]):
        stop = timeline.at(f"09:{n}0").opens(f"f{n}", severity=severity)
        timeline.at(f"09:{n}5").closes(stop)
    assert timeline.heard()[2:] == ["09:10:30 finding.opened f1", "09:30:30 finding.opened f3"]


def test_a_restart_does_not_forget_that_it_flaps(timeline):
    trips(timeline, [9])
    timeline.restart()
    timeline.at("10:00").opens("next")
    assert len(timeline.at("10:30").heard()) == 3


def test_stops_hours_apart_are_not_flapping_though_a_backlog_brings_them_together(timeline):
    timeline.restart(target(group_delay_s=0))
    for id, ago in (("dawn", 9 * HOUR), ("noon", 5 * HOUR), ("dusk", HOUR)):
        stop = outage(id, now=timeline.now, ago=ago)
        timeline.takes(stop, closed(stop))
    assert len(timeline.heard()) == 6


def test_a_withdrawn_finding_can_come_back_but_not_in_a_stream(timeline):
    stop = timeline.opens()
    for ten in range(6):
        stop = timeline.at(f"09:{ten}0").withdraws(stop)
        stop = timeline.at(f"09:{ten}5").reopens(stop)
    timeline.at("10:00").withdraws(stop)
    assert timeline.at("11:30").heard() == [
        "08:00:30 finding.opened f1",
        "09:00:30 finding.withdrawn f1",
        "09:05:30 finding.opened f1",
        "11:00:30 finding.withdrawn f1",
    ]
    assert len({one.id for one in timeline.sent()}) == 4


def test_a_severity_that_wavers_is_told_at_most_hourly_and_its_end_at_once(timeline):
    stop = timeline.opens(severity="warning")
    for n, severity in enumerate(["critical", "warning"] * 3):
        stop = timeline.at(f"09:{n}0").revises(stop, severity=severity)
    timeline.at("10:10").closes(stop)
    assert timeline.at("10:30").heard()[1:] == [
        "09:00:30 finding.changed f1",
        "10:01 finding.changed f1",
        "10:10:30 finding.closed f1",
    ]
