"""People hear of an incident once, and programs of each finding."""

import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from heliowatch_alerts.outbox.ledger import LEDGER_TABLES
from heliowatch_alerts.outbox.queue import QUEUE_TABLES
from heliowatch_alerts.wording import body
from tests.alerts import timeline as timelines
from tests.alerts.findings import HOUR, closed, outage
from tests.alerts.timeline import PLANT, Timeline, target


@pytest.fixture(autouse=True)
def _people_and_a_program(timeline, monkeypatch):
    monkeypatch.setattr(timelines, "STEP", timedelta(minutes=10))
    timeline.restart(target("people", "apprise"), target("program", remind_every_h=0))


def opens(timeline, id, **fields):
    return timeline.opens(id, **{"incident": "i", "severity": "warning"} | fields)


def said(timeline):
    return [" ".join([one.reason, *(f.id for f in one.findings)]) for one in timeline.sent()]


def test_units_that_stop_one_after_another_make_one_message_and_their_end_another(timeline):
    first = opens(timeline, "a")
    second = opens(timeline.at("08:20"), "b", device="inv-2")
    timeline.at("10:00").closes(first)
    timeline.at("12:00").closes(second)
    assert timeline.at("13:00").heard() == ["08:10 finding.opened a", "12:10 group.closed a b"]
    assert len(timeline.heard("program")) == 4
    text = body(PLANT, timeline.sent()[-1])
    assert (
        "Of the same incident: 1 more finding, on inv-2.\nFrom Fri 7 Jun 07:59 to Fri 7 Jun 12:00; 80.0 kWh"
        in text
    )


def test_a_stop_of_more_units_than_a_webhook_call_holds_is_one_mail(timeline):
    timeline.takes(*(outage(f"f{n}", now=timeline.now, device=f"d{n}", incident="i") for n in range(1001)))
    assert (len(timeline.at("08:10").sent()), len(timeline.sent("program"))) == (1, 2)


def test_a_daily_trip_is_told_once_also_across_restarts_until_the_unit_stays_down(timeline):
    for day in range(3):
        stop = opens(timeline.at("11:00"), f"t{day}")
        timeline.at("13:00").closes(stop)
        timeline.at("14:00").restart()
    assert said(timeline) == ["opened t0", "closed t0"]
    assert len(timeline.heard("program")) == 6
    stop = opens(timeline.at("11:00"), "dead")
    timeline.at("12:00").restart()
    assert len(said(timeline.at("14:50"))) == 2
    timeline.at("20:00").closes(stop)
    assert said(timeline.at("21:00"))[2:] == ["opened dead", "closed dead"]


def test_a_rise_in_severity_is_told_once_and_a_fall_is_not(timeline):
    opens(timeline, "a")
    stop = opens(timeline.at("08:30"), "b", device="inv-2", severity="critical")
    for time, severity in (("09:00", "warning"), ("09:30", "critical"), ("10:00", "info")):
        stop = timeline.at(time).revises(stop, severity=severity)
    assert said(timeline.at("20:00")) == ["opened a", "changed a b"]


def test_a_return_that_is_worse_is_told_at_once(timeline):
    stop = opens(timeline, "a")
    timeline.at("09:00").closes(stop)
    opens(timeline.at("15:00"), "b", severity="critical")
    assert timeline.at("15:10").heard()[-1] == "15:10 finding.opened b"


def test_a_silent_unit_that_turns_out_to_have_stopped_is_news(timeline):
    silence = opens(timeline, "link", kind="silent")
    opens(timeline.at("10:00"), "stop", start=silence.start)
    timeline.closes(silence)
    assert said(timeline.at("11:00")) == ["opened link", "changed stop"]


def test_the_withdrawal_of_its_first_finding_does_not_end_an_incident_but_that_of_all_does(timeline):
    first = opens(timeline, "a")
    second = opens(timeline.at("08:20"), "b", device="inv-2")
    timeline.at("09:00").withdraws(first)
    assert said(timeline.at("11:00")) == ["opened a"]
    timeline.withdraws(second)
    assert said(timeline.at("12:00")) == ["opened a", "withdrawn a"]


def test_a_finding_that_turns_out_to_be_another_incident_is_told(timeline):
    stop = opens(timeline, "a")
    drop = opens(timeline.at("08:20"), "b", kind="underperformance")
    timeline.at("09:00").closes(stop)
    timeline.at("10:00").revises(drop, incident="other")
    assert said(timeline.at("11:00")) == ["opened a", "closed a", "opened b"]
    assert timeline.heard("program")[-1] == "10:10 finding.changed b"


def test_reminders_name_what_is_open_now_until_any_finding_of_the_incident_is_acknowledged(timeline):
    first = opens(timeline, "a", severity="critical")
    opens(timeline.at("08:20"), "b", device="inv-2", severity="critical")
    timeline.at("09:00").closes(first)
    timeline.at("13:00").logs("acknowledge", finding="a")
    assert said(timeline.at("23:00")) == ["opened a", "reminder b"]


def test_a_silence_of_one_finding_covers_its_incident_and_no_other(timeline):
    opens(timeline, "a")
    timeline.at("08:20").logs("silence", finding="a", until="12:00")
    opens(timeline, "b", device="inv-2", severity="critical")
    opens(timeline, "c", device="inv-3", incident="other")
    assert timeline.at("13:00").heard()[1:] == ["08:30 finding.opened c", "12:10 group.changed a b"]


def test_history_is_not_told_and_a_digest_counts_incidents(timeline):
    timeline.restart(target("people", "apprise", digest_hour=19))
    timeline.takes(closed(outage("old", now=timeline.now, ago=72 * HOUR, incident="past")))
    for name in "abc":
        opens(timeline.at("09:00"), name, device=name)
    assert said(timeline.at("20:00")) == ["opened a b c", "digest a b c"]
    assert timeline.sent()[-1].summary == "Daily digest: 1 open"


@pytest.mark.parametrize("version", [1, 2])
def test_an_outbox_from_before_incidents_still_knows_what_it_told(tmp_path, timeline, version):
    stop = outage(now=timeline.now)
    text, now = stop.model_dump_json(exclude={"incident"}), timeline.now.timestamp()
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as db, db:
        db.executescript(f"{LEDGER_TABLES}{QUEUE_TABLES}PRAGMA user_version = {version};")
        db.execute("INSERT INTO findings VALUES ('f1', 'north', '', 'open', 1, ?, ?)", (now, text))
        db.execute(
            "INSERT INTO told VALUES ('people', 'f1', '', 'open', 'critical', 'opened', ?, ?, ?)",
            (now, now, text),
        )
    with closing(Timeline(tmp_path / "old.sqlite")) as upgraded:
        upgraded.restart(target("people", "apprise"))
        upgraded.at("09:00").closes(stop)
        assert said(upgraded.at("10:00")) == ["closed f1"]
