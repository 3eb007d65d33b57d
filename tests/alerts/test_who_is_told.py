"""Timelines of revisions, and the events that they queue."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.clock import wall_clock
from heliowatch.errors import UserError
from heliowatch_alerts.outbox import FORMAT_VERSION, Outbox
from heliowatch_alerts.planner import Planner
from heliowatch_alerts.settling import Settling
from heliowatch_alerts.timing import Timing
from tests.alerts.findings import HOUR, YEARS, closed, outage, revised, withdrawn

PEOPLE = SimpleNamespace(name="people", notifies=True)
RECORD = SimpleNamespace(name="record", notifies=False)


class Desk:
    def __init__(self, path):
        self.path = path
        self.outbox = None
        self.restart()

    def restart(self, destinations=(PEOPLE, RECORD), notify_history=False):
        if self.outbox:
            self.outbox.close()
        self.outbox = Outbox(self.path)
        self.planner = Planner(self.outbox, destinations, notify_history=notify_history)
        return self.planner.resume(wall_clock())

    def take(self, *findings, later=0 * HOUR):
        return self.planner.take(findings, wall_clock() + later)

    def settle(self):
        self.planner.release("north", wall_clock())

    def events(self, destination=PEOPLE):
        events = []
        with self.outbox.transaction() as transaction:
            while delivery := transaction.next_delivery(destination.name):
                events.append(delivery.event)
                transaction.delivered(delivery)
        return events

    def told(self, destination=PEOPLE):
        return [event.type.removeprefix("finding.") for event in self.events(destination)]


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path / "alerts.sqlite")
    yield desk
    desk.outbox.close()


def test_a_finding_is_told_as_it_opens_changes_closes_and_is_withdrawn(desk):
    opened = outage(severity="warning")
    worse = revised(opened, severity="critical")
    desk.take(opened, worse, closed(worse), withdrawn(closed(worse)))
    assert desk.told() == ["opened", "changed", "closed", "withdrawn"]


def test_repeated_and_overtaken_revisions_tell_nothing_even_after_a_restart(desk):
    opened = outage()
    desk.take(opened, opened, closed(opened))
    desk.restart()
    desk.take(opened, closed(opened))
    assert desk.told() == ["opened", "closed"]


def test_a_growing_loss_is_no_news(desk):
    opened = outage()
    desk.take(opened, revised(opened, loss_kwh=90.0, summary="It has lost 90 kWh."))
    assert desk.told() == ["opened"]


def test_what_ended_lately_and_was_never_seen_open_is_told_once_as_closed(desk):
    desk.take(closed(outage(ago=10 * HOUR)))
    assert desk.told() == ["closed"]


def test_a_finding_that_returns_is_opened_again(desk):
    ended = closed(outage())
    desk.take(ended, revised(ended, status="open", end=None))
    assert desk.told() == ["closed", "opened"]


def test_nobody_hears_of_the_withdrawal_of_what_they_were_not_told(desk):
    slight = outage(severity="info")
    desk.take(slight, withdrawn(slight), withdrawn(outage("f2")))
    assert desk.told() == []


def test_info_is_recorded_but_notifies_only_once_it_grows_worse(desk):
    slight = outage(severity="info")
    desk.take(slight)
    assert (desk.told(), desk.told(RECORD)) == ([], ["opened"])
    desk.take(revised(slight, severity="warning"))
    assert desk.told() == ["opened"]


def test_whoever_heard_of_an_opening_hears_of_its_end_however_slight_or_old_by_then(desk):
    opened = outage()
    desk.take(opened)
    desk.take(revised(closed(opened), severity="info"), later=YEARS)
    assert desk.told() == ["opened", "closed"]


def test_history_is_recorded_but_notifies_nobody(desk):
    old = outage(ago=YEARS)
    assert desk.take(old) == {"north"}
    desk.take(closed(old), closed(outage("f2", ago=25 * HOUR)))
    desk.settle()
    assert (desk.told(), desk.told(RECORD)) == ([], ["closed", "closed"])


def test_history_notifies_at_once_when_asked_to(desk):
    desk.restart(notify_history=True)
    old = outage(ago=YEARS)
    assert desk.take(old, closed(old)) == set()
    assert desk.told() == ["opened", "closed"]


def test_what_is_still_open_when_history_has_settled_is_told_as_it_last_stood(desk):
    old = outage(ago=YEARS, severity="warning")
    desk.take(old, revised(old, severity="critical"))
    assert desk.restart() == {"north"}
    assert desk.told() == []
    desk.settle()
    assert [(event.type, event.data.severity) for event in desk.events()] == [("finding.opened", "critical")]


def test_an_old_finding_is_told_without_waiting_once_its_evidence_is_fresh(desk):
    old = outage(ago=YEARS)
    desk.take(old, revised(old, last_seen=wall_clock()))
    assert desk.told() == ["opened"]


def test_recomputing_history_does_not_tell_an_old_story_again(desk):
    opened = outage()
    desk.take(opened, closed(opened))
    desk.told()
    reopened = revised(closed(opened), status="open", end=None)
    desk.take(reopened, closed(reopened), later=YEARS)
    desk.settle()
    assert desk.told() == []


def test_a_destination_added_later_catches_up(desk):
    desk.restart(destinations=())
    desk.take(closed(outage(ago=YEARS)), outage("f2"))
    desk.restart()
    assert (desk.told(), desk.told(RECORD)) == (["opened"], ["closed", "opened"])


def test_a_record_gets_only_the_latest_of_what_waits_for_it(desk):
    opened = outage()
    desk.take(opened, closed(opened))
    assert desk.told(RECORD) == ["closed"]


@settings(derandomize=True, max_examples=60, deadline=None)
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
    )
)
def test_in_any_order_people_end_up_knowing_whether_it_is_open(tmp_path_factory, revisions):
    desk = Desk(tmp_path_factory.mktemp("desk") / "alerts.sqlite")
    findings = []
    for revision, status, severity, old, settles in revisions:
        finding = outage(ago=YEARS * old, revision=revision, status=status, severity=severity)
        findings.append(finding.model_copy(update={"end": None if status == "open" else finding.last_seen}))
        desk.take(findings[-1])
        if settles:
            desk.settle()
    desk.settle()
    events, latest = desk.events(), max(findings, key=lambda finding: finding.revision)
    desk.outbox.close()

    believed_open = bool(events) and events[-1].data.status == "open"
    if latest.status != "open":
        assert not believed_open
    elif latest.severity != "info":
        assert believed_open
    told_revisions = [event.data.revision for event in events]
    assert told_revisions == sorted(set(told_revisions))
    assert len({event.id for event in events}) == len(events)


def test_a_site_settles_once_quiet_or_at_the_longest_hold():
    settling = Settling(Timing(settle=60, longest_hold=900))
    settling.hold("north", 0)
    settling.hold("busy", 0)
    settling.stir("north", 50)
    settling.stir("never-held", 50)
    settling.stir("busy", 100)
    assert settling.release(109) == []
    assert settling.release(110) == ["north"]
    settling.stir("busy", 899)
    assert settling.release(900) == ["busy"]
    assert settling.release(9000) == []


def test_time_without_the_broker_does_not_count_as_quiet():
    settling = Settling(Timing(settle=60, longest_hold=900))
    settling.hold("north", 0)
    settling.start_over(5000)
    assert (settling.release(5059), settling.release(5060)) == ([], ["north"])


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
