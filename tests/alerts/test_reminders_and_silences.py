import pytest

from tests.alerts.findings import HOUR, closed, outage, revised
from tests.alerts.timeline import target


def test_a_critical_finding_is_brought_up_until_it_is_acknowledged(timeline):
    timeline.opens("stop")
    timeline.opens("fuse", kind="string_loss", severity="warning", site="south")
    timeline.at("17:00").logs("acknowledge", finding="stop")
    assert timeline.at("23:00").heard()[2:] == [
        "12:00:30 finding.reminder stop",
        "16:00:30 finding.reminder stop",
    ]
    assert len({one.id for one in timeline.sent()}) == 4


def test_reminders_resume_when_the_acknowledgement_is_retracted_and_end_with_the_finding(timeline):
    stop = timeline.opens()
    mistake = timeline.logs("acknowledge", finding="f1")
    timeline.at("13:00").logs("retraction", retracts=mistake.id)
    timeline.at("14:00").closes(stop)
    assert timeline.at("19:00").heard()[1:] == ["13:00:30 finding.reminder f1", "14:00:30 finding.closed f1"]


def test_the_reminders_of_a_site_are_one_message(timeline):
    timeline.opens("f1")
    timeline.at("09:00").opens("f2", device="inv-2")
    assert timeline.at("14:00").heard()[2:] == ["12:00:30 group.reminder f1 f2"]


def test_a_reminder_gives_the_loss_that_the_store_has_now(timeline):
    stop = timeline.opens()
    timeline.at("11:00").dispatcher.learn_figures([revised(stop, loss_kwh=310.0)])
    assert [one.findings[0].loss_kwh for one in timeline.at("13:00").sent()] == [40.0, 310.0]


def test_reminders_do_not_pile_up_for_a_dead_destination_and_can_be_turned_off(timeline):
    timeline.restart(target(remind_every_h=1), target("calm", remind_every_h=0))
    timeline.opens()
    timeline.at("08:30").dead.add("people")
    timeline.at("14:00").dead.clear()
    assert timeline.heard()[1:] == ["09:00:30 finding.reminder f1"]
    assert len(timeline.heard("calm")) == 1


def test_acknowledging_any_return_of_a_flapping_fault_ends_its_reminders(timeline):
    timeline.restart(target(remind_every_h=1))
    for n, hour in enumerate(range(9, 14)):
        for half, (start, end) in enumerate([("00", "20"), ("30", "50")]):
            stop = timeline.at(f"{hour:02}:{start}").opens(f"f{2 * n + half}")
            if stop.id == "f4":
                timeline.logs("acknowledge", finding="f4")
            timeline.at(f"{hour:02}:{end}").closes(stop)
    assert [line for line in timeline.heard() if "reminder" in line] == ["10:30:30 finding.reminder f1"]


def test_planned_work_is_not_told_but_what_it_leaves_broken_is(timeline):
    timeline.restart(target(), target("record", "grafana"))
    timeline.logs("silence", begins="09:00", until="12:00")
    mended, broken = timeline.at("09:10").opens("mended"), timeline.opens("broken", device="inv-2")
    timeline.at("11:00").closes(mended)
    timeline.at("13:00").closes(broken)
    assert timeline.at("14:00").heard() == [
        "12:00:30 finding.opened broken",
        "13:00:30 finding.closed broken",
    ]
    assert timeline.heard("record")[0] == "09:10 finding.opened mended"


@pytest.mark.parametrize(
    ("scope", "told"),
    [
        ({}, "far"),
        ({"device": "inv-1"}, "other site far"),
        ({"zone": "hill"}, "other site far"),
        ({"device": "box-1"}, "stop other site far"),
        ({"finding_kind": "outage"}, "box site far"),
        ({"finding": "stop"}, "box other site far"),
        ({"begins": "09:00"}, "stop box other site far"),
    ],
)
def test_a_silence_covers_what_it_names_and_all_that_feeds_that(timeline, scope, told):
    timeline.restart(target(group_delay_s=0))
    timeline.logs("silence", until="12:00", **scope)
    timeline.opens("stop")
    timeline.opens("box", device="box-1", kind="string_loss")
    timeline.opens("other", device="inv-2")
    timeline.opens("site", device=None, kind="soiling")
    timeline.opens("far", site="south")
    assert [one.findings[0].id for one in timeline.sent()] == told.split()


def test_a_silence_stops_reminders_but_not_the_end_of_what_was_told(timeline):
    stop, doubt = timeline.opens("stop"), timeline.opens("doubt", device="inv-2")
    timeline.at("09:00").logs("silence", until="18:00")
    timeline.at("13:00").closes(stop)
    timeline.at("14:00").withdraws(doubt)
    assert timeline.at("19:00").heard()[1:] == [
        "13:00:30 finding.closed stop",
        "14:00:30 finding.withdrawn doubt",
    ]


def test_a_silence_that_is_logged_during_the_group_delay_is_in_time(timeline):
    timeline.opens()
    timeline.at("08:00:20").logs("silence", until="09:00")
    assert timeline.at("09:00").at("09:30").heard() == ["09:00:30 finding.opened f1"]


def test_a_silence_that_is_retracted_ends_at_once(timeline):
    silence = timeline.logs("silence", until="18:00")
    timeline.opens()
    timeline.at("09:00").logs("retraction", retracts=silence.id)
    assert timeline.at("10:00").heard() == ["09:00:30 finding.opened f1"]


def test_a_stop_during_planned_work_is_not_told_when_late_data_shows_it(timeline):
    timeline.logs("silence", until="10:00")
    timeline.at("11:00").takes(closed(outage(now=timeline.now, ago=1.5 * HOUR)))
    assert timeline.at("12:00").heard() == []


def test_a_silence_outlasts_a_restart_without_the_store(timeline):
    timeline.logs("silence", until="10:00")
    timeline.opens()
    timeline.restart()
    assert timeline.at("11:00").heard() == ["10:00:30 finding.opened f1"]


def test_alertmanager_is_told_at_once_and_again_each_minute_while_it_is_open(timeline):
    timeline.restart(target("people", "alertmanager"))
    stop = timeline.opens(severity="warning")
    timeline.logs("acknowledge", finding="f1")
    timeline.at("08:02:30").closes(stop)
    assert timeline.at("08:10").heard() == [
        "08:00 finding.opened f1",
        "08:01 finding.firing f1",
        "08:02 finding.firing f1",
        "08:02:30 finding.closed f1",
        # The end is repeated for five minutes, as Alertmanager asks.
        *(f"08:0{minute}:30 finding.firing f1" for minute in range(3, 8)),
    ]
