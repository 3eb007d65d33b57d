from datetime import timedelta

import pytest

from heliowatch_alerts.notification import MOST_FINDINGS
from tests.alerts.findings import outage
from tests.alerts.timeline import target


def test_a_plant_wide_stop_is_one_message_and_so_is_its_end(timeline):
    stops = [timeline.at(f"09:0{n // 3}:{n % 3 * 2}0").opens(f"f{n}", device=f"inv-{n}") for n in range(6)]
    for stop in stops:
        timeline.at("11:00").closes(stop)
    assert timeline.at("12:00").heard() == [
        "09:02:10 group.opened f0 f1 f2 f3 f4 f5",
        "11:00:30 group.closed f0 f1 f2 f3 f4 f5",
    ]
    assert timeline.sent()[0].summary == "Critical at North field: 6 × outage"


def test_the_gravest_kind_leads_the_headline_of_a_mixed_group(timeline):
    for n in range(2):
        timeline.opens(f"dirt-{n}", kind="soiling", severity="warning", device=f"station-{n}")
    timeline.opens("stop")
    assert timeline.at("08:01").sent()[0].summary == "Critical at North field: 1 × outage, 2 × soiling"


def test_sites_are_grouped_apart_and_a_lone_finding_stays_lone(timeline):
    timeline.opens("f1")
    timeline.opens("f2", site="south")
    assert timeline.at("08:05").heard() == ["08:00:30 finding.opened f1", "08:00:30 finding.opened f2"]


def test_a_site_that_is_never_quiet_is_told_after_ten_delays(timeline):
    for n in range(18):
        timeline.at(f"08:0{n // 3}:{n % 3 * 2}0").opens(f"f{n}", device=f"inv-{n}")
    assert timeline.heard()[0].startswith("08:05 group.opened f0 f1 ")


def test_a_delay_of_zero_tells_each_finding_at_once(timeline):
    timeline.restart(target(group_delay_s=0))
    timeline.takes(outage("f1", now=timeline.now), outage("f2", now=timeline.now, device="inv-2"))
    assert timeline.heard() == ["08:00 finding.opened f1", "08:00 finding.opened f2"]


def test_what_is_withdrawn_within_the_delay_is_never_told(timeline):
    timeline.withdraws(timeline.opens())
    assert timeline.at("09:00").heard() == []


def test_a_group_that_a_restart_interrupts_is_told_once(timeline):
    timeline.opens("f1")
    timeline.restart()
    timeline.opens("f2", device="inv-2")
    timeline.at("08:05").restart()
    assert timeline.at("09:00").heard() == ["08:00:30 group.opened f1 f2"]


def test_a_clock_that_is_set_back_does_not_hold_a_group(timeline):
    timeline.opens()
    timeline.now -= timedelta(hours=2)
    assert timeline.at("06:01").heard() == ["06:00:30 finding.opened f1"]


def test_a_group_too_large_for_one_body_is_split_and_nothing_is_left_out(timeline):
    timeline.takes(*(outage(f"f{n}", device=f"d{n}", now=timeline.now) for n in range(MOST_FINDINGS + 2)))
    assert [len(one.findings) for one in timeline.at("08:01").sent()] == [MOST_FINDINGS, 2]


@pytest.mark.parametrize(
    ("routes", "wanted"),
    [
        ([{}], "stop fuse wash round far"),
        ([{"severity": ["critical"]}], "stop far"),
        ([{"site": ["south"]}], "far"),
        ([{"kind": ["cleaning_due", "shading"]}], "wash"),
        ([{"site": ["north"], "severity": ["info"]}], "shade wash round"),
        ([{"site": ["north"], "kind": ["outage"]}, {"severity": ["critical", "warning"]}], "stop fuse far"),
    ],
)
def test_routes_choose_by_site_kind_and_severity(timeline, routes, wanted):
    timeline.restart(target(routes=routes, group_delay_s=0), target("record", "grafana"))
    timeline.opens("stop")
    timeline.opens("fuse", kind="string_loss", severity="warning")
    timeline.opens("shade", kind="shading", severity="info")
    timeline.opens("wash", kind="cleaning_due", severity="info", device=None)
    timeline.opens("round", kind="maintenance_due", severity="info", device=None)
    timeline.opens("far", site="south")
    assert [one.findings[0].id for one in timeline.sent()] == wanted.split()
    assert len(timeline.sent("record")) == 6


def test_whoever_was_told_hears_the_end_though_the_route_no_longer_fits(timeline):
    timeline.restart(target(routes=[{"severity": ["critical"]}]))
    stop = timeline.opens(severity="warning")
    stop = timeline.at("09:00").revises(stop, severity="critical")
    stop = timeline.at("10:00").revises(stop, severity="warning")
    timeline.at("11:00").withdraws(stop)
    assert timeline.at("12:00").heard() == [
        "09:00:30 finding.opened f1",
        "10:00:30 finding.changed f1",
        "11:00:30 finding.withdrawn f1",
    ]


def test_a_wider_route_brings_what_is_already_open(timeline):
    timeline.restart(target(routes=[{"site": ["south"]}]))
    timeline.opens()
    timeline.at("09:00").restart(target())
    assert timeline.at("10:00").heard() == ["09:01 finding.opened f1"]


def test_a_finding_that_began_days_ago_is_notified_today(timeline):
    timeline.opens("fuse", kind="string_loss", start=timeline.now - timedelta(days=5))
    assert timeline.at("11:00").heard() == ["08:00:30 finding.opened fuse"]


def test_a_person_is_not_written_to_because_a_start_has_moved(timeline):
    timeline.restart(target("people", "apprise"), target("program"))
    stop = timeline.opens()
    timeline.at("09:00").revises(stop, start=stop.start - timedelta(hours=1))
    assert (len(timeline.at("10:00").heard()), len(timeline.heard("program"))) == (1, 2)
