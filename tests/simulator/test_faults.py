import numpy as np
import pandas as pd
import pytest

from tests.simulator.runs import FAIR, at_noon, change, of, run

OWN_TRACKERS = [FAIR["inverters"][0] | {"strings_per_tracker": 1}]
BOXES = [{"boxes": 2, "strings": 6, "string_currents": True, "dc_ac_ratio": 0.9}]
SECOND_NOON = {"start": "2024-03-20 12:00", "end": "2024-03-20 14:00"}


def on_string(kind, **more):
    return {"type": kind, "device": "inv-1", "string": 2, **more}


def test_a_stopped_inverter_reports_no_power_at_open_circuit_voltage():
    ratio = change({"type": "inverter_stop", "device": "inv-1", **SECOND_NOON})
    stopped = ratio.loc["2024-03-20 12:00":"2024-03-20 13:59"]
    assert len(stopped) == 8
    assert (stopped[["p_ac", "i_dc", "i_string_1"]] == 0).all(axis=None)
    assert stopped["v_dc"].between(1.15, 1.3).all()
    assert (ratio["p_ac"].drop(stopped.index).dropna() == 1).all()


def test_a_blown_fuse_takes_one_string_from_its_box_and_its_inverter():
    fuse = {"type": "blown_fuse", "device": "inv-1-box-2", "string": 4}
    box = at_noon(change(fuse, device="inv-1-box-2", inverters=BOXES))
    assert box["i_string_4"] == 0
    assert box["i_string_3"] == pytest.approx(1, abs=0.005)
    assert box["p_dc"] == pytest.approx(5 / 6, abs=0.006)
    assert at_noon(change(fuse, inverters=BOXES))["p_ac"] == pytest.approx(11 / 12, abs=0.005)


@pytest.mark.parametrize("modules", [1 / 3, 2])
def test_shorted_modules_on_their_own_tracker_lower_the_voltage_at_the_same_current(modules):
    fault = on_string("shorted_modules", modules=modules)
    ratio = at_noon(change(fault, inverters=OWN_TRACKERS))
    assert ratio["v_string_2"] == pytest.approx(1 - modules / 18, abs=0.004)
    assert ratio["i_string_2"] == pytest.approx(1, abs=0.004)
    assert ratio["v_string_1"] == 1
    assert run(fault, inverters=OWN_TRACKERS).truth[0].kind == "short_circuit"


def test_shorted_modules_among_parallel_strings_cost_current_instead():
    ratio = at_noon(change(on_string("shorted_modules")))
    assert ratio["v_string_2"] == pytest.approx(ratio["v_string_1"], abs=0.001)
    assert ratio["i_string_2"] < 0.85
    assert run(on_string("shorted_modules")).truth[0].kind == "underperformance"


def test_a_resistive_joint_costs_more_the_higher_the_current():
    ratio = change(on_string("resistive_joint", ohms=10))["i_string_2"]
    assert at_noon(ratio) < 0.9
    assert ratio.between_time("08:15", "08:30").median() > 0.97


@pytest.mark.parametrize(
    ("shadow", "shaded", "clear"),
    [
        (on_string("tree_shadow", azimuth=110), "10:00", "17:00"),
        (on_string("wall_shadow", azimuth=270), "17:30", "10:00"),
        (on_string("wall_shadow", azimuth=90), "09:30", "17:00"),
    ],
)
def test_a_shadow_comes_back_at_its_hour_and_leaves_the_diffuse_light(shadow, shaded, clear):
    ratio = change(shadow)["i_string_2"]
    assert 0.1 < ratio.at_time(shaded).median() < 0.6
    assert ratio.at_time(clear).to_numpy() == pytest.approx(1, abs=0.003)


def test_a_shadow_takes_nothing_under_an_overcast_sky():
    month = {"climate": "temperate", "days": 30, "weather": {"sensors": ["precipitation"]}}
    raining = of(run(**month), "weather")["precipitation"] > 0
    ratio = change(on_string("tree_shadow"), **month)["i_string_2"]
    assert ratio[raining].between_time("09:30", "10:30").median() > 0.98
    assert ratio.min() < 0.5


def test_the_row_in_front_shades_a_low_winter_sun_only():
    row = {"type": "row_shadow", "device": "inv-1", "ground_cover": 0.5}
    winter = change(row, start="2024-12-20")["p_ac"]
    assert winter.at_time("09:45").median() < 0.9
    assert at_noon(winter) == pytest.approx(1, abs=0.002)
    assert run(row, start="2024-06-20").truth[0].loss_kwh < 0.5


