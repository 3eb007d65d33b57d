"""Timelines of revisions, and the events that they queue."""

import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.clock import wall_clock
from heliowatch_alerts.changes import STEADY
from heliowatch_alerts.outbox import FORMAT_VERSION, Outbox
from heliowatch_alerts.route import SETTLE
from tests.alerts.findings import HOUR, YEARS, closed, outage, revised, withdrawn
from tests.alerts.timeline import Timeline, target

PEOPLE, RECORD = target(group_delay_s=0, remind_every_h=0), target("record", "grafana")


class Receivers(Timeline):
    """Ungrouped, and read by the types of its messages alone."""

    def __init__(self, path):
        super().__init__(path)
        self.now = wall_clock()
        self.restart(PEOPLE, RECORD)

    def settle(self):
        for _ in range(3):
            self.dispatcher.tick(self.now)
            self.now += SETTLE

    def events(self, destination=PEOPLE):
        """Those since the last look."""
        self.dispatcher.tick(self.now)
        sent = self.sent(destination.name)
        events, sent[:] = list(sent), []
        return events

    def told(self, destination=PEOPLE):
        return [event.reason for event in self.events(destination)]


@pytest.fixture
def receivers(tmp_path):
    with closing(Receivers(tmp_path / "alerts.sqlite")) as receivers:
        yield receivers


def test_a_finding_is_told_as_it_opens_changes_closes_and_is_withdrawn(receivers):
    opened = outage(severity="warning")
    worse = revised(opened, severity="critical")
    receivers.takes(opened, worse, closed(worse), withdrawn(closed(worse)))
    assert receivers.told() == ["opened", "changed", "closed", "withdrawn"]


def test_repeated_and_overtaken_revisions_tell_nothing_even_after_a_restart(receivers):
    opened = outage()
    receivers.takes(opened, opened, closed(opened))
    receivers.restart()
    receivers.takes(opened, closed(opened))
    assert receivers.told() == ["opened", "closed"]


def test_a_growing_loss_sends_no_message(receivers):
    opened = outage()
    receivers.takes(opened, revised(opened, loss_kwh=90.0, summary="It has lost 90 kWh."))
    assert receivers.told() == ["opened"]


def test_what_ended_lately_and_was_never_seen_open_is_told_once_as_closed(receivers):
    receivers.takes(closed(outage(ago=10 * HOUR)))
    assert receivers.told() == ["closed"]


def test_a_finding_that_returns_is_opened_again(receivers):
    ended = closed(outage())
    receivers.takes(ended, revised(ended, status="open", end=None))
    assert receivers.told() == ["closed", "opened"]


def test_nobody_hears_of_the_withdrawal_of_what_they_were_not_told(receivers):
    slight = outage(severity="info")
    receivers.takes(slight, withdrawn(slight), withdrawn(outage("f2")))
    assert receivers.told() == []


def test_info_is_recorded_but_notifies_only_once_it_grows_worse(receivers):
    slight = outage(severity="info")
    receivers.takes(slight)
    assert (receivers.told(), receivers.told(RECORD)) == ([], ["opened"])
    receivers.takes(revised(slight, severity="warning"))
    assert receivers.told() == ["opened"]


def test_whoever_heard_of_an_opening_hears_of_its_end_however_slight_or_old_by_then(receivers):
    opened = outage()
    receivers.takes(opened)
    receivers.now += YEARS
    receivers.takes(revised(closed(opened), severity="info"))
    assert receivers.told() == ["opened", "closed"]


def test_history_is_recorded_but_notifies_nobody(receivers):
    old = outage(ago=YEARS)
    receivers.takes(old)
    receivers.takes(closed(old), closed(outage("f2", ago=25 * HOUR)))
    receivers.settle()
    assert (receivers.told(), receivers.told(RECORD)) == ([], ["closed", "closed"])


def test_history_notifies_at_once_when_asked_to(receivers):
    receivers.restart(notify_history=True)
    old = outage(ago=YEARS)
    receivers.takes(old, closed(old))
    assert receivers.told() == ["opened", "closed"]


def test_what_is_still_open_when_history_has_settled_is_told_as_it_last_stood(receivers):
    old = outage(ago=YEARS, severity="warning")
    receivers.takes(old, revised(old, severity="critical"))
    receivers.restart()
    assert receivers.told() == []
    receivers.settle()
    assert [(event.type, event.findings[0].severity) for event in receivers.events()] == [
        ("finding.opened", "critical")
    ]


def test_an_old_finding_is_told_without_waiting_once_its_evidence_is_fresh(receivers):
    old = outage(ago=YEARS)
    receivers.takes(old, revised(old, last_seen=wall_clock()))
    assert receivers.told() == ["opened"]


