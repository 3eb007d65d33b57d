"""The demo shows what was planted in it and nothing else, whenever it is started."""

from datetime import datetime, timedelta

import pytest

from heliowatch.model.kinds import CHORES
from heliowatch.model.plant_file import parse_plant
from heliowatch_analytics.batch import analyse, days_of
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.inputs.day import midnight
from heliowatch_analytics.inputs.readings import from_frame
from heliowatch_analytics.memory import Memory
from heliowatch_simulator import demo
from heliowatch_simulator.simulation import simulate

(SITE,) = parse_plant(demo.plant_text()).sites
STARTS = ["2026-12-24T22:30Z", "2027-03-20T03:00Z", "2027-06-21T11:00Z", "2027-09-05T16:00Z"]


def named(findings):
    return sorted(((one.kind, one.device, one.string) for one in findings), key=str)


@pytest.mark.parametrize("now", [datetime.fromisoformat(text) for text in STARTS], ids=STARTS)
def test_it_shows_the_planted_findings_in_each_season_and_no_other_at_any_hour(now):
    frame, events = simulate(demo.scenario(now)).readings, demo.events(now)
    planted = sorted(map(tuple, demo.PLANTED), key=str)
    findings = analyse(SITE, frame[frame["ts"] <= now], now, events=events).findings
    assert named(findings) == planted
    assert {one.status for one in findings} == {"open"}

    readings, memory = from_frame(frame), Memory()
    *history, today = days_of(SITE, readings, now.timestamp())
    for day in history:
        analyse_day(SITE, day, readings, now.timestamp(), memory, events)
    at_midnight = memory.freeze()
    for hour in range(24):
        as_of = (midnight(today, SITE.tz) + timedelta(hours=hour, minutes=30)).timestamp()
        episodes = analyse_day(SITE, today, readings, as_of, Memory.thaw(at_midnight), events).episodes
        found = named(to_finding(SITE, episode) for episode in episodes)
        assert set(found) <= set(planted), hour
        assert {one for one in planted if one[0] not in (*CHORES, "soiling")} <= set(found), hour