def test_uneven_dirt_shows_in_power_far_more_than_in_short_circuit_current():
    def ratios(dirt):
        fault = {"device": "station-1", "build_days": 0, "loss": 0.2, **dirt}
        return at_noon(change(fault, device="station-1", soiling_stations=[{"measures_power": True}]))

    even, uneven = ratios({"type": "even_dirt"}), ratios({"type": "uneven_dirt"})
    assert even[["isc_test", "pmp_test", "isc_ref"]].to_list() == pytest.approx([0.8, 0.8, 1], abs=0.01)
    assert uneven["isc_test"] > 0.99
    assert uneven["pmp_test"] < 0.9


def test_snow_stops_the_plant_but_not_the_pyranometer():
    assert at_noon(change({"type": "snow"}))["p_ac"] < 0.03
    assert at_noon(change({"type": "snow"}, device="weather"))["poa_global"] == 1


def test_a_stuck_sensor_repeats_its_last_value():
    stuck = of(run({"type": "stuck_sensor", "start": "2024-03-20 11:00"}), "weather").loc["2024-03-20 11:00":]
    assert set(stuck["poa_global"]) == {of(run(), "weather").loc["2024-03-20 11:00", "poa_global"]}
    assert stuck["temp_air"].nunique() > 20


def test_a_drifting_sensor_loses_its_gain_day_by_day():
    ratio = change({"type": "drifting_sensor", "per_day": -0.02}, device="weather")["poa_global"]
    assert ratio.at_time("12:00").to_list() == pytest.approx([0.99, 0.97, 0.95], abs=0.001)


def test_a_shaded_sensor_reads_low_for_some_hours_while_the_plant_does_not():
    ratio = change({"type": "shaded_sensor"}, device="weather")["poa_global"]
    assert ratio.at_time("10:00").median() < 0.5
    assert at_noon(ratio) == 1
    assert (change({"type": "shaded_sensor"})["p_ac"].dropna() == 1).all()


@pytest.mark.parametrize(("device", "heard"), [("inv-1", {"weather"}), (None, set())])
def test_a_silent_device_or_link_sends_nothing_and_loses_no_energy(device, heard):
    simulation = run({"type": "silence", "device": device, **SECOND_NOON})
    readings, [truth] = simulation.readings, simulation.truth
    assert set(readings[readings["ts"].between(truth.start, truth.end, "left")]["device"]) == heard
    assert set(readings[readings["ts"] == truth.end]["device"]) == {"weather", "inv-1"}
    assert (truth.kind, truth.loss_kwh) == ("silent", 0)


@pytest.mark.parametrize(
    "fault",
    [
        {"type": "inverter_stop", "device": "inv-1", **SECOND_NOON},
        on_string("blown_fuse", start="2024-03-20 09:10"),
        on_string("shorted_modules"),
        on_string("resistive_joint"),
        on_string("tree_shadow"),
        {"type": "uneven_dirt", "build_days": 2},
    ],
    ids=lambda fault: fault["type"],
)
def test_the_true_loss_is_what_a_meter_misses(fault):
    faulty, sound = run(fault, interval_s=60), run(interval_s=60)
    metered_kwh = (of(sound, "inv-1")["p_ac"].sum() - of(faulty, "inv-1")["p_ac"].sum()) / 60 / 1000
    assert metered_kwh > 1
    assert faulty.truth[0].loss_kwh == pytest.approx(metered_kwh, rel=0.02)


def test_a_fuse_costs_nothing_while_the_inverter_clips():
    hours = {"start": "2024-03-20 13:00", "end": "2024-03-20 14:00"}
    assert run(on_string("blown_fuse", **hours), inverters=[{"dc_ac_ratio": 3}]).truth[0].loss_kwh < 1e-6
    assert run(on_string("blown_fuse", **hours), inverters=[{"dc_ac_ratio": 1}]).truth[0].loss_kwh > 2


def test_a_stop_of_the_whole_site_is_one_truth_for_each_inverter():
    truth = run({"type": "inverter_stop", **SECOND_NOON}, inverters=[{"count": 2}, {"strings": 4}]).truth
    assert [(one.kind, one.device) for one in truth] == [("outage", f"inv-{n}") for n in (1, 2, 3)]
    assert truth[0].start == pd.Timestamp("2024-03-20 11:00Z")
    assert truth[2].loss_kwh / truth[0].loss_kwh == pytest.approx(4 / 17, rel=0.1)


def test_faults_on_top_of_each_other_leave_only_real_numbers():
    kinds = ["blown_fuse", "shorted_modules", "resistive_joint", "tree_shadow", "row_shadow", "uneven_dirt"]
    faults = [on_string(kind) for kind in kinds] + [{"type": "snow", "share": 0.4}]
    values = of(run(*faults, inverters=OWN_TRACKERS), "inv-1")
    assert np.isfinite(values).all(axis=None)
    assert (values[["i_string_2", "v_string_2"]] == 0).all(axis=None)
