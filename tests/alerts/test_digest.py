from datetime import datetime, timedelta

import pytest

from heliowatch.model.plant import Plant, Site
from tests.alerts import timeline as timelines
from tests.alerts.findings import YEARS, closed, outage, revised
from tests.alerts.timeline import NORTH, target

OWNER = target(digest_hour=19, digest_only=True)


@pytest.fixture(autouse=True)
def long_steps(monkeypatch):
    monkeypatch.setattr(timelines, "STEP", timedelta(minutes=30))


def test_the_digest_lists_what_is_open_and_what_has_ended_since_the_last(timeline):
    timeline.restart(OWNER)
    lasting = timeline.at("09:00").opens("lasting", start=timeline.now - timedelta(days=4))
    timeline.closes(timeline.opens("brief", site="south"))
    timeline.opens("shade", kind="shading", severity="info")
    timeline.takes(closed(outage("history", now=timeline.now, ago=YEARS)))
    timeline.dispatcher.learn_figures([revised(lasting, loss_kwh=500.0)])
    timeline.at("08:00").closes(lasting)
    timeline.at("20:00").at("19:30")
    assert timeline.heard() == ["19:00 digest lasting brief", "19:00 digest lasting", "19:00 digest"]
    assert [one.summary for one in timeline.sent()] == [
        "Daily digest: 1 open, 1 ended",
        "Daily digest: 1 ended",
        "Daily digest: no findings",
    ]
    assert timeline.sent()[0].findings[0].loss_kwh == 500.0


def test_a_digest_takes_back_only_what_a_digest_has_told(timeline):
    timeline.restart(OWNER)
    told = timeline.at("09:00").opens("told")
    timeline.at("20:00").withdraws(told)
    timeline.withdraws(timeline.opens("untold", device="inv-2"))
    timeline.at("19:30").at("19:10")
    assert [one.summary for one in timeline.sent()][1:] == [
        "Daily digest: 1 withdrawn",
        "Daily digest: no findings",
    ]


def test_a_digest_that_fell_due_while_the_service_was_down_is_sent_once(timeline):
    timeline.restart(OWNER)
    timeline.at("18:00").now += timedelta(days=2, hours=2)
    timeline.restart()
    timeline.at("21:00").restart()
    assert timeline.at("23:00").heard() == ["20:30 digest"]


@pytest.mark.parametrize(
    ("eve", "hours"), [("2024-03-30", ["03:00", "02:00"]), ("2024-10-26", ["02:00", "02:00"])]
)
def test_there_is_one_digest_on_the_night_that_the_clocks_change(timeline, eve, hours):
    timeline.now = datetime.fromisoformat(f"{eve}T12:00Z")
    timeline.restart(target(digest_hour=2))
    timeline.at("12:00").at("11:00")
    assert timeline.heard() == [f"{hour} digest" for hour in hours]


def test_each_time_zone_has_its_digest_at_its_own_hour(timeline):
    east = Site(id="east", latitude=14, longitude=78, timezone="Asia/Kolkata")
    west = Site(id="west", latitude=-33, longitude=-71, timezone="America/Santiago")
    routed = target(digest_hour=19, digest_only=True, routes=[{"site": ["north", "east"]}])
    timeline.restart(routed, plant=Plant(sites=[NORTH, east, west]))
    timeline.opens("far", site="east")
    assert timeline.at("07:00").heard() == ["15:30 digest far", "19:00 digest"]
    assert timeline.sent()[0].summary == "Daily digest: 1 open (Asia/Kolkata)"