def test_recomputing_history_does_not_tell_an_old_story_again(receivers):
    opened = outage()
    receivers.takes(opened, closed(opened))
    receivers.told()
    reopened = revised(closed(opened), status="open", end=None)
    receivers.now += YEARS
    receivers.takes(reopened, closed(reopened))
    receivers.settle()
    assert receivers.told() == []


def test_a_destination_added_later_catches_up(receivers):
    receivers.restart(target("other"))
    receivers.takes(closed(outage(ago=YEARS)), outage("f2"))
    receivers.restart(PEOPLE, RECORD)
    assert (receivers.told(), receivers.told(RECORD)) == (["opened"], ["closed", "opened"])


def test_a_record_gets_only_the_latest_of_what_waits_for_it(receivers):
    opened = outage()
    receivers.takes(opened, closed(opened))
    assert receivers.told(RECORD) == ["closed"]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    revisions=st.lists(
        st.tuples(
            st.integers(1, 8),
            st.sampled_from(["open", "closed", "withdrawn"]),
            st.sampled_from(["info", "critical"]),
            st.booleans(),
            st.booleans(),
        ),
        min_size=1,
        max_size=10,
    ),
    delay=st.sampled_from([0, 30]),
)
def test_in_any_order_people_end_up_knowing_whether_it_is_open(tmp_path_factory, revisions, delay):
    receivers = Receivers(tmp_path_factory.mktemp("desk") / "alerts.sqlite")
    receivers.restart(target(group_delay_s=delay, remind_every_h=0))
    findings = []
    for revision, status, severity, old, settles in revisions:
        finding = outage(
            now=receivers.now, ago=YEARS * old, revision=revision, status=status, severity=severity
        )
        findings.append(finding.model_copy(update={"end": None if status == "open" else finding.last_seen}))
        receivers.takes(findings[-1])
        if settles:
            receivers.settle()
    receivers.now += STEADY
    receivers.settle()
    events, latest = receivers.events(), max(findings, key=lambda finding: finding.revision)
    receivers.close()

    believed_open = bool(events) and events[-1].findings[0].status == "open"
    if latest.status != "open":
        assert not believed_open
    elif latest.severity != "info":
        assert believed_open
    told_revisions = [event.findings[0].revision for event in events]
    assert told_revisions == sorted(set(told_revisions))
    assert len({event.id for event in events}) == len(events)


def test_old_evidence_waits_until_its_site_is_quiet_but_not_for_ever(timeline):
    timeline.restart(PEOPLE)
    timeline.takes(*(outage(site, site=site, now=timeline.now, ago=YEARS) for site in ("north", "south")))
    for n in range(40):
        timeline.at(f"08:{n // 2:02}:{n % 2 * 3}0").opens(f"busy-{n}", site="south", severity="info")
    assert timeline.heard() == ["08:01 finding.opened north", "08:15 finding.opened south"]


def test_time_without_the_broker_does_not_count_as_quiet(timeline):
    timeline.restart(PEOPLE)
    timeline.takes(outage(now=timeline.now, ago=YEARS))
    timeline.listening = False
    timeline.at("09:00").listening = True
    assert timeline.at("09:05").heard() == ["09:01 finding.opened f1"]


def test_what_waited_is_still_told_after_the_outbox_could_not_be_written(timeline, tmp_path):
    timeline.opens()
    with closing(sqlite3.connect(tmp_path / "alerts.sqlite", isolation_level=None)) as db:
        db.execute("ALTER TABLE lanes RENAME TO away")
        with pytest.raises(UnavailableError):
            timeline.at("08:01")
        db.execute("ALTER TABLE away RENAME TO lanes")
    assert timeline.at("08:05").heard() == ["08:01:30 finding.opened f1"]


def test_an_outbox_from_a_newer_version_is_refused_untouched(tmp_path):
    path = tmp_path / "alerts.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    before = path.read_bytes()
    with pytest.raises(UserError, match="Upgrade Heliowatch"):
        Outbox(path)
    assert path.read_bytes() == before


def test_a_damaged_outbox_gets_a_message(tmp_path):
    (tmp_path / "alerts.sqlite").write_text("not a database, whatever its name says")
    with pytest.raises(UserError, match="move it away"):
        Outbox(tmp_path / "alerts.sqlite")


def test_an_end_is_held_back_only_from_those_who_were_told_that_the_fault_keeps_coming_back(receivers):
    earlier, later = outage("earlier", ago=3 * HOUR), outage("later")
    receivers.takes(closed(earlier), later)
    receivers.told()
    receivers.now += SETTLE
    again = revised(closed(earlier), status="open", end=None)
    receivers.takes(again, withdrawn(later))
    [event] = receivers.events()
    assert (event.reason, event.flapping) == ("withdrawn", ["later"])
