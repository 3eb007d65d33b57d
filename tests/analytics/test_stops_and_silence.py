import numpy as np
import pytest

from heliowatch_analytics.batch import analyse
from tests.analytics.bench import Bench, at, named


@pytest.mark.parametrize("step", ["10s", "5min", "1h"])
@pytest.mark.parametrize("sensor", [True, False])
def test_a_sound_plant_raises_nothing(step, sensor):
    assert Bench(step=step, sensor=sensor).findings() == []


@pytest.mark.parametrize(
    ("step", "third"), [("10s", "11:00:20"), ("5min", "11:10"), ("15min", "11:30"), ("1h", "11:00")]
)
def test_a_stop_is_found_by_the_third_reading_and_priced(step, third):
    bench = Bench(step=step)
    lost = bench.rows["inv-2"].loc[bench.during("inv-2", "2 11:00", "2 14:00"), "p_ac"].mean() * 3 / 1000
    bench.scale("inv-2", "p_ac", 0, "2 11:00", "2 14:00")

    (stop,) = bench.findings()

    assert (stop.kind, stop.device, stop.severity) == ("outage", "inv-2", "critical")
    assert (stop.start, stop.detected, stop.end) == (at("2 11:00"), at(f"2 {third}"), at("2 14:00"))
    assert stop.loss_kwh == pytest.approx(lost, rel=0.02)


@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize("inverters", [1, 3])
def test_when_all_stop_together_each_has_its_outage(sensor, inverters):
    bench = Bench(inverters=inverters, sensor=sensor, peak_w=None)
    names = [f"inv-{n + 1}" for n in range(inverters)]
    for name in names:
        bench.scale(name, "p_ac", 0, "2 11:00", "2 14:00")
    assert named(bench.findings()) == [("outage", name, 0) for name in names]


def test_a_stop_that_lasts_for_days_from_the_first_is_one_finding():
    bench = Bench(days=5)
    bench.scale("inv-1", "p_ac", 0, "1 00:00")
    (stop,) = bench.findings()
    assert (stop.kind, stop.status, stop.start.day) == ("outage", "open", 1)


def test_a_stopped_inverter_is_not_also_its_strings_and_boxes():
    bench = Bench(strings=4)
    bench.add("box", "string_box", {"parent": "inv-1"}, p_dc=bench.rows["inv-1"]["p_ac"] / 2)
    bench.scale("inv-1", ["p_ac", *(f"i_string_{n}" for n in range(1, 5))], 0, "2 11:00", "2 14:00")
    bench.scale("box", "p_dc", 0, "2 11:00", "2 14:00")
    assert named(bench.findings()) == [("outage", "inv-1", 0)]


def test_an_inverter_that_keeps_tripping_is_one_finding():
    bench = Bench(step="5min")
    for hour in (10, 11, 12):
        bench.scale("inv-1", "p_ac", 0, f"2 {hour}:00", f"2 {hour}:20")
    (stop,) = bench.findings()
    assert (stop.start, stop.end) == (at("2 10:00"), at("2 12:20"))
    assert "stopped 3 times" in stop.summary


def test_an_east_roof_that_is_dark_while_the_others_have_sun_has_not_stopped():
    bench = Bench(sensor=False)
    bench.devices[0] |= {"azimuth": 90, "tilt": 40}
    bench.scale("inv-1", "p_ac", 0, "2 18:30")
    assert bench.findings() == []


def test_a_trip_of_minutes_is_shown_but_nobody_is_told():
    bench = Bench(step="1min")
    bench.scale("inv-1", "p_ac", 0, "2 11:00", "2 11:05")
    assert [finding.severity for finding in bench.findings()] == ["info"]


def test_an_inverter_that_sleeps_is_missed_only_in_daylight():
    bench = Bench(step="5min")
    bench.silence("inv-1", "1 21:15", "2 11:00")
    assert bench.findings(until="2 07:00") == []
    (silent,) = bench.findings(until="2 09:30")
    assert (silent.kind, silent.device, silent.status) == ("silent", "inv-1", "open")
    (returned,) = bench.findings()
    assert (returned.id, returned.end, returned.loss_kwh) == (silent.id, at("2 11:00"), None)


def test_a_dead_link_is_one_finding_however_long_it_lasts():
    bench = Bench(inverters=22, days=6)
    for name in bench.rows:
        bench.silence(name, "2 12:00", "6 09:00")
    (silent,) = bench.findings()
    assert (silent.device, silent.severity, silent.end) == (None, "warning", at("6 09:00"))
    assert silent.detected < at("2 13:00")


def test_a_device_that_stays_away_when_its_link_is_back_gets_its_own_finding():
    bench = Bench(days=3)
    for name in bench.rows:
        bench.silence(name, "2 10:00", None if name == "inv-3" else "2 14:00")
    link, device = bench.findings()
    assert (link.device, link.status, device.device, device.status) == (None, "closed", "inv-3", "open")


def test_boxes_that_fall_silent_with_their_inverter_are_part_of_its_finding():
    bench = Bench()
    for name in ("box-1", "box-2"):
        bench.add(name, "string_box", {"parent": "inv-1"}, p_dc=bench.rows["inv-1"]["p_ac"] / 2)
    for name in ("inv-1", "box-1", "box-2"):
        bench.silence(name, "2 10:00")
    assert named(bench.findings()) == [("silent", "inv-1", 0)]


def test_boxes_that_stay_away_when_their_inverter_is_back_are_no_longer_its_fault():
    bench = Bench(days=3)
    for name in ("box-1", "box-2"):
        bench.add(name, "string_box", {"parent": "inv-1"}, p_dc=bench.rows["inv-1"]["p_ac"] / 2)
        bench.silence(name, "2 10:00")
    bench.silence("inv-1", "2 10:00", "2 14:00")
    still_open = [finding for finding in bench.findings() if finding.status == "open"]
    assert named(still_open) == [("silent", "box-1", 0), ("silent", "box-2", 0)]


def test_nobody_is_told_of_an_unlisted_device_that_reported_once():
    bench = Bench(days=3)
    bench.rows["trial"] = bench.rows["inv-1"][bench.during("inv-1", "1 10:00", "1 11:00")].assign(
        device="trial"
    )
    assert [(finding.device, finding.severity) for finding in bench.findings()] == [("trial", "info")]


def test_a_silence_from_another_year_says_which():
    bench = Bench()
    (silent,) = analyse(
        bench.site, bench.readings, at("1 12:00").replace(year=2027), daily_job=False
    ).findings
    assert "since Monday 2 June 2025 23:45" in silent.summary


def test_a_logger_that_drops_out_every_day_is_allowed_its_habit():
    bench = Bench(days=8, step="5min")
    for day in range(1, 9):
        bench.silence("inv-1", f"{day} 12:00", f"{day} 12:50")
    assert [finding for finding in bench.findings() if finding.start > at("4 00:00")] == []


def test_night_and_clipping_are_flat_but_not_stuck():
    bench = Bench(days=3)
    for n in (1, 2, 3):
        bench.rows[f"inv-{n}"]["p_ac"] = np.minimum(1.5 * bench.rows[f"inv-{n}"]["p_ac"], 5000)
    assert bench.findings() == []
