import pandas as pd
import pytest

from tests.analytics.bench import Bench, at, named

ONLY_THE_SENSOR = [("sensor_fault", "meteo", 0)]


@pytest.mark.parametrize("value", [640.0, 0.0])
def test_a_stuck_pyranometer_is_the_only_finding(value):
    bench = Bench(days=6)
    bench.rows["meteo"].loc[bench.during("meteo", "3 11:00", "5 12:00"), "poa_global"] = value
    (stuck,) = bench.findings()
    assert (stuck.kind, stuck.start, stuck.end) == ("sensor_fault", at("3 11:00"), at("5 12:00"))


def test_irradiance_that_is_renewed_once_an_hour_is_not_stuck():
    bench = Bench(step="5min")
    light = bench.rows["meteo"]
    light["poa_global"] = light.groupby(light["ts"].dt.floor("h"))["poa_global"].transform("mean")
    assert bench.findings() == []


def test_a_logger_that_repeats_its_last_power_into_the_night_is_stuck():
    bench = Bench(days=4)
    bench.rows["inv-1"].loc[bench.during("inv-1", "3 15:00"), "p_ac"] = 3141.0
    (stuck,) = bench.findings()
    assert (stuck.kind, stuck.device, stuck.start) == ("sensor_fault", "inv-1", at("3 15:00"))


def test_a_shaded_pyranometer_is_not_a_plant_that_got_better():
    bench = Bench(days=6)
    for day in range(1, 7):
        bench.scale("meteo", "poa_global", 0.25, f"{day} 10:00", f"{day} 12:30")
    assert named(bench.findings()) == ONLY_THE_SENSOR


def test_a_drifting_pyranometer_is_found_by_the_clear_sky():
    bench = Bench(days=22, step="30min", peak_w=None)
    for day in range(7, 23):
        bench.scale("meteo", "poa_global", 0.99, f"{day} 00:00")
    assert named(bench.findings()) == ONLY_THE_SENSOR


def test_a_washed_plant_is_not_a_drifting_pyranometer():
    bench = Bench(days=14, step="30min")
    for n in (1, 2, 3):
        bench.scale(f"inv-{n}", "p_ac", 0.87, "1 00:00", "8 00:00")
    assert bench.findings() == []


def test_a_clock_in_the_wrong_zone_is_one_finding_and_no_outage():
    bench = Bench(days=4)
    bench.silence("inv-2", "1 00:00", "1 06:00")
    bench.rows["inv-2"]["ts"] -= pd.Timedelta("6h")
    findings = bench.findings(until="4 17:00")
    assert named(findings) == [("sensor_fault", "inv-2", 0)]
    assert "clock" in findings[0].summary


def test_a_site_in_the_wrong_time_zone_is_one_finding():
    bench = Bench(days=4)
    for name in bench.rows:
        bench.silence(name, "1 00:00", "1 06:00")
        bench.rows[name]["ts"] -= pd.Timedelta("6h")
    assert named(bench.findings()) == [("sensor_fault", "", 0)]


@pytest.mark.parametrize(("device", "field"), [("inv-1", "p_ac"), ("meteo", "poa_global")])
def test_kilowatts_sent_as_watts_are_not_an_outage(device, field):
    bench = Bench(days=3)
    bench.scale(device, field, 0.001, "1 00:00")
    (finding,) = bench.findings()
    assert (finding.kind, finding.device) == ("sensor_fault", device)
    assert "kW" in finding.summary


def test_a_pyranometer_that_may_be_under_snow_is_not_said_to_send_kilowatts():
    bench = Bench(days=3)
    bench.rows["meteo"]["temp_air"] = -5 + bench.light / 400
    bench.scale("meteo", "poa_global", 0.001, "1 00:00")
    (finding,) = bench.findings()
    assert (finding.device, finding.severity, finding.evidence["may_be_snow"]) == ("meteo", "info", True)
    assert "kW" not in finding.summary


def light_of(analysis, device):
    """The irradiance of each of its samples, by time."""
    (pce,) = (one for one in analysis.samples if one.device.id == device)
    return dict(zip(pce.power.times.tolist(), pce.irradiance.tolist(), strict=True))


@pytest.mark.parametrize(("start", "end"), [("1 02:00", "1 02:01"), ("1 12:00", "1 14:00")])
def test_a_device_that_sends_its_own_light_for_little_of_the_day_keeps_the_sites(start, end):
    bench = Bench(days=1, step="30min")
    bench.rows["inv-1"]["poa_global"] = pd.Series(bench.light / 2).where(bench.during("inv-1", start, end))
    analysis = bench.analysed()
    assert len(light_of(analysis, "inv-1")) == 48
    assert light_of(analysis, "inv-1") == light_of(analysis, "inv-2")


def test_a_stray_irradiance_in_the_plane_does_not_displace_a_devices_own_ghi():
    bench = Bench(inverters=1, days=1, step="30min", sensor=False)
    bench.rows["inv-1"]["ghi"] = 0.9 * bench.light
    expected = light_of(bench.analysed(), "inv-1")
    bench.rows["inv-1"].loc[bench.during("inv-1", "1 02:00", "1 02:01"), "poa_global"] = 0.0
    assert light_of(bench.analysed(), "inv-1") == expected


@pytest.mark.parametrize("sensor", [True, False])
def test_a_device_keeps_its_own_light_however_little_of_the_day_it_reports_in(sensor):
    bench = Bench(days=1, step="30min", sensor=sensor)
    noon = bench.during("inv-1", "1 12:00", "1 14:00")
    bench.rows["inv-1"]["poa_global"] = pd.Series(bench.light / 2).where(noon)
    if sensor:
        bench.silence("inv-1", "1 07:00", "1 12:00")
        bench.silence("inv-1", "1 14:00", "1 21:30")
    assert list(light_of(bench.analysed(), "inv-1").values()) == list(bench.light[noon] / 2)
